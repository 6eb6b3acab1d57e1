"""The reports and signals of one window: who has answered, and who must be told again."""

from collections.abc import Mapping
from typing import Any

from peerwatt_broker.role import Send
from peerwatt_coordinator.clearing import Standing
from peerwatt_coordinator.roster import Roster
from peerwatt_schemas.messages import Report, Signal


class Correspondence:
    def __init__(self, roster: Roster, window: int, slots: int) -> None:
        self.reports: dict[str, Report] = {}
        self._signals: dict[str, Signal] = {}
        self._roster, self._window, self._slots = roster, window, slots

    def take(self, sender: str, report: Report) -> bool:
        """False for one that is out of date, or that follows a last word."""
        before = self.reports.get(sender)
        if before is not None and (report.seq <= before.seq or before.final):
            return False
        self.reports[sender] = report
        self._roster.reported_kw[sender] = report.power_kw
        return True

    def has_answered(self, name: str) -> bool:
        report, signal = self.reports.get(name), self._signals.get(name)
        return report is not None and (signal is None or report.signal == signal.seq)

    @property
    def all_answered(self) -> bool:
        present = self._roster.present
        return len(self.reports) == len(present) and all(map(self.has_answered, present))

    @property
    def without_last_word(self) -> set[str]:
        reports = self.reports
        return {name for name in self._roster.present if name not in reports or not reports[name].final}

    @property
    def standing(self) -> Standing:
        missing = (name for name in self._roster.names if name not in self.reports)
        return Standing(self.reports, {name: self._roster.fallback_kw(name, self._slots) for name in missing})

    def signal(self, fields_by_name: Mapping[str, Mapping[str, Any]]) -> list[Send]:
        for name, fields in fields_by_name.items():
            seq = self._signals[name].seq + 1 if name in self._signals else 1
            self._signals[name] = Signal(window=self._window, seq=seq, **fields)
        return [Send(self._signals[name], name) for name in fields_by_name]

    def reminders(self) -> list[Send]:
        behind = (name for name in self._roster.present if not self.has_answered(name))
        return [Send(self._signals[name], name) for name in behind if name in self._signals]
