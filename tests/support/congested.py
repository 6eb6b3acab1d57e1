"""Communities on a congested feeder, and their baseline with no market, worked out with pandapower."""

import numpy as np
import pandapower
from scipy.optimize import brentq

from support.feeders import ac_excess, feeder
from support.markets import community

BAND = (0.95, 1.05)


def on_feeder(folder, net, members, rent="returned", **fields):
    pandapower.to_json(net, folder / "grid.json")
    grid = {"file": str(folder / "grid.json"), "voltage_pu": list(BAND), "rent": rent}
    return community(members, grid=grid | fields.pop("grid", {}), **fields)


def lane(folder, *others, **fields):
    """A cable of about 28 kW, with 48 kW of surplus behind it."""
    members = [
        {"name": "barn", "bus": 3, "pv": 30.0, "connection_kw": 40},
        {"name": "roof", "bus": 2, "pv": 21.0, "load": 1.0, "connection_kw": 25},
        {"name": "flat", "bus": 3, "load": 2.0, "connection_kw": 15},
        *others,
    ]
    return on_feeder(folder, feeder(max_i_ka=0.04), members, **fields)


def random_feeder(folder, seed, by):
    """One slot that `feed-in` or `load` congests, on a rating or on the voltage. And the grid."""
    chance = np.random.default_rng([seed, by == "load"])
    poles = int(chance.integers(3, 8))
    parents = [int(chance.integers(max(pole - 1, 0), pole + 1)) for pole in range(poles)]
    net = feeder(parents, chance.uniform(0.05, 0.3, poles), chance.choice([0.06, 0.27]))
    members = []
    for number in range(int(chance.integers(3, 8))):
        member = {"name": f"home-{number}", "bus": int(chance.integers(2, poles + 2))}
        size, sells = chance.uniform(3, 30), chance.random() < (0.7 if by == "feed-in" else 0.2)
        if sells or (number == 0 and by == "feed-in"):
            member["generator"] = size
            if chance.random() < 0.4:
                member["cost"] = {
                    "a": chance.uniform(0, 0.1) / size,
                    "b": chance.uniform(0, 0.15) * number / 4,
                }
        else:
            member["load"] = size
            if by == "load" or chance.random() < 0.4:
                member["flexibility"] = chance.uniform(0.7, 1)
                member["utility"] = {"a": chance.uniform(0.02, 0.3) / size, "b": chance.uniform(0.45, 0.8)}
        if chance.random() < 0.3:
            member |= {"import_price": chance.uniform(0.2, 0.4), "export_price": chance.uniform(0.03, 0.12)}
        members.append(member)
    members.append({"name": "last", "bus": poles + 1})
    members[-1] |= {"generator": 20.0} if by == "feed-in" else {"load": 20.0, "flexibility": 1.0}
    members[-1] |= {} if by == "feed-in" else {"utility": {"a": 0.005, "b": 0.6}}
    contents = on_feeder(folder, net, members)

    # The congesting side grows until it is well past a limit.
    excess, key = (
        ac_excess(net, [each["bus"] for each in members], BAND),
        "generator" if by == "feed-in" else by,
    )
    while excess(0.8 * np.array([_alone_kw(each, contents) for each in members])).max() <= 0:
        for member in (each for each in members if key in each):
            member[key] *= 1.3
            for curve in ("cost", "utility") & member.keys():
                member[curve]["a"] /= 1.3
    return contents, net


def _prices(member, contents):
    return [member.get(key, contents["external_grid"][key]) for key in ("import_price", "export_price")]


def _curve(member):
    curve = member.get("cost") or member.get("utility") or {}
    return curve.get("a", 0.0), curve.get("b", 0.0)


def _alone_kw(member, contents):
    (a, b), (buying, selling) = _curve(member), _prices(member, contents)
    surplus = member.get("generator", 0.0) + member.get("pv", 0.0) - member.get("load", 0.0)
    if surplus > 0:
        return float(np.clip((selling - b) / a, 0, surplus)) if a else surplus * (selling >= b)
    least = surplus * (1 - member.get("flexibility", 0.0))
    return float(np.clip((buying - b) / a, surplus, least)) if a else least


def own_cost(member, power_kw):
    a, b = _curve(member)
    return a / 2 * power_kw**2 + b * power_kw


def baseline(contents, net, by):
    """Each member's power and bill for one hour. None if no cut of that side keeps the limits."""
    members = contents["members"]
    excess = ac_excess(net, [each["bus"] for each in members], BAND)
    alone_kw = np.array([_alone_kw(each, contents) for each in members])
    firm_kw = np.array([-each.get("load", 0.0) * (1 - each.get("flexibility", 0.0)) for each in members])
    cut_kw = (
        np.maximum(alone_kw, 0) if by == "feed-in" else np.minimum(alone_kw - firm_kw, 0) * (alone_kw < 0)
    )

    def worst(cut):
        return excess(alone_kw - cut * cut_kw).max()

    enough = next((cut for cut in (0.3, 0.6, 0.8, 1.0) if worst(cut) <= 0), None)
    if enough is None:
        return None
    power_kw = alone_kw - cut_kw * brentq(worst, 0, enough, xtol=1e-7)
    return power_kw, [
        -kw * _prices(each, contents)[int(kw > 0)] for each, kw in zip(members, power_kw, strict=True)
    ]
