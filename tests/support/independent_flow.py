"""The grid under a dispatch, by pandapower alone: none of Peerwatt's reading, reduction or limits."""

import copy

import numpy as np
import pandapower
import pandas as pd

_SHARES = ["const_z_p_percent", "const_i_p_percent", "const_z_q_percent", "const_i_q_percent"]


def _stated(table, column, otherwise):
    return table.get(column, pd.Series(np.nan, table.index)).fillna(otherwise)


def balanced_excess(net, buses, power_kw, voltage_pu=(0.95, 1.05), kvar_per_kw=0.0):
    """How far the worst voltage (p.u.) and the worst loading (%) are past their limits, or infinity."""
    net, own_buses = copy.deepcopy(net), net.bus.index
    # Only its default algorithm takes every element and option.
    net.user_pf_options.pop("algorithm", None)
    # pandapower applies a load's shares to its whole bus, so each such load gets a bus of its own.
    for load in net.load[net.load[_SHARES].any(axis=1)].itertuples():
        kv = net.bus.vn_kv[load.bus]
        net.load.loc[load.Index, "bus"] = apart = pandapower.create_bus(net, kv)
        pandapower.create_switch(net, load.bus, apart, "b", z_ohm=1e-5 * kv**2)
    mw = np.asarray(power_kw) / 1e3
    pandapower.create_sgens(net, buses, p_mw=mw, q_mvar=mw * kvar_per_kw)
    try:
        pandapower.runpp(net, numba=False, enforce_q_lims=True, max_iteration=60)
    except pandapower.LoadflowNotConverged:
        return np.inf, np.inf
    voltage, bus = net.res_bus.vm_pu[own_buses], net.bus.loc[own_buses]
    low, high = _stated(bus, "min_vm_pu", 0).clip(lower=voltage_pu[0]), _stated(bus, "max_vm_pu", 2)
    loading = [
        net[f"res_{name}"].loading_percent - _stated(net[name], "max_loading_percent", 100).clip(upper=100)
        for name in ("line", "trafo", "trafo3w", "switch")
    ]
    over = np.concatenate([each.to_numpy(float) for each in loading])
    return max((low - voltage).max(), (voltage - high.clip(upper=voltage_pu[1])).max()), np.nanmax(over)


class ThreePhases:
    """`runpp_3ph` with members, each a bus's index and a phase or None."""

    def __init__(self, net, places):
        self.net = net = copy.deepcopy(net)
        self._shares = np.array(
            [[phase == each if phase else 1 / 3 for each in "abc"] for _, phase in places]
        )
        self._members = [pandapower.create_asymmetric_sgen(net, bus) for bus, _ in places]

    def solve(self, power_kw):
        """Voltages (buses, 3), loadings (branches, 3) and each bus's unbalance in percent."""
        net = self.net
        mw = np.asarray(power_kw)[:, None] * self._shares / 1e3
        net.asymmetric_sgen.loc[self._members, ["p_a_mw", "p_b_mw", "p_c_mw"]] = mw
        pandapower.runpp_3ph(net, numba=False, max_iteration=100)
        voltage = net.res_bus_3ph[[f"vm_{each}_pu" for each in "abc"]].to_numpy()
        columns = [f"loading_{each}_percent" for each in "abc"]
        loading = np.vstack((net.res_line_3ph[columns], net.res_trafo_3ph[columns])).astype(float)
        return voltage, loading, net.res_bus_3ph.unbalance_percent.to_numpy()
