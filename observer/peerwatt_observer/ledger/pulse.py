"""The recorder's note of when the market last showed life, by this host's clock."""

import math
import time
from typing import Literal

from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.base import Record
from peerwatt_schemas.config.process import RecorderSettings

_WRITE_SECONDS = 1.0
_SILENCES = 2
"""The clock beats three times in a silence."""
_LEAST_SECONDS = 10.0

State = Literal["running", "stopped", "finished"]


class Pulse(Record):
    """Times are seconds since 1970."""

    state: State = "running"
    clock_due: float
    """By then the coordinator should have been heard again."""
    booking_due: float
    """By then another window should have been booked."""
    booked_at: float | None = None


def read_pulse(ledger: Ledger) -> Pulse | None:
    fields = ledger.get("pulse")
    return None if fields is None else Pulse.model_validate(fields)


def mark_stopped(ledger: Ledger) -> None:
    """For a copy of a running market's ledger."""
    if (pulse := read_pulse(ledger)) and pulse.state == "running":
        ledger.put(pulse=pulse.model_dump() | {"state": "stopped"})


class PulseWriter:
    def __init__(self, ledger: Ledger, settings: RecorderSettings) -> None:
        self._ledger, self.settings = ledger, settings
        self._written_at = -math.inf
        before = read_pulse(ledger)
        # A recorder that keeps crashing must not keep putting off the alarm.
        crashed = before if before and before.state == "running" else None
        self._pulse = crashed or Pulse(
            clock_due=self._clock_due(),
            booking_due=self._booking_due(),
            booked_at=before and before.booked_at,
        )
        self._write()

    def heard_clock(self, *, finished: bool) -> None:
        self._update(clock_due=self._clock_due(), state="finished" if finished else "running")

    def booked(self) -> None:
        self._update(booked_at=time.time(), booking_due=self._booking_due())

    def close(self) -> None:
        self._update(state="finished" if self._pulse.state == "finished" else "stopped")

    def _clock_due(self) -> float:
        return time.time() + max(_SILENCES * self.settings.patience_seconds, _LEAST_SECONDS)

    def _booking_due(self) -> float:
        settings, since = self.settings, time.time()
        if settings.real_time:
            since = max(since, settings.about.calendar.time(0).timestamp())
        return since + settings.stall_seconds

    def _update(self, **changes: object) -> None:
        before, self._pulse = self._pulse, self._pulse.model_copy(update=changes)
        # Between windows nothing else may come to write it, and at speed a commit for each would be felt.
        overdue = min(self._written.clock_due, self._written.booking_due) < time.time() + _LEAST_SECONDS / 2
        if before.state != self._pulse.state or overdue or time.time() >= self._written_at + _WRITE_SECONDS:
            self._write()

    def _write(self) -> None:
        self._written, self._written_at = self._pulse, time.time()
        self._ledger.put(pulse=self._pulse.model_dump())
