"""Reads the market that a community's `upstream` names, or the `communities` that a market lists."""

import dataclasses
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from peerwatt._community import settings
from peerwatt._community.checks import RESERVED_NAMES, BusFinder
from peerwatt._community.loaded import Link, LoadedCommunity
from peerwatt._community.markets import UPSTREAM
from peerwatt._designs.peer_to_peer.manager_routes import managers_of
from peerwatt._files.mistakes import Mistakes
from peerwatt._files.yaml_file import Document, Place
from peerwatt_schemas.base import MAX_WINDOW_SLOTS
from peerwatt_schemas.community.file import Calendar, Community
from peerwatt_schemas.community.grid import GridModel
from peerwatt_schemas.community.upstream import Downstream
from peerwatt_schemas.designs import DAY_AHEAD, DEFAULT_DESIGN, DESIGNS
from peerwatt_schemas.errors import InputError

_MAX_NAME = 64
_PLACE = ("upstream", "community")

Placing = Callable[[dict[str, Any]], None]
"""Changes a file's contents, before they are checked, to those of a community below a market."""
Complain = Callable[[Place, str], None]
"""Given the place in the file of a community that has `upstream`."""


def file_of(name: str, folder: Path) -> Path | None:
    """The other market's file, looked for beside this one's. None for the name of a bundled one."""
    return next((path for path in (folder / name, folder / name / "community.yaml") if path.is_file()), None)


def process_names(community: Community) -> list[str]:
    managers = managers_of(community) if community.design.has_managers else ()
    return [*RESERVED_NAMES, *(each.name for each in community.members), *(each.name for each in managers)]


def _source(name: str, folder: Path) -> Path | str:
    file = file_of(name, folder)
    if not file and Path(name).name != name:
        raise InputError(f"{folder / name} is no community file")
    return file or name


def read_upstream(
    community: Community, folder: Path, mistakes: Mistakes, load: Callable[..., LoadedCommunity]
) -> Link | None:
    section = community.upstream
    if section is None or not community.design.uses("upstream"):
        return None
    try:
        source = _source(section.community, folder)
        data = Document(source).data if isinstance(source, Path) else None
        if isinstance(data, dict) and data.get("upstream") is not None:
            raise InputError(f"{section.community} has an upstream of its own; expected a day-ahead market")
        # Its file may list this one.
        above = None if isinstance(data, dict) and data.get("communities") else load(source)
        if above is None or above.below:
            raise InputError(
                f"{section.community} lists communities of its own. List this one there too, without "
                "`upstream`, and run that file"
            )
        slots = _slots_needed(community, above.community)
        if slots < above.community.slots:
            above = load(source, slots=slots)
    except InputError as error:
        mistakes.add(_PLACE, "; ".join(error.problems))
        return None
    if not isinstance(source, Path):
        # A bundled market stands for no real day, so it is moved to the community's.
        dated = above.community.model_copy(update={"start": community.start, "timezone": community.timezone})
        above = dataclasses.replace(above, community=dated)
    _check_fit(community, above.community, mistakes.add)
    _check_names(community, above.community, mistakes)
    return Link(above, _bus(above.community, above.grid, section.bus, mistakes.add))


def read_below(
    above: Community,
    grid: GridModel | None,
    folder: Path,
    mistakes: Mistakes,
    load: Callable[[Path | str, Placing], LoadedCommunity],
) -> tuple[Link, ...]:
    links: list[Link] = []
    taken = {name.casefold() for name in process_names(above)}
    for index, entry in enumerate(above.communities if above.design.uses("communities") else ()):
        complain = partial(_complain, mistakes, index, entry.community)
        try:
            below = load(_source(entry.community, folder), partial(_place_below, above, entry))
            _slots_needed(below.community, above)
        except InputError as error:
            mistakes.add(("communities", index, "community"), "\n".join(error.problems))
            continue
        name = below.community.name
        _check_fit(below.community, above, complain)
        if any(link.loaded.community.name.casefold() == name.casefold() for link in links):
            complain(("name",), f"another community is called {name}; give this one a `name` here")
        for process in (f"{name}-{each}" for each in process_names(below.community)):
            if len(process) > _MAX_NAME or process.casefold() in taken:
                fault = "is taken" if len(process) <= _MAX_NAME else f"has over {_MAX_NAME} letters"
                complain(("name",), f"its process {process} would have a name that {fault}; choose another")
            taken.add(process.casefold())
        for note in below.notes:
            mistakes.note(f"{name}: {note}")
        if grid is not None or above.grid is None:
            links.append(Link(below, _bus(above, grid, entry.bus, complain)))
    return tuple(links)


def _complain(mistakes: Mistakes, index: int, file: str, place: Place, text: str) -> None:
    if place[0] == "name" or (place[0] == "upstream" and place != _PLACE):
        mistakes.add(("communities", index, place[-1]), text)
    else:
        where = "" if place == _PLACE else f"{file}: {'.'.join(map(str, place))}: "
        mistakes.add(("communities", index, "community"), where + text)


def _place_below(above: Community, entry: Downstream, data: dict[str, Any]) -> None:
    """The market's file says how long the run is, and by default which slots are cleared together."""
    market = data.setdefault("market", {})
    stated = market.get("design") if isinstance(market, dict) else None
    if not (design := DESIGNS.get(str(stated), DEFAULT_DESIGN)).uses("upstream"):
        raise InputError(f"expected a community of a peer-to-peer design; {entry.community} is {design.name}")
    if data.get("upstream") is not None:
        raise InputError(
            f"{entry.community} has an `upstream` of its own; remove it, and state its terms here"
        )
    data["upstream"] = entry.model_dump(exclude={"name"}) | {"community": above.name}
    if isinstance(market, dict):
        # A community that gave up first would lose the wholesale price.
        market.setdefault("deadline_seconds", above.market.deadline_seconds)
    if entry.name:
        data["name"] = entry.name
    minutes, slots = (
        data.get("slot_minutes", Calendar.model_fields["slot_minutes"].default),
        data.get("slots"),
    )
    if type(minutes) is int and type(slots) is int and minutes > 0 and not above.slot_minutes % minutes:
        ratio = above.slot_minutes // minutes
        if slots < above.slots * ratio:
            raise InputError(
                f"{entry.community} has {slots} slots, and this market needs {above.slots * ratio}"
            )
        data["slots"] = above.slots * ratio
        if isinstance(market, dict) and market.get("window_slots") is None:
            market["window_slots"] = min(settings.window_slots(above) * ratio, MAX_WINDOW_SLOTS)


def _slots_needed(community: Community, above: Community) -> int:
    if above.design is not DAY_AHEAD:
        raise InputError(f"expected a community of design day-ahead; {above.name} is {above.market.design}")
    ratio, rest = divmod(above.slot_minutes, community.slot_minutes)
    if rest:
        own = f"{community.slot_minutes} min"
        raise InputError(f"{above.name}'s slots of {above.slot_minutes} min are no multiple of {own}")
    slots, rest = divmod(community.slots, ratio)
    if rest:
        raise InputError(
            f"each slot of {above.name} spans {ratio} of this community's, which has {community.slots}"
        )
    if slots > above.slots:
        raise InputError(f"{above.name} has {above.slots} slots, and this community needs {slots}")
    return slots


def _check_fit(community: Community, above: Community, complain: Complain) -> None:
    assert community.upstream is not None
    if community.external_grid.slope:
        complain(("external_grid", "slope"), "has no use with `upstream`, where the market moves the price")
    if above.time(0) != community.time(0):
        starts = f"{above.time(0).isoformat()}, and {community.name} at {community.time(0).isoformat()}"
        complain(_PLACE, f"{above.name} starts at {starts}; expected the same time")
    window = min(settings.window_slots(above) * above.slot_minutes // community.slot_minutes, community.slots)
    if community.market.horizon_slots:
        complain(("market", "horizon_slots"), f"has no use with upstream: {above.name} books all it clears")
    elif min(settings.window_slots(community), community.slots) != window:
        complain(
            ("market", "window_slots"), f"expected {window}, the slots that {above.name} clears together"
        )
    if above.currency != community.currency and community.upstream.exchange_rate is None:
        text = f"is missing; expected what one {above.currency} costs in {community.currency}"
        complain(("upstream", "exchange_rate"), text)
    if community.name.casefold() in {name.casefold() for name in (above.name, *process_names(above))}:
        complain(("name",), f"is also its name in {above.name}, where that is taken; choose another")


def _check_names(community: Community, above: Community, mistakes: Mistakes) -> None:
    prefix = f"{UPSTREAM}-"
    processes = {prefix + name.casefold() for name in process_names(above)}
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
        most = _MAX_NAME - len(prefix)
        mistakes.add(
            _PLACE, f"expected names of at most {most} letters, got {longest.removeprefix(prefix)!r}"
        )


def _bus(above: Community, grid: GridModel | None, bus: str | int | None, complain: Complain) -> int | None:
    try:
        if grid is None:
            if bus is not None:
                raise InputError(f"has no use, because {above.name} has no grid")
            return None
        if bus is None:
            raise InputError(f"is missing; expected the name or index of a bus of {above.name}")
        return BusFinder(grid.layout).find(bus)
    except InputError as error:
        complain(("upstream", "bus"), str(error))
        return None
