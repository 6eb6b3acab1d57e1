"""What the coordinator saves: its place in the calendar, its guests, and a verdict that is not yet booked."""

import math
from typing import Self

from pydantic import Field

from peerwatt_coordinator.clock.guests import Guests
from peerwatt_schemas.base import ESTIMATE_MINUTES, MAX_WINDOW_SLOTS, Record
from peerwatt_schemas.config.process import CoordinatorSettings, ParticipantInfo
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
    least_window: int | None = None
    """After a backup was restored: a number that the market cannot have reached since."""

    @property
    def next_window(self) -> int:
        return max(self.window + 1, self.least_window or 0)

    def slots_left(self, settings: CoordinatorSettings) -> int:
        """A community that has had a guest outlasts its calendar, unless other markets end with that."""
        endless = settings.until_stopped or (self.guests.seq and not settings.gateways)
        return MAX_WINDOW_SLOTS if endless else settings.calendar.slots - self.next_slot

    def window_slots(self, settings: CoordinatorSettings) -> int:
        """Of the next window. After missed slots it is shorter, so that later ones keep their places."""
        length = settings.window_slots
        return max(1, min(length - self.next_slot % length, self.slots_left(settings)))

    def slots_over(self, settings: CoordinatorSettings, now: float) -> int:
        """In real time: how many of the next window's slots have ended already."""
        if settings.pace != 1:
            return 0
        calendar = settings.calendar
        over = int((now - calendar.time(self.next_slot).timestamp()) // (60 * calendar.slot_minutes))
        if settings.gateways and over < self.window_slots(settings):
            # Markets that clear together must keep the same windows, so they miss one whole or not at all.
            return 0
        return max(0, min(over, self.window_slots(settings)))

    def estimate_slots(self, settings: CoordinatorSettings) -> dict[str, int]:
        """For each guest: for how many more slots its last draw stands in if it is silent."""
        bound, now = math.ceil(ESTIMATE_MINUTES / settings.calendar.slot_minutes), self.next_slot
        return {each.name: bound - (now - self.missed.get(each.name, now)) for each in self.outside(settings)}

    def outside(self, settings: CoordinatorSettings) -> list[ParticipantInfo]:
        """The guests, and the members that run in their own homes."""
        attached = set(settings.attached)
        return [*self.guests.admitted, *(each for each in settings.participants if each.name in attached)]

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
