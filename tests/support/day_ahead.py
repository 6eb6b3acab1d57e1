"""Day-ahead markets to test with, and the check of a run against the central optimum."""

import dataclasses
import tempfile
from typing import NamedTuple

import numpy as np

from peerwatt._designs.day_ahead.optimum import optimum
from peerwatt._run.api import clear
from peerwatt_schemas.community.file import Community


def market(members, slots=1, rules=None, **fields):
    """The contents of a community file."""
    return {
        "format": 1,
        "name": "pool",
        "start": "2024-06-01 00:00",
        "slot_minutes": 60,
        "slots": slots,
        "market": {"design": "day-ahead"},
        "day_ahead": rules or {},
        "members": members,
    } | fields


def unit(name, kw, a, b, **limits):
    return {"name": name, "generator": kw, "cost": {"a": a, "b": b}, "unit": limits}


def coal_and_gas(slots=1, load=100.0, **rules):
    """Left alone, coal makes 75 kW and gas 25, at 0.175."""
    members = [
        unit("coal", 100.0, 0.001, 0.1, emission_kg_per_kwh=1.0, allowance_kg_per_kwh=0.7),
        unit("gas", 100.0, 0.001, 0.15, emission_kg_per_kwh=0.4, allowance_kg_per_kwh=0.5),
        {"name": "town", "load": load},
    ]
    return market(members, slots, rules)


def triangle(path, rating_kw):
    """Three equal lines between buses 0, 1 and 2. The one from 0 to 2 has this rating."""
    import pandapower

    net = pandapower.create_empty_network()
    pandapower.create_buses(net, 3, vn_kv=10.0, name=["west", "north", "east"])
    pandapower.create_ext_grid(net, 0)
    for start, end, kw in ((0, 1, 1e4), (1, 2, 1e4), (0, 2, rating_kw)):
        pandapower.create_line_from_parameters(
            net, start, end, 1.0, 0.01, 0.3, 0.0, kw / 1e4 / 3**0.5, name=f"{start}-{end}"
        )
    pandapower.to_json(net, str(path))
    return {"file": str(path)}


def random_market(seed, slots=6):
    """One member of each kind, with every rule drawn so that it may or may not bind."""
    chance = np.random.default_rng(seed)
    size, money = 10 ** chance.uniform(0, 5), 10 ** chance.uniform(-1, 2)

    def draw(low, high, count=None):
        return np.asarray(chance.uniform(low, high, count)).tolist()

    def kw(low, high, count=None):
        return draw(low * size, high * size, count)

    def thermal(name, b, emission):
        ramp_kw = kw(0.4, 0.8)
        limits = {"min_kw": kw(0, 0.1), "ramp_up_kw": ramp_kw, "ramp_down_kw": ramp_kw}
        limits |= {"emission_kg_per_kwh": emission, "allowance_kg_per_kwh": emission * draw(0.8, 1.1)}
        limits |= {"certificate_obligation": draw(0.1, 0.3), "contract_kwh": [kw(0, 4), kw(20, 30)]}
        return unit(name, kw(1.2, 1.6), draw(0.02, 0.1) * money / size, b * money, **limits)

    def consumer(name):
        return {
            "name": name,
            "load": kw(0.6, 1.1, slots),
            "flexibility": draw(0, 0.3),
            "utility": {"a": draw(0.1, 0.3) * money / size, "b": draw(0.3, 0.5) * money},
            "quota": {"required": draw(0.1, 0.3), "covered": draw(0, 0.3)},
        }

    members = [
        thermal("coal", draw(0.05, 0.15), draw(0.8, 1)),
        thermal("gas", draw(0.15, 0.25), draw(0.3, 0.5)),
        unit("hydro", kw(0.2, 0.5), 0.02 * money / size, 0.01 * money, energy_budget_kwh=kw(1, 4)),
        {"name": "wind", "wind": {"speed": draw(2, 14, slots), "rated_kw": kw(0.3, 2)}},
        {
            "name": "store",
            "battery": {"capacity_kwh": kw(0.2, 1), "power_kw": kw(0.1, 0.3), "wear": 0.005 * money},
        },
        consumer("town"),
        consumer("works"),
    ]
    rules = {
        "reference_price": draw(0.05, 0.5) * money,
        "lost_load_penalty": draw(0.5, 1) * money,
        "curtailment_penalty": draw(0, 0.1) * money,
        "reserve": {"load_share": draw(0, 0.2), "renewable_share": draw(0, 0.1)},
        "carbon": {"price": draw(0, 0.05) * money, "cap_kg": kw(14, 28)},
        "certificates": {"penalty": draw(0.02, 0.1) * money, "retained_share": draw(0, 0.2)},
    }
    return market(members, slots, rules)


def edited(loaded, change):
    """`change` alters the community's contents in place. The grid is not read again.

    Its generators no longer hold their voltages, which halves the time and changes only the AC result.
    """
    contents = loaded.community.model_dump(exclude_defaults=True)
    change(contents)
    grid = loaded.grid.model_copy(update={"pandapower_json": None})
    return dataclasses.replace(loaded, community=Community.model_validate(contents), grid=grid)


def varied(loaded, seed):
    """Other loads, costs and wind, and another carbon cap."""
    chance = np.random.default_rng(seed)
    demand = chance.uniform(0.85, 1.1)

    def change(contents):
        for member in contents["members"]:
            if "load" in member:
                member["load"] = (np.array(member["load"]) * demand * chance.uniform(0.85, 1.15)).tolist()
            if "cost" in member:
                member["cost"] = {
                    key: each * chance.uniform(0.8, 1.2) for key, each in member["cost"].items()
                }
            if "wind" in member:
                member["wind"]["rated_kw"] *= chance.uniform(0.3, 2)
        contents["day_ahead"]["carbon"]["cap_kg"] *= demand * chance.uniform(0.9, 1.1)

    return edited(loaded, change)


def run_study(loaded, folder):
    return clear(loaded, out=tempfile.mkdtemp(dir=folder), transport="memory")


def price_table(results, column="price"):
    """Slots by members."""
    return results.prices.pivot(index="time", columns="agent", values=column)


class Gaps(NamedTuple):
    welfare: float
    price: float
    """The worst of all, as a share of that price, or of a tenth of the mean if that is more."""


def gaps(loaded, results):
    model, found = optimum(loaded), price_table(results)
    duals = np.array([model.price(name, 1 / model.unit_kw) for name in found]).T
    size = np.maximum(np.abs(duals), 0.1 * np.abs(duals).mean())
    return Gaps(
        abs(results.summary["welfare"] / -model.cost.value - 1), (np.abs(found - duals) / size).max(axis=None)
    )


def congested(folder, rating_kw=50.0, **options):
    """`coal_and_gas` on the triangle, with the town behind the weak line."""
    contents = coal_and_gas(**options) | {"grid": triangle(folder / "grid.json", rating_kw)}
    for member, bus in zip(contents["members"], ("west", "north", "east"), strict=True):
        member["bus"] = bus
    return contents
