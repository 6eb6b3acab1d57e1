"""The rolling horizon: a window negotiates more slots than it books, with whoever can look ahead.

The length of a participant's reports shows which clock it follows. A guest is taken to follow the plain one
until it shows otherwise, so a released agent is never sent a slot that will not be booked.
"""

from collections.abc import Iterable
from typing import Any

from peerwatt_broker.role import Refused
from peerwatt_coordinator.clock.clearing import ClearingResult
from peerwatt_schemas.config.process import CoordinatorSettings
from peerwatt_schemas.messages.horizon import Horizon
from peerwatt_schemas.messages.window import Clock, Report


class RollingHorizon:
    def __init__(self, settings: CoordinatorSettings) -> None:
        self._length = settings.horizon_slots
        self._on_request = settings.horizon_on_request
        self._requests: set[str] = set()
        self._looks_ahead = dict.fromkeys((participant.name for participant in settings.participants), True)
        self.booked_slots = self.slots = settings.window_slots
        self.window_only: set[str] = set()

    def open(self, names: Iterable[str], booked_slots: int, slots_left: int) -> None:
        """Fixes the window's shape, which only a new window number may change."""
        names = set(names)
        self._requests &= names
        length = 0 if self._on_request and not self._requests else self._length or 0
        self.booked_slots, self.slots = booked_slots, max(booked_slots, min(length, slots_left))
        self.window_only = {name for name in names if not self._looks_ahead.get(name)}

    def reshapes(self, sender: str, report: Report) -> bool:
        """Whether the report shows that the window must be opened again, in another shape."""
        length = len(report.power_kw)
        if length not in (self.booked_slots, self.slots) or max(report.unsettled, default=0) >= length:
            raise Refused(f"it does not fit the window's {self.booked_slots} slots")
        if self.slots > self.booked_slots:
            self._looks_ahead[sender] = length == self.slots
        if not report.wants_horizon:
            self._requests.discard(sender)
        elif self._on_request and sender not in self._requests:
            self._requests.add(sender)
            if self.slots == self.booked_slots:
                self._looks_ahead[sender] = True
                return True
        return length != self.slots_of(sender)

    def slots_of(self, name: str) -> int:
        return self.booked_slots if name in self.window_only else self.slots

    def extended(self, report: Report) -> Report:
        """Whoever does not look ahead is taken to go on drawing, and to feed in nothing."""
        if not (ahead := self.slots - len(report.power_kw)):
            return report
        return report.model_copy(
            update={
                "power_kw": report.power_kw + [min(report.power_kw[-1], 0.0)] * ahead,
                "reactive_kvar": report.reactive_kvar and report.reactive_kvar + [0.0] * ahead,
            }
        )

    def clocks(self, **fields: Any) -> list[Clock]:
        plain = Clock(**fields, slots=self.booked_slots)
        if self._length is None:
            return [plain]
        shape = {"slots": self.slots, "window_slots": self.booked_slots}
        return [Horizon(**fields, **shape, window_only=sorted(self.window_only)), plain]

    def booked(self, cleared: ClearingResult) -> ClearingResult:
        """The part of the result that the ledger takes."""
        count = self.booked_slots
        if count == self.slots:
            return cleared
        return cleared._replace(
            members={name: result.first_slots(count) for name, result in cleared.members.items()},
            unsettled=[slot for slot in cleared.unsettled if slot < count],
            steered=[slot for slot in cleared.steered or () if slot < count] or None,
            grid=cleared.grid and cleared.grid[:count],
        )
