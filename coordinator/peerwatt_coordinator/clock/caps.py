"""Lays the grid operator's temporary caps over whatever the policy signals.

A cap on the feeder becomes caps on the members: every feed-in, or every draw, is cut by one common share.
What a member cannot give up is shared among the others in the next pass. No price is set, so a cap that
cannot be kept does not keep the market from settling; the recorder books it as a violation.
"""

from typing import Any

import numpy as np

from peerwatt_coordinator.clock.clearing import Clearing, ClearingResult, WindowReports
from peerwatt_schemas.base import EXTERNAL_GRID, MAX_POWER_KW
from peerwatt_schemas.config.caps import Cap, capped_kw, slack_kw
from peerwatt_schemas.config.process import CoordinatorSettings
from peerwatt_schemas.profile import Floats

_MAX_PASSES = 30
_PLANNING_PASSES = 3
"""For the slots beyond the window, which come up again."""
_SIDES = ((0, -1.0, "min_kw"), (1, 1.0, "max_kw"))

Fields = dict[str, Any]


def with_caps(clearing: Clearing, settings: CoordinatorSettings) -> Clearing:
    return _Capped(clearing, settings.caps, settings.window_slots) if settings.caps else clearing


def _overlaid(fields: Fields, bounds_kw: Floats) -> Fields:
    """A signal's fields, with these caps too."""
    slots = np.union1d(np.array(fields["slots"], int), np.flatnonzero(np.isfinite(bounds_kw).any(axis=0)))

    def spread(column: list[float] | None, rest: float = 0.0) -> Floats:
        whole = np.full(bounds_kw.shape[1], rest)
        whole[fields["slots"]] = rest if column is None else column
        return whole[slots]

    merged: Fields = {"slots": slots.tolist()}
    merged |= {
        key: spread(fields[key]).tolist() for key in ("tariff", "target_kw", "weight") if key in fields
    }
    if tariffs := fields.get("trade_tariffs"):
        merged["trade_tariffs"] = {partner: spread(column).tolist() for partner, column in tariffs.items()}
    for _, sign, key in _SIDES:
        given_kw = spread(fields.get(key), sign * MAX_POWER_KW)
        merged[key] = given_kw.clip(*bounds_kw[:, slots]).tolist()
    return merged


class _Capped:
    def __init__(self, clearing: Clearing, caps: list[Cap], window_slots: int) -> None:
        self._clearing, self._caps, self._window_slots = clearing, caps, window_slots

    def open(self, first_slot: int, slots: int) -> None:
        self._clearing.open(first_slot, slots)
        bounds_kw = capped_kw(self._caps, first_slot, slots)
        self._feeder_kw = bounds_kw.pop(None, None)
        self._bounds_kw = {name: own for name, own in bounds_kw.items() if name}
        self._passes_left = np.where(np.arange(slots) < self._window_slots, _MAX_PASSES, _PLANNING_PASSES)
        self._signalled: dict[str, Fields] = {}
        self._sent: dict[str, Fields] = {}

    def steer(self, window_reports: WindowReports) -> tuple[dict[str, Fields], bool]:
        signals, content = self._clearing.steer(window_reports)
        self._signalled |= signals
        reports = window_reports.reports
        all_told = all(name in self._sent for name in self._bounds_kw if name in reports)
        if content and not signals and all_told and all(report.idle for report in reports.values()):
            self._share_out(window_reports)
        for name, bounds_kw in self._bounds_kw.items():
            if name in reports:
                fields = _overlaid(self._signalled.get(name, {"slots": []}), bounds_kw)
                signals.pop(name, None)
                if fields != self._sent.get(name):
                    signals[name] = self._sent[name] = fields
        return signals, content

    def judge(self, window_reports: WindowReports) -> ClearingResult:
        """A cap would have held with no market too, so what it costs a member is no loss by the market."""
        cleared = self._clearing.judge(window_reports)
        members = dict(cleared.members)
        for name in members.keys() & self._bounds_kw.keys():
            result, (least_kw, most_kw) = members[name], self._bounds_kw[name]
            least_kw, most_kw = np.minimum(least_kw, result.power_kw), np.maximum(most_kw, result.power_kw)
            columns = {key: getattr(result, key) for key in ("no_market_kw", "right_kw")}
            held = {key: np.clip(kw, least_kw, most_kw).tolist() for key, kw in columns.items() if kw}
            members[name] = result.model_copy(update=held)
        return cleared._replace(members=members)

    def _share_out(self, window_reports: WindowReports) -> None:
        names = [name for name in window_reports.reports if name != EXTERNAL_GRID]
        if self._feeder_kw is None or not names:
            return
        power_kw = np.array([window_reports.reports[name].power_kw for name in names])
        absent_kw = [kw for name, kw in window_reports.fallback_kw.items() if name != EXTERNAL_GRID]
        net_kw = power_kw.sum(axis=0) + np.sum(absent_kw, axis=0)
        free_kw = np.outer((-np.inf, np.inf), np.ones(len(net_kw)))
        bounds_kw = np.array([self._bounds_kw.get(name, free_kw) for name in names])
        for side, sign, _ in _SIDES:
            cap_kw, own_kw, own_cap_kw = (
                sign * self._feeder_kw[side],
                sign * power_kw,
                sign * bounds_kw[:, side],
            )
            excess_kw = sign * net_kw - cap_kw
            over = (excess_kw > slack_kw(cap_kw) / 2) & (self._passes_left > 0)
            gives_way = over & (own_kw > 0) & (own_kw <= own_cap_kw + slack_kw(own_cap_kw) / 2)
            total_kw = np.where(gives_way, own_kw, 0.0).sum(axis=0)
            cut = np.divide(excess_kw, total_kw, out=np.zeros(len(net_kw)), where=total_kw > 0).clip(max=1)
            bounds_kw[:, side] = sign * np.where(
                gives_way, np.minimum((1 - cut) * own_kw, own_cap_kw), own_cap_kw
            )
            self._passes_left -= over
        self._bounds_kw |= {
            name: own for name, own in zip(names, bounds_kw, strict=True) if np.isfinite(own).any()
        }
