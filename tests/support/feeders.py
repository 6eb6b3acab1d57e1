"""Small low-voltage grids."""

import copy
import functools
import json

import numpy as np
import pandapower

from support.markets import community

_empty_network = functools.cache(pandapower.create_empty_network)


def feeder(parents=(0, 1), length_km=0.05, max_i_ka=0.27, trafo_mva=0.25):
    """Bus 0 is the supply and bus 1 the busbar. Cable i runs from bus parents[i] + 1 to bus i + 2."""
    net = copy.deepcopy(_empty_network())
    names = ["supply", "busbar", *(f"pole {number}" for number in range(1, len(parents) + 1))]
    pandapower.create_buses(net, len(names), [20, *[0.4] * (len(names) - 1)], name=names)
    pandapower.create_ext_grid(net, 0)
    pandapower.create_transformer_from_parameters(
        net, 0, 1, trafo_mva, 20, 0.4, 1.3, 4, pfe_kw=0.5, i0_percent=0.3, shift_degree=150, name="station"
    )
    ends = np.arange(len(parents)) + 2
    pandapower.create_lines_from_parameters(
        net,
        np.add(parents, 1),
        ends,
        length_km,
        0.21,
        0.08,
        260,
        max_i_ka,
        name=[f"cable {end}" for end in ends],
    )
    return net


def ac_excess(net, buses, voltage_pu):
    """A function from the members' powers to how far `runpp` is over each limit."""
    net = copy.deepcopy(net)
    members = pandapower.create_sgens(net, buses, p_mw=0.0)
    pandapower.runpp(net, numba=False)

    def excess(power_kw):
        net.sgen.loc[members, "p_mw"] = power_kw / 1e3
        pandapower.runpp(net, numba=False, recycle={"bus_pq": True, "trafo": False, "gen": False})
        voltage = net.res_bus.vm_pu.to_numpy()
        loading = np.concatenate((net.res_line.loading_percent, net.res_trafo.loading_percent))
        return np.concatenate((voltage - voltage_pu[1], voltage_pu[0] - voltage, (loading - 100) / 1e3))

    return excess


def cable_run():
    """A 250 kVA station at bus 1, and three cables of 120 m in a row to bus 4."""
    net = copy.deepcopy(_empty_network())
    pandapower.create_buses(net, 5, [20, 0.4, 0.4, 0.4, 0.4])
    pandapower.create_ext_grid(net, 0)
    pandapower.create_transformer(net, 0, 1, "0.25 MVA 20/0.4 kV")
    pandapower.create_lines(net, [1, 2, 3], [2, 3, 4], 0.12, "NAYY 4x150 SE")
    return net


def with_zero_sequence(net, vector_group="Dyn", s_sc_max_mva=50.0):
    net.line["r0_ohm_per_km"], net.line["x0_ohm_per_km"] = 3 * net.line.r_ohm_per_km, 0.3
    net.line["c0_nf_per_km"] = 150.0
    net.trafo[["vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx", "si0_hv_partial"]] = (
        4,
        1.2,
        500,
        0,
        0.9,
    )
    net.trafo["vector_group"] = vector_group
    net.ext_grid[["s_sc_max_mva", "rx_max", "x0x_max", "r0x0_max"]] = s_sc_max_mva, 0.3, 2.0, 0.2
    return net


def on_grid(net, folder, members, policy="nodal", grid=(), **fields):
    """The contents of a community file. Only the tables with rows are saved, which is much quicker."""
    tables = {
        name: entry
        for name, entry in net.items()
        if not name.startswith(("_", "res_", "std_")) and not getattr(entry, "empty", False)
    }
    (folder / "grid.json").write_text(json.dumps(tables, cls=pandapower.io_utils.PPJSONEncoder))
    return community(
        members, grid={"file": str(folder / "grid.json"), "policy": policy, **dict(grid)}, **fields
    )
