"""What the coordinator saves: its place in the calendar, its guests, and a verdict that is not yet booked."""

from typing import Self

from pydantic import Field

from peerwatt_coordinator.clock.guests import Guests
from peerwatt_schemas.base import MAX_WINDOW_SLOTS, Record
from peerwatt_schemas.config.process import CoordinatorSettings
from peerwatt_schemas.messages.closing import Verdict


class SavedMarket(Record):
    format: int = 1
    window: int = 0
    next_slot: int = 0
    last_kw: dict[str, float] = Field(default_factory=dict)
    verdict: Verdict | None = None
    missed: dict[str, int] = Field(default_factory=dict)
    guests: Guests = Guests()
    epoch: float | None = None
    """With a pace: when slot 0 was due."""

    def slots_left(self, settings: CoordinatorSettings) -> int:
        """A community that has had a guest outlasts its calendar."""
        return MAX_WINDOW_SLOTS if self.guests.seq else settings.calendar.slots - self.next_slot

    def after(self, verdict: Verdict, last_kw: dict[str, float]) -> Self:
        """Once the verdict is in the ledger."""
        return self.model_copy(
            update={
                "next_slot": verdict.first_slot + len(verdict.times),
                "last_kw": dict(last_kw),
                "missed": {name: self.missed.get(name, verdict.first_slot) for name in verdict.absent},
                "verdict": None,
            }
        )

    def schedule(self, settings: CoordinatorSettings, now: float) -> tuple[float | None, float]:
        """The epoch, and when the next window opens. In real time, that is the start of its first slot."""
        pace, calendar, epoch = settings.pace, settings.calendar, self.epoch
        if pace is None or self.slots_left(settings) <= 0:
            return epoch, now
        elapsed = self.next_slot * calendar.slot_minutes * 60 / pace
        if epoch is None:
            epoch = calendar.time(0).timestamp() if pace == 1 else now - elapsed
        return epoch, epoch + elapsed
