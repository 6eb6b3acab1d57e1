"""The bundled `three-feeders`, solved and checked from its files with none of Peerwatt's own code."""

import copy
import math

import cvxpy as cp
import pandapower
import pandas as pd
import yaml

from peerwatt._loader.community_file import BUNDLED

FOLDER = BUNDLED / "three-feeders"
NAMES = ("mill-lane", "orchard", "hilltop")
PRICE, IMPORT_CHARGE, EXPORT_CHARGE = 0.09, 0.2, 0.01
LINE_KW = 0.5 * math.sqrt(3) * 10 * 105
"""Half of 105 A at 10 kV."""


def members_of(name):
    return yaml.safe_load((FOLDER / f"{name}.yaml").read_text())["members"]


def _profile(member, key):
    given = member.get(key, 0.0)
    return (
        pd.read_csv(FOLDER / given["file"])[given["column"]].to_numpy() if isinstance(given, dict) else given
    )


def _member(member):
    """Its power, what that is worth to it, and its bounds."""
    power_kw = cp.Variable(24)
    surplus_kw = _profile(member, "pv") + _profile(member, "generator") - _profile(member, "load")
    deficit_kw = cp.neg(surplus_kw).value
    cost, utility = (member.get(key, {"a": 0, "b": 0}) for key in ("cost", "utility"))
    worth = -(cost["b"] + utility["b"]) * cp.sum(power_kw)
    worth -= (cost["a"] + utility["a"]) / 2 * cp.sum_squares(power_kw)
    most_kw = cp.pos(surplus_kw).value - (1 - member.get("flexibility", 0)) * deficit_kw
    return power_kw, worth, [power_kw >= -deficit_kw, power_kw <= most_kw]


def _feed_in(net, members, power_kw):
    for member, kw in zip(members, power_kw, strict=True):
        bus = net.bus.index[net.bus.name == member["bus"]][0]
        pandapower.create_sgen(net, bus, p_mw=kw / 1e3)
    return net


def central_optimum(line_kw=LINE_KW):
    """The welfare, and each community's power as slots by members.

    A transformer that pandapower finds overloaded has its feeder's export cut, until none is.
    """
    feeder = pandapower.from_json(str(FOLDER / "feeder.json"))
    welfare, rules, power_kw, total_kw = 0, [], {}, 0
    for name in NAMES:
        power_kw[name], worths, bounds = zip(*map(_member, members_of(name)), strict=True)
        export_kw = sum(power_kw[name])
        charges = IMPORT_CHARGE * cp.neg(export_kw) + EXPORT_CHARGE * cp.pos(export_kw)
        welfare += sum(worths) + cp.sum(PRICE * export_kw - charges)
        rules += [rule for each in bounds for rule in each]
        total_kw += export_kw
    rules.append(total_kw <= line_kw)
    while True:
        cp.Problem(cp.Maximize(welfare), rules).solve(solver="CLARABEL")
        found = {
            name: pd.DataFrame({m["name"]: kw.value for m, kw in zip(members_of(name), own, strict=True)})
            for name, own in power_kw.items()
        }
        known = len(rules)
        for name, table in found.items():
            for slot, row in table[table.sum(axis=1) > 380].iterrows():
                net = _feed_in(copy.deepcopy(feeder), members_of(name), row)
                pandapower.runpp(net, numba=False)
                if (share := net.res_trafo.loading_percent.max() / 100) > 1 + 1e-4:
                    rules.append(sum(power_kw[name])[slot] <= row.sum() / share)
        if len(rules) == known:
            return welfare.value, found


def whole_grid(power_kw):
    """The AC power flow of the line and its three feeders as one network. `power_kw` is by community."""
    net = pandapower.from_json(str(FOLDER / "line.json"))
    for bus, name in enumerate(NAMES, 1):
        members = members_of(name)
        own = pandapower.from_json(str(FOLDER / "feeder.json"))
        _feed_in(own, members, [power_kw[name][member["name"]] for member in members])
        own.ext_grid = own.ext_grid.iloc[:0]
        pandapower.toolbox.create_continuous_bus_index(own, start=10 * bus)
        net = pandapower.toolbox.merge_nets(net, own, validate=False, net2_reindex_log_level=None)
        pandapower.toolbox.fuse_buses(net, bus, [10 * bus])
    pandapower.runpp(net, numba=False)
    return net
