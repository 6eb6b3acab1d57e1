"""What people do without Peerwatt. Imports and set-up are left out of these times."""

import dataclasses
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandapower

import peerwatt
from peerwatt._community.loaded import LoadedCommunity
from peerwatt._grids.file import open_grid
from peerwatt._loader.community_file import load
from peerwatt._run.api import clear
from peerwatt_schemas.profile import values


def with_members(loaded: LoadedCommunity) -> tuple[Any, Any]:
    assert loaded.community.grid and loaded.grid
    net = open_grid(loaded.community.grid.file, loaded.folder)
    buses = [loaded.grid.layout.buses[loaded.buses[member.name]].index for member in loaded.community.members]
    return net, pandapower.create_sgens(net, buses, p_mw=0.0)


def optimal_power_flows(name: str) -> float:
    """Seconds for one `runopp` a slot, which feeds in as much PV as the limits allow."""
    loaded = load(name)
    community, rules = loaded.community, loaded.community.grid
    assert rules
    net, _ = with_members(loaded)
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = rules.voltage_pu
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = rules.max_loading_percent
    net.sgen["min_q_mvar"] = net.sgen["max_q_mvar"] = 0.0
    # Peerwatt reads no costs, so its nets share this empty table.
    net.poly_cost = net.poly_cost.copy()
    pandapower.create_poly_cost(net, 0, "ext_grid", cp1_eur_per_mw=80.0)
    slots = community.slots
    surplus_kw = [values(each.pv, 0, slots) - values(each.load, 0, slots) for each in community.members]
    started = time.perf_counter()
    for surplus_mw in np.transpose(surplus_kw) / 1e3:
        net.sgen["p_mw"] = net.sgen["max_p_mw"] = surplus_mw
        net.sgen["min_p_mw"] = np.minimum(surplus_mw, 0.0)
        net.sgen["controllable"] = surplus_mw > 0
        pandapower.runopp(net, numba=False, calculate_voltage_angles=False)
    return time.perf_counter() - started


def power_flows(name: str, results: peerwatt.Results) -> float:
    """Seconds for one `runpp` a slot, of a dispatch that is already known."""
    loaded = load(name)
    net, members = with_members(loaded)
    table = results.dispatch.pivot(index="time", columns="agent", values="power_kw")
    power_mw = table[[member.name for member in loaded.community.members]].to_numpy() / 1e3
    started = time.perf_counter()
    for row in power_mw:
        net.sgen.loc[members, "p_mw"] = row
        pandapower.runpp(net, numba=False)
    return time.perf_counter() - started


def clear_slot_by_slot(name: str, out: Path) -> None:
    """A bundled community in memory, one slot to a window."""
    loaded = load(name)
    market = loaded.community.market.model_copy(update={"window_slots": 1})
    community = loaded.community.model_copy(update={"market": market, "keep_trace_hours": 0})
    clear(dataclasses.replace(loaded, community=community), out=out, transport="memory")
