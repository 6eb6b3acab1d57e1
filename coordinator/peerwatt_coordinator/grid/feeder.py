"""The grid with the members on it: power flows, limits, and how each member's power bears on each limit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from peerwatt_coordinator.grid.power_flow import Phasors, phasors, power_flow_for
from peerwatt_schemas.community.grid import GridModel, GridRules
from peerwatt_schemas.config.process import ParticipantInfo
from peerwatt_schemas.profile import Flags, Floats, Indices

_VOLTAGE_WEIGHT = 10.0
"""0.001 p.u. over the voltage limit counts as much as 1 % over a rating."""
_LEAST_SHARE = 1e-9
ROUNDING = 1e-6
"""An excess up to this is the power flow's own error: 1e-7 p.u., or 0.0001 % of loading."""


class Injection(NamedTuple):
    """What the members feed in. Arrays are (slots, members), but for the ratio."""

    power_kw: Floats
    fixed_kvar: Floats
    kvar_per_kw: Floats

    def at(self, slots: Indices | slice) -> "Injection":
        return Injection(self.power_kw[slots], self.fixed_kvar[slots], self.kvar_per_kw)


class Flow(NamedTuple):
    """Power flows of some slots, in per unit. A slot that diverged is NaN throughout."""

    voltage: Phasors
    """(slots, nodes)"""
    current: Phasors
    """(slots, edges, 2): into the edge at each end."""
    loading_percent: Floats
    """(slots, edges): of the end that is nearer to its rating."""
    excess: Floats
    """(slots, limits), positive where broken: each node's upper voltage, each node's lower, each edge."""

    @property
    def safe(self) -> Flags:
        """For each slot. One that diverged is not."""
        return np.asarray((self.excess <= ROUNDING).all(axis=1))

    def only(self, slot: int) -> "Flow":
        one = slice(slot, slot + 1)
        return Flow(self.voltage[one], self.current[one], self.loading_percent[one], self.excess[one])


class Feeder:
    def __init__(self, model: GridModel, rules: GridRules, participants: Sequence[ParticipantInfo]) -> None:
        self.model, self.rules, self.participants = model, rules, participants
        self.nodes = nodes = len(model.voltage)
        buses = model.layout.buses
        at = [
            None if participant.bus is None else buses[participant.bus].node for participant in participants
        ]
        self.member_node = np.array([-1 if node is None else node for node in at], int)
        """−1 for a member that is not supplied."""
        self.ends = np.array([edge.nodes for edge in model.edges], int).reshape(-1, 2)
        self._admittance = phasors([edge.admittance for edge in model.edges]).reshape(-1, 2, 2)
        ratings = [[rating or np.inf for rating in edge.rating] for edge in model.edges]
        self._rating = np.array(ratings, float).reshape(-1, 2)
        # pandapower adds nodes of its own, behind open switches and inside transformers. They have no limit.
        self._is_bus = np.isin(np.arange(nodes), [bus.node for bus in buses if bus.node is not None])
        self._flow = power_flow_for(model)

        supplied = np.flatnonzero(self.member_node >= 0)
        entries = np.ones(len(supplied)), (self.member_node[supplied], supplied)
        self._to_nodes = sparse.csr_matrix(entries, shape=(nodes, len(participants)))
        diagonal = np.arange(nodes)
        self._rows = np.concatenate((self.ends.repeat(2, axis=1).ravel(), diagonal))
        self._columns = np.concatenate((np.tile(self.ends, 2).ravel(), diagonal))
        self._entries = np.concatenate((self._admittance.ravel(), phasors(model.shunts)))
        self._matrix = sparse.csr_matrix((self._entries, (self._rows, self._columns)), shape=(nodes, nodes))
        # The unknowns are all angles, then all magnitudes, less those that a source holds.
        held = [*model.slack_nodes, *(nodes + node for node in model.slack_nodes + model.regulated_nodes)]
        self._unknown = np.delete(np.arange(2 * nodes), held)
        self._place = np.full(2 * nodes, -1)
        self._place[self._unknown] = np.arange(len(self._unknown))

    def node_kva(self, injection: Injection) -> Phasors:
        """The members' power at each node: (slots, nodes)."""
        kvar = injection.fixed_kvar + injection.kvar_per_kw * injection.power_kw
        power: Phasors = (self._to_nodes @ (injection.power_kw + 1j * kvar).T).T
        return power

    def flow(self, injection: Injection) -> Flow:
        voltage = self._flow.voltages(self.node_kva(injection))
        current = np.einsum("eij,sej->sei", self._admittance, voltage[:, self.ends])
        loading = 100 * (np.abs(current) / self._rating).max(axis=2)
        low, high = self.rules.voltage_pu
        magnitude = np.abs(voltage) + np.where(self._is_bus, 0.0, (low + high) / 2 - np.abs(voltage))
        excess = (
            _VOLTAGE_WEIGHT * (magnitude - high),
            _VOLTAGE_WEIGHT * (low - magnitude),
            (loading - self.rules.max_loading_percent) / 100,
        )
        return Flow(voltage, current, loading, np.hstack(excess))

    def bearable(
        self, injection: Injection, shrink: float = 0.5, max_excess: float = np.inf
    ) -> tuple[Injection, Flow]:
        """The power flows. Where one diverges or passes `max_excess`, that of a share of the same powers."""
        flow, share = self.flow(injection), 1.0
        while share > _LEAST_SHARE and not (usable := flow.excess.max(axis=1) < max_excess).all():
            factor, share = np.where(usable, 1.0, shrink)[:, None], share * shrink
            injection = injection._replace(
                power_kw=injection.power_kw * factor, fixed_kvar=injection.fixed_kvar * factor
            )
            flow = self.flow(injection)
        return injection, flow

    def edge_kw(self, flow: Flow) -> Floats:
        """Active power into each edge at each end: (slots, edges, 2). The two add up to its losses."""
        power: Floats = (flow.voltage[:, self.ends] * flow.current.conj()).real * self.model.base_kva
        return power

    def sensitivities(self, flow: Flow, slot: int, limits: Indices, kvar_per_kw: Floats) -> Floats:
        """How much each of these limits' excess rises for each kW from each member: (limits, members)."""
        nodes, voltage = self.nodes, flow.voltage[slot]
        by_state = np.zeros((2 * nodes, len(limits)))
        for column, limit in enumerate(limits.tolist()):
            if limit < 2 * nodes:
                by_state[nodes + limit % nodes, column] = _VOLTAGE_WEIGHT * (1 if limit < nodes else -1)
                continue
            edge = limit - 2 * nodes
            end = int((np.abs(flow.current[slot, edge]) / self._rating[edge]).argmax())
            at = self.ends[edge]
            along = np.exp(-1j * np.angle(flow.current[slot, edge, end])) / self._rating[edge, end]
            parts = along * self._admittance[edge, end] * voltage[at]
            by_state[at, column] = -parts.imag
            by_state[nodes + at, column] = parts.real / np.abs(voltage[at])
        # One adjoint solve for each limit, so the work does not grow with the square of the members.
        by_power = np.zeros((2 * nodes + 1, len(limits)))
        if len(self._unknown):
            by_power[self._unknown] = splu(self._jacobian(voltage)).solve(by_state[self._unknown], trans="T")
        supplied = self.member_node >= 0
        active = by_power[np.where(supplied, self.member_node, -1)].T
        reactive = by_power[np.where(supplied, nodes + self.member_node, -1)].T
        result: Floats = (active + kvar_per_kw * reactive) / self.model.base_kva
        return result

    def _jacobian(self, voltage: Phasors) -> sparse.csc_matrix:
        nodes, diagonal = self.nodes, np.arange(self.nodes)
        terms = voltage[self._rows] * (self._entries * voltage[self._columns]).conj()
        power = voltage * (self._matrix @ voltage).conj()
        rows, columns = np.concatenate((self._rows, diagonal)), np.concatenate((self._columns, diagonal))
        by_angle = 1j * np.concatenate((-terms, power))
        by_magnitude = np.concatenate((terms, power)) / np.abs(voltage)[columns]
        values = np.concatenate((by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag))
        rows = self._place[np.concatenate((rows, rows, nodes + rows, nodes + rows))]
        columns = self._place[np.concatenate((columns, nodes + columns, columns, nodes + columns))]
        kept = (rows >= 0) & (columns >= 0)
        return sparse.csc_matrix((values[kept], (rows[kept], columns[kept])), shape=(len(self._unknown),) * 2)
