"""Holds a community against its design's record, so that no key is accepted and then ignored."""

from collections.abc import Iterator

import numpy as np

from peerwatt._community.checks import stated_keys
from peerwatt._community.settings import planned_slots, window_slots
from peerwatt._files.mistakes import Mistakes
from peerwatt._files.yaml_file import Place
from peerwatt_schemas.community.file import Community
from peerwatt_schemas.designs import DESIGNS, DesignRules

SECTIONS = ("market", "grid", "external_grid", "members")
"""A design's record lists the keys of these one by one, as in `market.fees`."""


def _listed(names: list[str] | tuple[str, ...], last: str) -> str:
    return f" {last} ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def _stated_places(community: Community) -> Iterator[tuple[str, Place]]:
    for key in stated_keys(community):
        section = getattr(community, key)
        if key not in SECTIONS:
            yield key, (key,)
        elif isinstance(section, list):
            for index, item in enumerate(section):
                yield from ((f"{key}.{inner}", (key, index, inner)) for inner in stated_keys(item))
        else:
            yield from ((f"{key}.{inner}", (key, inner)) for inner in stated_keys(section))


def check_against_design(community: Community, mistakes: Mistakes) -> None:
    design, market = community.design, community.market
    unused = f"has no use in design {design.name}"
    for key, place in _stated_places(community):
        if design.uses(key) or _says_what_holds_anyway(community, key):
            continue
        owners = [each.name for each in DESIGNS.values() if each.uses(key)]
        text = f"{unused}; it belongs to {_listed(owners, 'and')}"
        if key in design.noted_keys:
            mistakes.note(f"{key} {text}")
        else:
            mistakes.add(place, text)
    choices: list[tuple[Place, str, tuple[str, ...]]] = [
        (("market", "algorithm"), market.algorithm, design.algorithms)
    ]
    if community.grid:
        choices.append((("grid", "policy"), community.grid.policy, design.policies))
    for place, chosen, allowed in choices:
        if chosen not in allowed:
            mistakes.add(place, f"expected {_listed(allowed, 'or')} in design {design.name}, got {chosen!r}")
    if planned_slots(community) < window_slots(community) and design.uses("market.horizon_slots"):
        text = f"expected at least the {window_slots(community)} slots that a window books"
        mistakes.add(("market", "horizon_slots"), text)
    _check_batteries(community, design, mistakes)
    _check_heat_pumps(community, mistakes)


def _says_what_holds_anyway(community: Community, key: str) -> bool:
    section, _, inner = key.partition(".")
    if section == "external_grid":
        # A design without a supplier is given prices of zero.
        return not np.any(getattr(community.external_grid, inner))
    return key == "market.window_slots" and community.market.window_slots == community.design.window_slots


def _check_batteries(community: Community, design: DesignRules, mistakes: Mistakes) -> None:
    for index, member in enumerate(community.members):
        if (battery := member.battery) is None:
            continue
        place = ("members", index, "battery")
        if (battery.control or design.battery_control) == "self":
            for key in ("wear", "soc_end"):
                if getattr(battery, key):
                    mistakes.add(
                        (*place, key), "has no use in a battery that does not plan; add control: market"
                    )
        elif design.window_slots is None and community.slots > 1 and planned_slots(community) == 1:
            mistakes.add(
                (*place, "control"),
                "cannot plan in a window of one slot; raise market.window_slots or market.horizon_slots",
            )


def _check_heat_pumps(community: Community, mistakes: Mistakes) -> None:
    """A pump that can never keep up is a mistake. One that falls behind in a cold spell is a finding."""
    for index, member in enumerate(community.members):
        if (pump := member.heat_pump) is None:
            continue
        profiles = (pump.heat_kw, pump.cop, pump.outdoor_c)
        slots = max(len(each) if isinstance(each, list) else 1 for each in profiles)
        demand_kw, most_kw = pump.demand_kw(0, slots), pump.power_kw * pump.cops(0, slots)
        over_kw = demand_kw - most_kw
        key, worst = "building" if pump.building else "heat_kw", over_kw.argmax()
        gap = f"{demand_kw[worst]:.3g} kW of heat, and power_kw times the COP is only {most_kw[worst]:.3g} kW"
        if (over_kw > 1e-9).all():
            text = f"is past the pump's power in every slot: it needs {gap}"
            mistakes.add(("members", index, "heat_pump", key), text)
        elif over_kw[worst] > 1e-9:
            mistakes.note(
                f"{member.name}: heat_pump.{key} is past the pump's power in {(over_kw > 1e-9).sum()} of "
                f"{slots} slots. At worst it needs {gap}. What stored heat cannot bridge is reported as unmet"
            )
