"""What differs between two versions of a community, and what of that a running market cannot take."""

from collections.abc import Iterator
from datetime import UTC, timedelta
from typing import Any

from pydantic import BaseModel

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._run.live.pace import paced_market

_FIXED = ("name", "timezone", "slot_minutes", "currency", "privacy", "keep_trace_hours", "upstream")
_FIXED_IN_MARKET = ("design", "algorithm", "window_slots")
_OPEN_IN_GRID = (
    "file",
    "voltage_pu",
    "max_loading_percent",
    "max_unbalance_percent",
    "file_limits",
    "tariff",
    "tracing",
)
"""The other keys say how bills are made, which `settle` takes to be one way for the whole run."""
_OPTIONS = {"market.design": "--design", "market.algorithm": "--algorithm", "grid.policy": "--policy"}


def _changed(before: Any, after: Any, place: str) -> Iterator[tuple[str, Any, Any]]:
    if isinstance(before, BaseModel) and type(before) is type(after):
        for key, value in before:
            yield from _changed(value, getattr(after, key), f"{place}.{key}".lstrip("."))
    elif before != after:
        yield place, before, after


def _in_words(place: str, before: Any, after: Any) -> str:
    plain = all(isinstance(value, int | float | str | tuple | None) for value in (before, after))
    return f"{place} goes from {before} to {after}" if plain else f"{place} changes"


def differences(before: LoadedCommunity, after: LoadedCommunity) -> list[str]:
    """For the ledger, so a member's own figures are left out."""
    found = []
    for key in ("members", "managers"):
        old, new = ({each.name: each for each in getattr(one.community, key)} for one in (before, after))
        found += [f"{name} joins" for name in new if name not in old]
        found += [f"{name} leaves" for name in old if name not in new]
        for name in filter(old.__contains__, new):
            if keys := [place for place, _, _ in _changed(old[name], new[name], "")]:
                found.append(f"{name} changes its {', '.join(keys)}")
    rest = _changed(before.community, after.community, "")
    found += [_in_words(*each) for each in rest if each[0] not in ("members", "managers")]
    if not found and before.fingerprint != after.fingerprint:
        found.append("the grid's data change")
    return found


def refusals(before: LoadedCommunity, after: LoadedCommunity) -> list[str]:
    old, new = paced_market(before.community), paced_market(after.community)
    was_attached = {member.name: member.attached for member in old.members}
    problems = [
        f"{member.name}: attached cannot change while the market runs; let it leave, and join by a new name"
        for member in new.members
        if was_attached.get(member.name, member.attached) != member.attached
    ]
    for place, was, _ in _changed(old, new, ""):
        section, _, key = place.partition(".")
        key = key.partition(".")[0]
        if (
            section in _FIXED
            or (section == "market" and key in _FIXED_IN_MARKET)
            or (section == "grid" and key not in _OPEN_IN_GRID)
        ):
            option = (
                f". If the run began with {_OPTIONS[place]}, give that here too" if place in _OPTIONS else ""
            )
            stays = f"; it is {was}" if isinstance(was, int | float | str) else ""
            problems.append(f"{place} cannot change while the market runs{stays}{option}")
    above = {each.upstream.loaded.fingerprint for each in (before, after) if each.upstream}
    if len(above) > 1:
        problems.append("upstream: the wholesale market's file cannot change while it runs")
    if before.grid and after.grid:
        shapes = ([bus.name for bus in each.grid.layout.buses] for each in (before, after) if each.grid)
        same_size = len(before.grid.layout.branches) == len(after.grid.layout.branches)
        if next(shapes) != next(shapes) or not same_size:
            problems.append(
                "grid: its buses and branches cannot change while the market runs; their data can"
            )
    if old.market.horizon_slots and before.community.market.window_slots and not new.market.horizon_slots:
        problems.append(
            "market.horizon_slots cannot be left out while the market runs; give it a lower value"
        )
    if (new.time(0) - old.time(0).astimezone(UTC)) % timedelta(minutes=old.slot_minutes):
        problems.append(f"start: {new.time(0):%H:%M} is not the beginning of one of the run's slots")
    return problems
