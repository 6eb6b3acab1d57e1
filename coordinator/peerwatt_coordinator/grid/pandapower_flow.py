"""Power flows by pandapower itself, with the members at constant power."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from peerwatt_coordinator.grid.network import Phasors
from peerwatt_coordinator.grid.plain_net import append, net_from_text
from peerwatt_schemas.community.grid import PHASES
from peerwatt_schemas.profile import Floats, Indices

_ONLY_POWERS_CHANGED = {"bus_pq": True, "trafo": False, "gen": False}
_MAX_VOLTAGE_STEPS = 60
_STILL_PU = 1e-9


class DependentLoads(NamedTuple):
    """The parts of each load that follow its voltage, in MVA drawn at 1 p.u."""

    buses: Indices
    constant_current: Phasors
    constant_impedance: Phasors


class Solution(NamedTuple):
    voltage_pu: Floats
    """(phases, buses)"""
    loading_percent: Floats
    """(phases, lines and then two-winding transformers)"""


class PandapowerFlow:
    def __init__(self, text: str, buses: Sequence[int], shares: Floats) -> None:
        """Each member has a bus's index, and a share of its power on each phase: (members, phases)."""
        self.net = net = net_from_text(text)
        self._shares, self._solved = shares, False
        self._three_phases = shares.shape[1] == len(PHASES)
        self._constant_mva = (net.load.p_mw + 1j * net.load.q_mvar).to_numpy(complex)
        self.dependent_loads = self._take_apart_loads()
        table = "asymmetric_sgen" if self._three_phases else "sgen"
        self._members = append(net, table, len(buses), bus=buses, scaling=1.0, type="wye")
        if self._three_phases:
            # `runpp_3ph` leaves these out of its change of base, and would take a third of each.
            net.switch["z_ohm"] *= 3

    def _take_apart_loads(self) -> DependentLoads:
        """pandapower applies a load's dependence on voltage to all the power at its bus, members' included.

        So it is given constant impedances as shunts, and constant currents are found by iteration.
        """
        net, load = self.net, self.net.load
        counted = net.user_pf_options.pop("voltage_depend_loads", True) * load.in_service
        parts = []
        for kind in "iz":
            active, reactive = (f"const_{kind}_{power}_percent" for power in "pq")
            part = load.p_mw * load[active].fillna(0) + 1j * load.q_mvar * load[reactive].fillna(0)
            parts.append(np.where(counted, part.to_numpy(complex) / 100, 0))
            load[active] = load[reactive] = 0.0
        self._current_mva, impedance_mva = parts
        self._constant_mva = self._constant_mva - self._current_mva - impedance_mva
        scaling, buses = load.scaling.to_numpy(), load.bus.to_numpy()
        if (some := impedance_mva != 0).any():
            drawn = (impedance_mva * scaling)[some]
            rated = {"vn_kv": net.bus.vn_kv[buses[some]], "step": 1, "max_step": 1}
            append(net, "shunt", len(drawn), bus=buses[some], p_mw=drawn.real, q_mvar=drawn.imag, **rated)
        some |= self._current_mva != 0
        return DependentLoads(
            buses[some], (self._current_mva * scaling)[some], (impedance_mva * scaling)[some]
        )

    def run(self, member_kva: Phasors, *, recycle: bool = False) -> None:
        """Raises what pandapower raises. `recycle` is quicker, for a grid that regulates nothing."""
        net, mva = self.net, member_kva[:, None] * self._shares / 1e3
        recycle, self._solved = recycle and self._solved, False
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if self._three_phases:
                from pandapower.pf.runpp_3ph import runpp_3ph

                for phase, column in zip(PHASES, mva.T, strict=True):
                    net.asymmetric_sgen.loc[self._members, f"p_{phase}_mw"] = column.real
                    net.asymmetric_sgen.loc[self._members, f"q_{phase}_mvar"] = column.imag
                runpp_3ph(net, numba=False, max_iteration=100)
            else:
                net.sgen.loc[self._members, "p_mw"] = mva[:, 0].real
                net.sgen.loc[self._members, "q_mvar"] = mva[:, 0].imag
                self._run_balanced(recycle)
        self._solved = True

    def _run_balanced(self, recycle: bool) -> None:
        from pandapower.auxiliary import LoadflowNotConverged
        from pandapower.run import runpp

        net, voltage_pu = self.net, np.ones(len(self._current_mva))
        for _ in range(_MAX_VOLTAGE_STEPS):
            drawn_mva = self._constant_mva + self._current_mva * voltage_pu
            net.load["p_mw"], net.load["q_mvar"] = drawn_mva.real, drawn_mva.imag
            runpp(net, numba=False, max_iteration=30, recycle=_ONLY_POWERS_CHANGED if recycle else None)
            if not self._current_mva.any():
                return
            before, voltage_pu = voltage_pu, net.res_bus.vm_pu[net.load.bus].fillna(1.0).to_numpy()
            if np.abs(voltage_pu - before).max() < _STILL_PU:
                return
        raise LoadflowNotConverged("the voltages of its constant-current loads do not settle")

    def converges(self, member_kva: Phasors, *, recycle: bool = False) -> bool:
        from pandapower.auxiliary import LoadflowNotConverged

        try:
            self.run(member_kva, recycle=recycle)
        except LoadflowNotConverged:
            return recycle and self.converges(member_kva)
        return True

    @property
    def node_voltage(self) -> Any:
        """Of the last balanced power flow."""
        return self.net._ppc["internal"]["V"]

    @property
    def solution(self) -> Solution:
        net = self.net
        if self._three_phases:
            buses, branches = net.res_bus_3ph, (net.res_line_3ph, net.res_trafo_3ph)
            voltages, loadings = [f"vm_{p}_pu" for p in PHASES], [f"loading_{p}_percent" for p in PHASES]
        else:
            buses, branches = net.res_bus, (net.res_line, net.res_trafo)
            voltages, loadings = ["vm_pu"], ["loading_percent"]
        loading = np.vstack([table[loadings].to_numpy(float) for table in branches])
        return Solution(buses[voltages].to_numpy(float).T, loading.T)
