"""Whether a market is doing its work, judged by its ledger alone."""

import time
from typing import Literal, NamedTuple

from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.ledger.pulse import read_pulse


class Health(NamedTuple):
    state: Literal["running", "finished", "stopped", "stalled"]
    cause: str = ""

    @property
    def ok(self) -> bool:
        return self.state in ("running", "finished")

    def __str__(self) -> str:
        return f"{self.state}: {self.cause}" if self.cause else self.state


_STOPPED = Health("stopped", "the market was stopped before its end")


def health_of(ledger: Ledger, now: float | None = None) -> Health:
    pulse, now = read_pulse(ledger), time.time() if now is None else now
    if pulse is None:
        # An earlier release wrote this ledger.
        ended = ledger.get("seconds") is not None and ledger.next_slot == ledger.about.calendar.slots
        return Health("finished") if ended else _STOPPED
    if pulse.state != "running":
        return Health("finished") if pulse.state == "finished" else _STOPPED
    if now > pulse.clock_due:
        return Health("stalled", "no clock is heard, so the coordinator, the broker or the recorder is down")
    if now > pulse.booking_due:
        return Health("stalled", f"the next window is {now - pulse.booking_due:.0f} s overdue")
    return Health("running")
