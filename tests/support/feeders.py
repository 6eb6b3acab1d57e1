"""Small low-voltage grids."""

import copy
import functools

import numpy as np
import pandapower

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
