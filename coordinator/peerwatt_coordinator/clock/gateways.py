"""The coordinator's dealings with a gateway: an agent that has a place in this market and in another.

A gateway's report is provisional while it depends on the other market. The window then cannot close. Once all
else has settled, the gateway is told so, and takes the result to the other market.
"""

from collections.abc import Mapping
from typing import Any

from peerwatt_coordinator.clock.clearing import Clearing, ClearingResult, WindowReports
from peerwatt_schemas.messages.window import Report, Settled

Fields = dict[str, Any]


def provisional(reports: Mapping[str, Report]) -> dict[str, int]:
    return {name: each.provisional for name, each in reports.items() if each.provisional is not None}


class AwaitingGateways:
    """Around a clearing that need not know of them."""

    def __init__(self, clearing: Clearing) -> None:
        self._clearing = clearing

    def open(self, first_slot: int, slots: int) -> None:
        self._clearing.open(first_slot, slots)
        self._signalled: dict[str, Fields] = {}
        self._told: dict[str, int] = {}
        self._settled_on: list[tuple[str, bool, list[float]]] = []

    def steer(self, window_reports: WindowReports) -> tuple[dict[str, Fields], bool]:
        reports = window_reports.reports
        waiting = provisional(reports)
        # While the other market works, everyone here only repeats themselves.
        if waiting and waiting == self._told and self._settled_on == _standing(reports):
            return {}, False
        signals, content = self._clearing.steer(window_reports)
        self._signalled |= signals
        if waiting and content and not signals and all(report.idle for report in reports.values()):
            signals = {
                name: self._signalled.get(name, {"slots": []}) | {"settled": Settled(report=number)}
                for name, number in waiting.items()
                if self._told.get(name) != number
            }
            self._told, self._settled_on = waiting, _standing(reports)
        else:
            self._settled_on = []
        return signals, content and not waiting

    def judge(self, window_reports: WindowReports) -> ClearingResult:
        return self._clearing.judge(window_reports)


def _standing(reports: Mapping[str, Report]) -> list[tuple[str, bool, list[float]]]:
    return [(name, report.idle, report.power_kw) for name, report in reports.items()]
