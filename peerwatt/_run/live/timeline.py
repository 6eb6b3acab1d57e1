"""A live community slot by slot, as a series of editions, each of which holds until the next.

A process reads a profile at its slot modulo the list's length. That serves until the clocks change, so
shortly before then comes a new edition, whose lists are laid out for the slots that follow.
"""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._community.settings import day_slots, planned_slots
from peerwatt._run.live.pace import paced_market
from peerwatt._run.live.repeating import file_slots, with_profiles
from peerwatt_schemas.community.file import Calendar

LAID_OUT_DAYS = 740


class Edition(NamedTuple):
    first_slot: int
    loaded: LoadedCommunity
    reference_price: float
    """Of its file, so that it does not move with the layout of a list."""


class Timeline:
    def __init__(self, begun: LoadedCommunity, calendar: Calendar) -> None:
        """`begun` is as its file has it, and `calendar` is the run's."""
        self.begun, self.calendar = begun, calendar

    def editions(self, first_slot: int) -> Iterator[Edition]:
        """The one for this slot, and those of the two years after it."""
        end = first_slot + LAID_OUT_DAYS * 1440 // self.calendar.slot_minutes
        yield from self._editions_of(self.begun, range(first_slot, end))

    def whole(self, slots: int) -> LoadedCommunity:
        """With a value of its own for each of the run's first slots."""
        return self._laid_out(self.begun, range(max(slots, self.calendar.slots)))

    def _editions_of(self, file: LoadedCommunity, slots: range) -> Iterator[Edition]:
        community = paced_market(file.community)
        # A window may begin just before an edition does, and then plans far into it.
        behind, ahead = day_slots(community), 2 * max(day_slots(community), planned_slots(community))
        offset, slot = max(slots.start - behind, 0), slots.start
        sources = file_slots(community, self.calendar, range(offset, slots.stop + ahead))
        while slot < slots.stop:
            begin = max(slot - behind, 0)
            coming = sources[begin - offset :]
            for length in (
                community.slots,
                math.ceil((behind + 2 * ahead) / community.slots) * community.slots,
            ):
                wrong = np.flatnonzero(coming != np.resize(coming[:length], len(coming)))
                until = begin + int(wrong[0]) - ahead if len(wrong) else slots.stop
                if until >= slot + ahead:
                    break
            laid_out = self._laid_out(file, range(begin, begin + length))
            yield Edition(slot, laid_out, community.external_grid.reference_price)
            slot = until

    def _laid_out(self, file: LoadedCommunity, slots: range) -> LoadedCommunity:
        """Each list holds these slots, each at its number modulo their count."""
        sources = np.roll(file_slots(file.community, self.calendar, slots), slots.start)
        community = with_profiles(file.community, lambda profile: np.take(profile, sources).tolist())
        calendar = {"start": self.calendar.start, "slots": self.calendar.slots}
        return dataclasses.replace(file, community=paced_market(community.model_copy(update=calendar)))
