"""AC power flows of many slots at once, by power-grid-model or, for unusual grids, by pandapower."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from power_grid_model import ComponentType, DatasetType, LoadGenType, PowerGridModel, initialize_array

from peerwatt_schemas.community.grid import GridModel

Phasors = NDArray[np.complex128]

# The model is in per unit, so any one rated voltage serves for all nodes.
_RATED_VOLTS = 1e4
_STIFF_SOURCE_VA = 1e40


def phasors(pairs: Any) -> Phasors:
    parts = np.array(pairs, float).reshape(-1, 2)
    result: Phasors = parts[:, 0] + 1j * parts[:, 1]
    return result


class PowerFlow(Protocol):
    def voltages(self, fed_in_kva: Phasors) -> Phasors:
        """Per-unit voltages for the members' power at each node, both (slots, nodes). NaN: it diverged."""


class FastFlow:
    """About a hundred times as fast as `pandapower.runpp` on a feeder."""

    def __init__(self, model: GridModel) -> None:
        nodes, edges = len(model.voltage), len(model.edges)
        self._background_kva = phasors(model.background) * model.base_kva
        ohms = _RATED_VOLTS**2 / (model.base_kva * 1e3)
        ends = np.array([edge.nodes for edge in model.edges], int).reshape(edges, 2)
        own_from, across, back, own_to = (
            phasors([edge.admittance for edge in model.edges]).reshape(edges, 4).T
        )

        # Any reciprocal two-port is a series impedance behind a phase shifter, and a shunt at each end.
        shift = np.angle(across / back) / 2
        series = -across * np.exp(-1j * shift)
        turned = (series * np.conj(own_to)).real < 0
        shift, series = shift + np.pi * turned, np.where(turned, -series, series)
        shunts = phasors(model.shunts)
        np.add.at(shunts, ends[:, 0], own_from - series)
        np.add.at(shunts, ends[:, 1], own_to - series)

        data: dict[Any, Any] = {}

        def add(kind: ComponentType, count: int, **columns: Any) -> None:
            array = initialize_array(DatasetType.input, kind, count)
            array["id"] = np.arange(count) + sum(map(len, data.values()))
            for name, column in columns.items():
                array[name] = column
            data[kind] = array

        everywhere = {"node": np.arange(nodes), "status": 1}
        slack = phasors(model.voltage)[model.slack_nodes]
        impedance = ohms / series
        add(ComponentType.node, nodes, u_rated=_RATED_VOLTS)
        add(
            ComponentType.sym_gen,
            nodes,
            type=LoadGenType.const_power,
            p_specified=0,
            q_specified=0,
            **everywhere,
        )
        add(
            ComponentType.shunt, nodes, g1=shunts.real / ohms, b1=shunts.imag / ohms, g0=0, b0=0, **everywhere
        )
        add(
            ComponentType.source,
            len(slack),
            node=model.slack_nodes,
            status=1,
            u_ref=np.abs(slack),
            u_ref_angle=np.angle(slack),
            sk=_STIFF_SOURCE_VA,
        )
        add(
            ComponentType.generic_branch,
            edges,
            from_node=ends[:, 0],
            to_node=ends[:, 1],
            from_status=1,
            to_status=1,
            r1=impedance.real,
            x1=impedance.imag,
            g1=0,
            b1=0,
            k=1,
            theta=shift,
            sn=0,
        )
        self._model = PowerGridModel(data)

    def voltages(self, fed_in_kva: Phasors) -> Phasors:
        total_va = (fed_in_kva + self._background_kva) * 1e3
        update: Any = {
            ComponentType.sym_gen: {
                "p_specified": np.ascontiguousarray(total_va.real),
                "q_specified": np.ascontiguousarray(total_va.imag),
            }
        }
        outputs: Any = {ComponentType.node: ["u_pu", "u_angle"]}
        result: Any = self._model.calculate_power_flow(
            update_data=update,
            output_component_types=outputs,
            max_iterations=30,
            continue_on_batch_error=True,
        )
        nodes = result[ComponentType.node]
        if self._model.batch_error is not None:
            for column in nodes.values():
                column[self._model.batch_error.failed_scenarios] = np.nan
        voltage: Phasors = nodes["u_pu"] * np.exp(1j * nodes["u_angle"])
        return voltage


class PandapowerFlow:
    """For voltage-controlled generators, voltage-dependent loads and the like."""

    def __init__(self, model: GridModel) -> None:
        import pandapower

        self._pandapower = pandapower
        # The launcher wrote this text itself, from a grid that had passed the allow-list.
        self._net = pandapower.from_json_string(model.pandapower_json)
        bus_of = {bus.node: bus.index for bus in model.layout.buses if bus.node is not None}
        self._nodes = list(bus_of)
        self._members = pandapower.create_sgens(self._net, list(bus_of.values()), p_mw=0.0)

    def voltages(self, fed_in_kva: Phasors) -> Phasors:
        voltage = np.full(fed_in_kva.shape, np.nan, complex)
        for slot, power_mva in enumerate(fed_in_kva[:, self._nodes] / 1e3):
            self._net.sgen.loc[self._members, "p_mw"] = power_mva.real
            self._net.sgen.loc[self._members, "q_mvar"] = power_mva.imag
            try:
                self._pandapower.runpp(self._net, numba=False, max_iteration=30)
            except self._pandapower.LoadflowNotConverged:
                continue
            # Without a branch there is nothing to solve, and pandapower keeps no voltages.
            voltage[slot] = self._net._ppc["internal"].get("V", 1.0)
        return voltage


def power_flow_for(model: GridModel) -> PowerFlow:
    return FastFlow(model) if model.pandapower_json is None else PandapowerFlow(model)
