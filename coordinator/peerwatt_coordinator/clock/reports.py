"""The reports and signals of one window: who has answered, and who must be told again."""

from collections.abc import Mapping
from typing import Any

from peerwatt_broker.role import Send
from peerwatt_coordinator.clock.attendance import Attendance
from peerwatt_coordinator.clock.clearing import WindowReports
from peerwatt_coordinator.clock.horizon import RollingHorizon
from peerwatt_schemas.messages.window import Report, Signal


class ReportTracker:
    def __init__(self, attendance: Attendance, window: int, horizon: RollingHorizon) -> None:
        self.reports: dict[str, Report] = {}
        self._signals: dict[str, Signal] = {}
        self._attendance, self._window, self._horizon = attendance, window, horizon

    def take(self, sender: str, report: Report) -> bool:
        """False for one that is out of date, or that follows a final report."""
        before = self.reports.get(sender)
        if before is not None and (report.seq <= before.seq or before.final):
            return False
        self.reports[sender] = report
        self._attendance.reported_kw[sender] = report.power_kw
        return True

    def has_answered(self, name: str) -> bool:
        report, signal = self.reports.get(name), self._signals.get(name)
        return report is not None and (signal is None or report.signal == signal.seq)

    @property
    def all_answered(self) -> bool:
        present = self._attendance.present
        return len(self.reports) == len(present) and all(map(self.has_answered, present))

    @property
    def without_final_report(self) -> set[str]:
        reports = self.reports
        return {name for name in self._attendance.present if name not in reports or not reports[name].final}

    @property
    def window_reports(self) -> WindowReports:
        missing = (name for name in self._attendance.names if name not in self.reports)
        slots = self._horizon.slots
        return WindowReports(
            self.reports, {name: self._attendance.fallback_kw(name, slots) for name in missing}
        )

    def signal(self, fields_by_name: Mapping[str, Mapping[str, Any]]) -> list[Send]:
        for name, fields in fields_by_name.items():
            seq = self._signals[name].seq + 1 if name in self._signals else 1
            signal = self._signals[name] = Signal(window=self._window, seq=seq, **fields)
            if (slots := self._horizon.slots_of(name)) < self._horizon.slots:
                self._signals[name] = signal.first_slots(slots)
        return [Send(self._signals[name], name) for name in fields_by_name]

    def reminders(self) -> list[Send]:
        behind = (name for name in self._attendance.present if not self.has_answered(name))
        return [Send(self._signals[name], name) for name in behind if name in self._signals]
