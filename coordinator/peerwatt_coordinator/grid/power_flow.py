"""AC power flows of many slots at once, by power-grid-model."""

from typing import Any

import numpy as np
from power_grid_model import ComponentType, DatasetType, LoadGenType, PowerGridModel, initialize_array

from peerwatt_coordinator.grid.network import Phasors, edge_admittances, edge_ends, phasors, series_and_shift
from peerwatt_schemas.community.grid import GridModel

RATED_VOLTS = 1e4
"""The model is in per unit, so any one rated voltage serves for all nodes."""
_STIFF_SOURCE_VA = 1e40


class Components:
    """The input of power-grid-model. Its first components are the nodes, so their numbers are ours."""

    def __init__(self, nodes: int) -> None:
        self.data: dict[Any, Any] = {}
        self.add(ComponentType.node, nodes, u_rated=RATED_VOLTS)

    def add(self, kind: ComponentType, count: int, **columns: Any) -> None:
        array = initialize_array(DatasetType.input, kind, count)
        array["id"] = np.arange(count) + sum(map(len, self.data.values()))
        for name, column in columns.items():
            array[name] = column
        self.data[kind] = array

    def add_branches(self, kind: ComponentType, ends: Any, **columns: Any) -> None:
        closed = {"from_status": 1, "to_status": 1}
        self.add(kind, len(ends), from_node=ends[:, 0], to_node=ends[:, 1], **closed, **columns)


def powers_va(power_kva: Phasors) -> dict[str, Any]:
    return {
        "p_specified": np.ascontiguousarray(power_kva.real * 1e3),
        "q_specified": np.ascontiguousarray(power_kva.imag * 1e3),
    }


def node_voltages(model: PowerGridModel, update: Any, **options: Any) -> Phasors:
    """In per unit, for each slot of the update. NaN: it diverged."""
    outputs: Any = {ComponentType.node: ["u_pu", "u_angle"]}
    result: Any = model.calculate_power_flow(
        update_data=update, output_component_types=outputs, continue_on_batch_error=True, **options
    )
    nodes = result[ComponentType.node]
    if model.batch_error is not None:
        for column in nodes.values():
            column[model.batch_error.failed_scenarios] = np.nan
    voltage: Phasors = nodes["u_pu"] * np.exp(1j * nodes["u_angle"])
    return voltage


def voltage_dependence(model: GridModel) -> Phasors:
    """What each node's constant currents and constant impedances feed in at 1 p.u.: (2, nodes)."""
    parts = np.zeros((2, len(model.voltage)), complex)
    for node, each in model.voltage_dependence.items():
        parts[:, node] = phasors([each.constant_current, each.constant_impedance])
    return parts


class FastFlow:
    """A balanced power flow, about a hundred times as fast as `pandapower.runpp` on a feeder."""

    def __init__(self, model: GridModel) -> None:
        nodes, voltage = len(model.voltage), phasors(model.voltage)
        current, impedance = voltage_dependence(model)
        constant = phasors(model.background) - current * np.abs(voltage) - impedance * np.abs(voltage) ** 2
        self._background_kva = constant * model.base_kva
        ohms = RATED_VOLTS**2 / (model.base_kva * 1e3)
        ends, admittance = edge_ends(model), edge_admittances(model)
        series, shift = series_and_shift(admittance)
        shunts = phasors(model.shunts) - impedance.conj()
        np.add.at(shunts, ends, admittance.diagonal(axis1=1, axis2=2) - series[:, None])
        # A switch can join the two ends of an edge. What is left of it is a shunt.
        looped = ends[:, 0] == ends[:, 1]
        np.add.at(shunts, ends[looped, 0], (2 * series * (1 - np.cos(shift)))[looped])
        series_ohms = ohms / series[~looped]

        parts = Components(nodes)
        everywhere = {"node": np.arange(nodes), "status": 1}
        parts.add(
            ComponentType.sym_gen,
            nodes,
            type=LoadGenType.const_power,
            **powers_va(self._background_kva),
            **everywhere,
        )
        drawing = np.flatnonzero(current)
        parts.add(
            ComponentType.sym_load,
            len(drawing),
            node=drawing,
            status=1,
            type=LoadGenType.const_current,
            **powers_va(-current[drawing] * model.base_kva),
        )
        parts.add(
            ComponentType.shunt, nodes, g1=shunts.real / ohms, b1=shunts.imag / ohms, g0=0, b0=0, **everywhere
        )
        slack = voltage[model.slack_nodes]
        parts.add(
            ComponentType.source,
            len(slack),
            node=model.slack_nodes,
            status=1,
            u_ref=np.abs(slack),
            u_ref_angle=np.angle(slack),
            sk=_STIFF_SOURCE_VA,
        )
        parts.add_branches(
            ComponentType.generic_branch,
            ends[~looped],
            r1=series_ohms.real,
            x1=series_ohms.imag,
            g1=0,
            b1=0,
            k=1,
            theta=shift[~looped],
            sn=0,
        )
        self._model = PowerGridModel(parts.data)

    def voltages(self, fed_in_kva: Phasors) -> Phasors:
        """Per-unit voltages for the members' power at each node, both (slots, nodes)."""
        update = {ComponentType.sym_gen: powers_va(fed_in_kva + self._background_kva)}
        return node_voltages(self._model, update, max_iterations=30)
