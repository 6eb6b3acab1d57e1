"""What can be wrong with a community for design `day-ahead`."""

from collections.abc import Iterator

import numpy as np

from peerwatt._community.checks import stated_keys
from peerwatt._community.loaded import LoadedCommunity
from peerwatt._community.settings import window_slots
from peerwatt._files.mistakes import Mistakes
from peerwatt_agents.designs.day_ahead.assets.renewable import is_renewable
from peerwatt_schemas.community.day_ahead import DayAheadRules
from peerwatt_schemas.community.file import Community
from peerwatt_schemas.community.member import Member
from peerwatt_schemas.config.day_ahead import BidderSettings
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import values

_UNUSED = "has no use in design day-ahead"
_OF_ANY_MEMBER = {"name", "bus", "connection_kw", "kind", "reactive_kvar", "power_factor"}
_OF_ANY_MEMBER |= {"display_name", "share_figures"}
_BY_ASSET = {
    "load": {"flexibility", "utility", "quota"},
    "generator": {"cost", "unit"},
    "pv": {"cost"},
    "wind": {"cost"},
    "battery": {"cost"},
}


def check(community: Community, mistakes: Mistakes) -> None:
    rules = community.day_ahead or DayAheadRules()
    if rules.objective != "cost" and rules.lost_load_penalty is not None:
        text = f"has no use with objective {rules.objective}: shedding load is no way to cut emissions"
        mistakes.add(("day_ahead", "lost_load_penalty"), text)
    for index, member in enumerate(community.members):
        for place, text in _member_mistakes(community, rules, member):
            mistakes.add(("members", index, *place), text)


def check_grid(loaded: LoadedCommunity) -> None:
    if loaded.grid is not None and (slacks := len(loaded.grid.slack_nodes)) != 1:
        raise InputError(
            f"design day-ahead needs a grid with one ext_grid, as its reference; this has {slacks}"
        )


def _member_mistakes(
    community: Community, rules: DayAheadRules, member: Member
) -> Iterator[tuple[tuple[str, ...], str]]:
    assets = [key for key in _BY_ASSET if getattr(member, key) is not None]
    if len(assets) != 1:
        found = f"got {' and '.join(assets)}; several members can share a bus" if assets else "got none"
        yield (), f"expected one of {', '.join(_BY_ASSET)} in design day-ahead, {found}"
        return
    allowed = _OF_ANY_MEMBER | _BY_ASSET[assets[0]] | {assets[0]}
    for key in set(stated_keys(member)) - allowed:
        yield (key,), f"{_UNUSED} for a member with {assets[0]}"
    if member.unit is not None and is_renewable(member):
        yield ("unit",), f"has no use for a generator of kind {member.kind}"
    elif member.battery is not None:
        if member.battery.control == "self":
            yield ("battery", "control"), "expected market in design day-ahead: storage has no home to serve"
    elif member.load is not None:
        yield from _consumer_mistakes(community, rules, member)
    elif member.unit is not None:
        yield from _unit_mistakes(community, member)


def _consumer_mistakes(
    community: Community, rules: DayAheadRules, member: Member
) -> Iterator[tuple[tuple[str, ...], str]]:
    load_kw = values(member.load, 0, community.slots)
    firm_kw, penalty = load_kw * (1 - member.flexibility), rules.lost_load_penalty
    if penalty is None:
        if member.connection_kw and firm_kw.max() > member.connection_kw:
            yield (
                ("connection_kw",),
                f"is below its firm load of {firm_kw.max():g} kW, and no load may be shed",
            )
    elif member.flexibility and load_kw.any():
        worth = member.utility.b - member.utility.a * firm_kw[load_kw > 0].min()
        if worth > penalty:
            yield (
                ("utility",),
                f"values flexible demand at {worth:g} a kWh, above the lost_load_penalty of firm demand",
            )


def _unit_mistakes(community: Community, member: Member) -> Iterator[tuple[tuple[str, ...], str]]:
    from peerwatt_agents.designs.day_ahead.assets.plant import Plant

    assert member.unit is not None
    unit, window = member.unit, window_slots(community)
    settings = BidderSettings(member=member, slot_minutes=community.slot_minutes)
    top_kw = np.minimum(values(member.generator, 0, community.slots), member.connection_kw or np.inf)
    if unit.min_kw > top_kw.max():
        yield ("unit", "min_kw"), f"is above the {top_kw.max():g} kW that the unit can deliver"
    least_kwh, most_kwh = unit.contract_kwh or (0.0, np.inf)
    budget_kwh = np.inf if unit.energy_budget_kwh is None else unit.energy_budget_kwh
    for first_slot in range(0, community.slots, window):
        own_kw, day = top_kw[first_slot : first_slot + window], f"on {community.time(first_slot):%Y-%m-%d}"
        able_kwh, forced_kwh = (
            min(24 * own_kw.mean(), budget_kwh),
            24 * np.minimum(own_kw, unit.min_kw).mean(),
        )
        if least_kwh > able_kwh:
            yield (
                ("unit", "contract_kwh"),
                f"asks for {least_kwh:g} kWh, but the unit can deliver {able_kwh:g} {day}",
            )
        elif forced_kwh > min(most_kwh, budget_kwh):
            key = "contract_kwh" if most_kwh < budget_kwh else "energy_budget_kwh"
            yield ("unit", key), f"allows less than the {forced_kwh:g} kWh that min_kw forces {day}"
        elif np.ptp(own_kw) and not Plant(settings, first_slot, len(own_kw), {}).can_run():
            yield ("unit",), f"its ramps are too slow for its available power, min_kw and contracts {day}"
