"""Reads the market that a community's `upstream` section names, and checks that the two fit."""

import dataclasses
from collections.abc import Callable
from pathlib import Path

from peerwatt._community import settings
from peerwatt._community.checks import RESERVED_NAMES, BusFinder
from peerwatt._community.loaded import LoadedCommunity, Uplink
from peerwatt._designs.peer_to_peer.manager_routes import managers_of
from peerwatt._designs.upstream.parts import PREFIX
from peerwatt._files.mistakes import Mistakes
from peerwatt._files.yaml_file import Document
from peerwatt_schemas.community.file import Community
from peerwatt_schemas.designs import DAY_AHEAD
from peerwatt_schemas.errors import InputError

_MAX_NAME = 64
_PLACE = ("upstream", "community")


def file_of(name: str, folder: Path) -> Path | None:
    """The upstream's file, looked for beside the community's. None for the name of a bundled one."""
    return next((path for path in (folder / name, folder / name / "community.yaml") if path.is_file()), None)


def read_upstream(
    community: Community, folder: Path, mistakes: Mistakes, load: Callable[..., LoadedCommunity]
) -> Uplink | None:
    section = community.upstream
    if section is None or not community.design.uses("upstream"):
        return None
    if community.external_grid.slope:
        mistakes.add(
            ("external_grid", "slope"), "has no use with `upstream`, where the market moves the price"
        )
    file = file_of(section.community, folder)
    source = file or section.community
    try:
        if file and isinstance(data := Document(file).data, dict) and data.get("upstream") is not None:
            raise InputError(f"{section.community} has an upstream of its own; expected a day-ahead market")
        if not file and Path(source).name != source:
            raise InputError(f"{folder / source} is no community file")
        above = load(source)
        slots = _slots_needed(community, above.community)
        if slots < above.community.slots:
            above = load(source, slots=slots)
    except InputError as error:
        mistakes.add(_PLACE, "; ".join(error.problems))
        return None
    if file is None:
        # A bundled market stands for no real day, so it is moved to the community's.
        dated = above.community.model_copy(update={"start": community.start, "timezone": community.timezone})
        above = dataclasses.replace(above, community=dated)
    _check_fit(community, above.community, mistakes)
    return Uplink(above, _bus(above, section.bus, mistakes))


def _slots_needed(community: Community, above: Community) -> int:
    if above.design is not DAY_AHEAD:
        raise InputError(f"expected a community of design day-ahead; {above.name} is {above.market.design}")
    ratio, rest = divmod(above.slot_minutes, community.slot_minutes)
    if rest:
        raise InputError(
            f"its slots of {above.slot_minutes} min are no multiple of {community.slot_minutes} min"
        )
    slots, rest = divmod(community.slots, ratio)
    if rest:
        raise InputError(f"each of its slots spans {ratio} of this community's, which has {community.slots}")
    if slots > above.slots:
        raise InputError(f"{above.name} has {above.slots} slots, and this community needs {slots}")
    return slots


def _check_fit(community: Community, above: Community, mistakes: Mistakes) -> None:
    assert community.upstream is not None
    if above.time(0) != community.time(0):
        starts = f"{above.time(0).isoformat()}, and this community at {community.time(0).isoformat()}"
        mistakes.add(_PLACE, f"it starts at {starts}; expected the same time")
    window = min(settings.window_slots(above) * above.slot_minutes // community.slot_minutes, community.slots)
    if community.market.horizon_slots:
        mistakes.add(
            ("market", "horizon_slots"), f"has no use with upstream: {above.name} books all it clears"
        )
    elif min(settings.window_slots(community), community.slots) != window:
        mistakes.add(
            ("market", "window_slots"), f"expected {window}, the slots that {above.name} clears together"
        )
    if above.currency != community.currency and community.upstream.exchange_rate is None:
        text = f"is missing; expected what one {above.currency} costs in {community.currency}"
        mistakes.add(("upstream", "exchange_rate"), text)

    upper = {*RESERVED_NAMES, *(member.name.casefold() for member in above.members)}
    if community.name.casefold() in {*upper, above.name.casefold()}:
        mistakes.add(("name",), f"is also its name in {above.name}, where that is taken; choose another")
    processes = {PREFIX + name for name in upper}
    own = {
        "members": [member.name for member in community.members],
        "managers": [manager.name for manager in managers_of(community)],
    }
    for key, names in own.items():
        for index, name in enumerate(names):
            if name.casefold() in processes:
                mistakes.add(
                    (key, index, "name"), f"is the name of a process of {above.name}; choose another"
                )
    if len(longest := max(processes, key=len)) > _MAX_NAME:
        most = _MAX_NAME - len(PREFIX)
        mistakes.add(
            _PLACE, f"expected names of at most {most} letters, got {longest.removeprefix(PREFIX)!r}"
        )


def _bus(above: LoadedCommunity, bus: str | int | None, mistakes: Mistakes) -> int | None:
    try:
        if above.grid is None:
            if bus is not None:
                raise InputError(f"has no use, because {above.community.name} has no grid")
            return None
        if bus is None:
            raise InputError(f"is missing; expected the name or index of a bus of {above.community.name}")
        position = BusFinder(above.grid.layout).find(bus)
        if above.grid.layout.buses[position].node is None:
            raise InputError("has no connection to the rest of that grid")
    except InputError as error:
        mistakes.add(("upstream", "bus"), str(error))
        return None
    return position
