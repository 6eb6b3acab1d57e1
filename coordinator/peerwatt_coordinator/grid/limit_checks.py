"""Turns power flows into the grid checks of a verdict, with the cause of each unsafe slot in words."""

import numpy as np

from peerwatt_coordinator.grid.feeder import ROUNDING, Feeder, Flow, Injection
from peerwatt_schemas.messages.closing import GridCheck, GridState
from peerwatt_schemas.profile import Floats

_MAX_NAMED = 3


def _listed(values: Floats, digits: int) -> list[float | None]:
    return [None if value != value else value for value in values.round(digits).tolist()]


def _some(causes: list[str]) -> list[str]:
    more = len(causes) - _MAX_NAMED
    return causes[:_MAX_NAMED] + ([f"and {more} more"] if more > 0 else [])


class LimitChecks:
    def __init__(self, feeder: Feeder) -> None:
        self._feeder = feeder
        layout, edges = feeder.model.layout, feeder.model.edges
        self._bus_node = np.array([-1 if bus.node is None else bus.node for bus in layout.buses], int)
        rated = [branch.edge is not None and any(edges[branch.edge].rating) for branch in layout.branches]
        self._branch_edge = np.array(
            [branch.edge if known else -1 for branch, known in zip(layout.branches, rated, strict=True)], int
        )
        self._node_name = {bus.node: bus.name for bus in reversed(layout.buses)}
        self._edge_name = {branch.edge: f"{branch.kind} {branch.name}" for branch in layout.branches}
        self._islands = [
            f"{participant.name} is on bus {layout.buses[participant.bus].name}, "
            "which has no connection to the supply"
            for participant, node in zip(feeder.participants, feeder.member_node, strict=True)
            if node < 0 and participant.bus is not None
        ]

    def check(self, injection: Injection, before: Injection, notes: dict[int, str]) -> list[GridCheck]:
        """`before` is what the market did before it was steered."""
        flow = self._feeder.flow(injection)
        voltage_pu, loading = self._by_layout(flow)
        losses_kw = self._feeder.edge_kw(flow).sum(axis=(1, 2))
        steered = np.flatnonzero((injection.power_kw != before.power_kw).any(axis=1))
        unsteered = {}
        if len(steered):
            states = map(self._state, *self._by_layout(self._feeder.flow(before.at(steered))))
            unsteered = dict(zip(steered.tolist(), states, strict=True))
        checks = []
        for slot in range(len(injection.power_kw)):
            causes = _some(self._islands)
            if np.isnan(flow.voltage[slot]).any():
                causes.append("the power flow diverged: the grid cannot carry these powers")
                checks.append(GridCheck(problem="; ".join(causes), note=notes.get(slot)))
                continue
            checks.append(
                GridCheck(
                    min_voltage_pu=np.nanmin(voltage_pu[slot]),
                    max_voltage_pu=np.nanmax(voltage_pu[slot]),
                    max_loading_percent=flow.loading_percent[slot].max(initial=0.0),
                    losses_kw=losses_kw[slot],
                    problem="; ".join(causes + self._broken_limits(flow, slot)) or None,
                    note=notes.get(slot),
                    state=self._state(voltage_pu[slot], loading[slot]),
                    unsteered=unsteered.get(slot),
                )
            )
        return checks

    def _by_layout(self, flow: Flow) -> tuple[Floats, Floats]:
        missing = np.full((len(flow.voltage), 1), np.nan)
        voltage_pu = np.hstack((np.abs(flow.voltage), missing))[:, self._bus_node]
        return voltage_pu, np.hstack((flow.loading_percent, missing))[:, self._branch_edge]

    @staticmethod
    def _state(voltage_pu: Floats, loading_percent: Floats) -> GridState:
        return GridState(voltage_pu=_listed(voltage_pu, 5), loading_percent=_listed(loading_percent, 2))

    def _broken_limits(self, flow: Flow, slot: int) -> list[str]:
        nodes, rules, excess = self._feeder.nodes, self._feeder.rules, flow.excess[slot]
        broken = np.flatnonzero(excess > ROUNDING)
        voltages, loadings = [], []
        for limit in broken[np.argsort(-excess[broken])].tolist():
            if limit < 2 * nodes:
                side = f"over {rules.voltage_pu[1]:g}" if limit < nodes else f"under {rules.voltage_pu[0]:g}"
                voltage_pu = abs(flow.voltage[slot, limit % nodes])
                voltages.append(f"bus {self._node_name[limit % nodes]} is at {voltage_pu:.4f} p.u., {side}")
            else:
                edge = limit - 2 * nodes
                loading = f"{flow.loading_percent[slot, edge]:.1f} %, over {rules.max_loading_percent:g} %"
                loadings.append(f"{self._edge_name[edge]} is loaded to {loading}")
        return _some(loadings) + _some(voltages)
