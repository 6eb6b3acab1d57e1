"""A live community slot by slot, as a series of editions, each of which holds until the next.

A process reads a profile at its slot modulo the list's length. That serves until the clocks change, or prices
of their own begin or end. Shortly before then comes a new edition, whose lists are laid out for the slots
that follow. So does one with each change of the community's file.
"""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from pydantic import BaseModel

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._community.settings import day_slots, planned_slots
from peerwatt._run.live.history import Prices, Version
from peerwatt._run.live.pace import paced_market
from peerwatt._run.live.repeating import file_slots, with_profiles
from peerwatt_schemas.community.file import Calendar, Community
from peerwatt_schemas.profile import values

LAID_OUT_DAYS = 740
_M = TypeVar("_M", bound=BaseModel)


class Edition(NamedTuple):
    first_slot: int
    loaded: LoadedCommunity
    reference_price: float
    """Of its file, so that it does not move with the layout of a list."""


class Timeline:
    def __init__(
        self, versions: Sequence[Version], calendar: Calendar, prices: Sequence[Prices] = ()
    ) -> None:
        """`calendar` is the run's. Each version has its file's."""
        self.versions, self.calendar, self._prices = versions, calendar, prices

    def editions(self, first_slot: int) -> Iterator[Edition]:
        """The one for this slot, and those until two years after it, or after the last change."""
        last = max(first_slot, self.versions[-1].first_slot)
        ends = [version.first_slot for version in self.versions[1:]]
        ends.append(last + LAID_OUT_DAYS * 1440 // self.calendar.slot_minutes)
        for version, end in zip(self.versions, ends, strict=True):
            if slots := range(max(first_slot, version.first_slot), end):
                yield from self._editions_of(version.loaded, slots)

    def whole(self, slots: int) -> LoadedCommunity:
        """The last version, with a value of its own for each of the run's first slots."""
        return self.laid_out(self.versions[-1].loaded, range(max(slots, self.calendar.slots)))

    def laid_out(self, file: LoadedCommunity, slots: range) -> LoadedCommunity:
        """Each list holds these slots, each at its number modulo their count."""
        sources = np.roll(file_slots(file.community, self.calendar, slots), slots.start)
        community = with_profiles(file.community, lambda profile: np.take(profile, sources).tolist())
        if given := [each for each in self._prices if each.slots.stop > slots.start]:
            community = _with_prices(community, given, slots)
        calendar = {"start": self.calendar.start, "slots": self.calendar.slots}
        return dataclasses.replace(file, community=paced_market(community.model_copy(update=calendar)))

    def _editions_of(self, file: LoadedCommunity, slots: range) -> Iterator[Edition]:
        community = paced_market(file.community)
        # A window may begin just before an edition does, and then plans far into it.
        behind, ahead = day_slots(community), 2 * max(day_slots(community), planned_slots(community))
        offset, slot = max(slots.start - behind, 0), slots.start
        sources = file_slots(community, self.calendar, range(offset, slots.stop + ahead))
        priced_until = 0
        for each in self._prices:
            # A slot with a price of its own is like no other.
            places = np.array(each.slots) - offset
            places = places[(places >= 0) & (places < len(sources))]
            sources[places], priced_until = -1 - places, max(priced_until, each.slots.stop)
        while slot < slots.stop:
            begin = max(slot - behind, 0)
            coming = sources[begin - offset :]
            enough = max(slot, min(priced_until, slots.stop)) - begin + 2 * ahead
            for length in (community.slots, math.ceil(enough / community.slots) * community.slots):
                wrong = np.flatnonzero(coming != np.resize(coming[:length], len(coming)))
                until = begin + int(wrong[0]) - ahead if len(wrong) else slots.stop
                if until >= max(slot + ahead, priced_until):
                    break
            laid_out = self.laid_out(file, range(begin, begin + length))
            yield Edition(slot, laid_out, community.external_grid.reference_price)
            slot = until


def _with_prices(community: Community, given: Sequence[Prices], slots: range) -> Community:
    def priced(owner: _M, name: str | None) -> _M:
        columns: dict[str, list[float]] = {}
        for each in given:
            # A member that has no price of its own any more follows the community's.
            if each.member == name and (profile := getattr(owner, each.key)) is not None:
                if each.key not in columns:
                    columns[each.key] = values(profile, 0, len(slots)).tolist()
                for slot, value in zip(each.slots, each.values, strict=True):
                    if slot in slots:
                        columns[each.key][slot % len(slots)] = value
        return owner.model_copy(update=columns)

    members = [priced(member, member.name) for member in community.members]
    supplier = priced(community.external_grid, None)
    return community.model_copy(update={"members": members, "external_grid": supplier})
