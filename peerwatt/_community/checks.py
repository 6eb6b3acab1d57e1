"""Checks between the parts of a community file.

They work on the raw data, so that they still speak up when another part of the file is wrong.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from peerwatt._files.mistakes import Mistakes, nearest
from peerwatt_schemas.base import COORDINATOR, EXTERNAL_GRID, RECORDER
from peerwatt_schemas.community.file import Community
from peerwatt_schemas.community.grid import GridLayout, GridModel
from peerwatt_schemas.errors import InputError

RESERVED_NAMES = (COORDINATOR, EXTERNAL_GRID, RECORDER, "broker")
_MAX_PRICE_RATIO = 10_000


def _members(data: dict[str, Any]) -> Iterator[tuple[int, dict[str, Any]]]:
    members = data.get("members")
    if isinstance(members, list):
        yield from ((index, member) for index, member in enumerate(members) if isinstance(member, dict))


def check_study(community: Community) -> None:
    """For a run without a pace."""
    if names := [member.name for member in community.members if member.attached]:
        raise InputError(
            f"{names[0]} is `attached`, so its power comes from its own home, and only a run with --pace "
            "waits for that. For a study, give it profiles instead"
        )


def stated_keys(record: BaseModel) -> list[str]:
    """Those that differ from their defaults."""
    fields = type(record).model_fields
    return [key for key, value in record if value != fields[key].get_default(call_default_factory=True)]


def check_names(data: dict[str, Any], mistakes: Mistakes) -> None:
    seen = set()
    for index, member in _members(data):
        # Names become folders, and some file systems ignore letter case.
        name = str(member.get("name", index)).casefold()
        if name in RESERVED_NAMES:
            mistakes.add(("members", index, "name"), f"{name!r} is reserved; choose another name")
        elif name in seen:
            mistakes.add(("members", index, "name"), "another member has this name; expected each name once")
        seen.add(name)


def note_prohibitive_prices(community: Community, mistakes: Mistakes) -> None:
    """Such as an import price of a million, meant to forbid imports."""
    dearest = max(abs(curve.b) for member in community.members for curve in (member.cost, member.utility))
    if 0 < dearest < community.external_grid.reference_price / _MAX_PRICE_RATIO:
        mistakes.note(
            f"the external grid's prices are over {_MAX_PRICE_RATIO:,} times any member's, so the market may "
            f"stop far from its optimum; {100 * dearest:g} would deter trade with it just as well"
        )


class BusFinder:
    """A whole number is a bus's index. Text is its name."""

    def __init__(self, layout: GridLayout) -> None:
        self._by_index = {bus.index: at for at, bus in enumerate(layout.buses)}
        self._by_name = defaultdict(list)
        for at, bus in enumerate(layout.buses):
            self._by_name[bus.name].append(at)
        self._buses = layout.buses

    def find(self, bus: str | int) -> int:
        """Its position in the layout. It must be supplied."""
        found = self._buses[at := self._position(bus)]
        if found.node is None:
            raise InputError(
                f"bus {found.name} has no connection to the supply; "
                "close the switch or put the line into service, or choose another bus"
            )
        return at

    def _position(self, bus: str | int) -> int:
        if isinstance(bus, int):
            if bus in self._by_index and not isinstance(bus, bool):
                return self._by_index[bus]
            hint = f'; for the bus of that name, write "{bus}"' if str(bus) in self._by_name else ""
            raise InputError(f"the grid has no bus with index {bus}{hint}")
        found = self._by_name.get(bus, [])
        if len(found) > 1:
            indices = ", ".join(str(self._buses[at].index) for at in found)
            raise InputError(f"several buses are named {bus!r}; give one of the indices {indices}")
        if not found:
            hint = nearest(bus, self._by_name)
            if bus in map(str, self._by_index):
                hint = f"; for the bus of that index, write {bus} with no quotes"
            raise InputError(f"the grid has no bus named {bus!r}{hint}")
        return found[0]


def place_members(data: dict[str, Any], grid: GridModel | None, mistakes: Mistakes) -> dict[str, int]:
    """Each member's position in the grid's list of buses."""
    buses: dict[str, int] = {}
    if grid is None:
        return buses
    finder = BusFinder(grid.layout)
    for index, member in _members(data):
        bus = member.get("bus")
        try:
            if bus is None:
                raise InputError("is missing; with a grid, each member needs the name or index of its bus")
            if isinstance(bus, str | int):
                buses[str(member.get("name"))] = finder.find(bus)
        except InputError as error:
            mistakes.add(("members", index, "bus"), str(error))
    return buses
