"""A grid whose three phases are alike."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from peerwatt_coordinator.grid.jacobian import by_power
from peerwatt_coordinator.grid.network import (
    Phasors,
    admittance_matrix,
    current_matrix,
    edge_admittances,
    edge_ends,
    member_matrix,
    phasors,
)
from peerwatt_coordinator.grid.power_flow import FastFlow, voltage_dependence
from peerwatt_schemas.community.grid import GridModel
from peerwatt_schemas.profile import Indices

if TYPE_CHECKING:
    from peerwatt_coordinator.grid.pandapower_flow import PandapowerFlow

_AT_SET_POINT_PU = 1e-7


class BalancedNetwork:
    def __init__(self, model: GridModel, member_node: Indices, slow: "Callable[[], PandapowerFlow]") -> None:
        """`slow` gives the power flow for generators that hold a voltage, and the like."""
        self._model, nodes = model, len(model.voltage)
        ends, admittance = edge_ends(model), edge_admittances(model)
        self.to_currents = current_matrix(ends, admittance, nodes)
        self._matrix = admittance_matrix(ends, admittance, phasors(model.shunts)).tocoo()
        self._to_nodes = member_matrix(member_node, nodes)
        self._to_members = self._to_nodes.T
        self._dependence = voltage_dependence(model)
        self._solver = FastFlow(model) if model.fast or model.pandapower_json is None else slow()

    def voltages(self, member_kva: Phasors) -> Phasors:
        if isinstance(self._solver, FastFlow):
            return self._solver.voltages((self._to_nodes @ member_kva.T).T)
        voltage = np.full((len(member_kva), len(self._model.voltage)), np.nan, complex)
        for slot, power_kva in enumerate(member_kva):
            if self._solver.converges(power_kva):
                voltage[slot] = self._solver.node_voltage
        return voltage

    def response(self, voltage: Phasors, gradient: Phasors) -> Phasors:
        model, magnitude = self._model, np.abs(voltage)
        regulated = np.array(model.regulated_nodes, int)
        if model.set_points_pu is not None:
            # A generator that has run out of reactive power no longer holds its voltage.
            regulated = regulated[np.abs(magnitude[regulated] - model.set_points_pu) < _AT_SET_POINT_PU]
        slack = np.array(model.slack_nodes, int)
        held = np.concatenate((slack, len(voltage) + slack, len(voltage) + regulated))
        power = voltage * (self._matrix @ voltage).conj()
        following = self._dependence[0] * magnitude + 2 * self._dependence[1] * magnitude**2
        moved = by_power(self._matrix, voltage, power, gradient.T, held, following)
        by_member: Phasors = (self._to_members @ moved).T / model.base_kva
        return by_member
