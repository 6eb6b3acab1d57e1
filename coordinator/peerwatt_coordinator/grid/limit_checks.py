"""Turns power flows into the grid checks of a verdict, with the cause of each unsafe slot in words."""

import numpy as np

from peerwatt_coordinator.grid.cross_check import cross_check
from peerwatt_coordinator.grid.feeder import ROUNDING, Feeder, Flow, Injection, LimitKind
from peerwatt_schemas.community.grid import PHASES
from peerwatt_schemas.messages.closing import GridCheck, GridState, PhaseState
from peerwatt_schemas.profile import Floats

_MAX_NAMED = 3


def _listed(values: Floats, digits: int) -> list[list[float | None]]:
    return [[None if value != value else value for value in row] for row in values.round(digits).tolist()]


def _some(causes: list[str], count: int) -> list[str]:
    more = count - _MAX_NAMED
    return causes[:_MAX_NAMED] + ([f"and {more} more"] if more > 0 else [])


class LimitChecks:
    def __init__(self, feeder: Feeder) -> None:
        self._feeder = feeder
        layout = feeder.model.layout
        rated = set(np.flatnonzero(np.isfinite(feeder.limits.rating).any(axis=1)).tolist())
        self._bus_node = np.array([-1 if bus.node is None else bus.node for bus in layout.buses], int)
        self._branch_edge = np.array(
            [branch.edge if branch.edge in rated else -1 for branch in layout.branches]
        )
        self._node_name = {bus.node: bus.name for bus in reversed(layout.buses)}
        self._islands = [
            f"{participant.name} is on bus {layout.buses[participant.bus].name}, "
            "which has no connection to the supply"
            for participant, node in zip(feeder.participants, feeder.member_node, strict=True)
            if node < 0 and participant.bus is not None
        ]

    def check(self, injection: Injection, before: Injection, notes: dict[int, str]) -> list[GridCheck]:
        """`before` is what the market did before it was steered."""
        feeder = self._feeder
        flow = feeder.flow(injection)
        voltage_pu = np.abs(flow.voltage[:, np.tile(feeder.limits.is_bus, feeder.phases)])
        losses_kw = feeder.losses_kw(flow)
        findings = cross_check(feeder, injection, flow)
        steered = np.flatnonzero((injection.power_kw != before.power_kw).any(axis=1))
        unsteered = {}
        if len(steered):
            unsteered_states = self._states(feeder.flow(before.at(steered)), {})
            unsteered = dict(zip(steered.tolist(), unsteered_states, strict=True))
        states = self._states(flow, {slot: difference_pu for slot, (difference_pu, _) in findings.items()})
        lowest_pu, highest_pu = voltage_pu.min(axis=1).tolist(), voltage_pu.max(axis=1).tolist()
        loading_percent = flow.loading_percent.max(axis=1, initial=0.0).tolist()
        checks = []
        for slot, unknown_voltages in enumerate(np.isnan(flow.voltage).sum(axis=1).tolist()):
            causes = _some(self._islands, len(self._islands))
            if unknown_voltages:
                causes.append("the power flow diverged: the grid cannot carry these powers")
                checks.append(GridCheck(problem="; ".join(causes), note=notes.get(slot)))
                continue
            _, doubt = findings.get(slot, (None, None))
            checks.append(
                GridCheck(
                    min_voltage_pu=lowest_pu[slot],
                    max_voltage_pu=highest_pu[slot],
                    max_loading_percent=loading_percent[slot],
                    losses_kw=losses_kw[slot],
                    problem="; ".join(filter(None, (*causes, *self._broken_limits(flow, slot), doubt)))
                    or None,
                    note=notes.get(slot),
                    state=states[slot],
                    unsteered=unsteered.get(slot),
                )
            )
        return checks

    def _states(self, flow: Flow, cross_check_pu: dict[int, float | None]) -> list[GridState]:
        feeder, limits, slots = self._feeder, self._feeder.limits, len(flow.voltage)
        voltage_pu = np.abs(flow.voltage).reshape(slots, feeder.phases, -1)
        loading = flow.loading_percent.reshape(slots, feeder.phases, -1)
        nearest = np.abs(voltage_pu - (limits.low_pu + limits.high_pu) / 2).argmax(axis=1, keepdims=True)
        unknown = np.full((slots, 1), np.nan)
        at_buses = np.hstack((np.take_along_axis(voltage_pu, nearest, 1)[:, 0], unknown))[:, self._bus_node]
        in_branches = np.hstack((loading.max(axis=1), unknown))[:, self._branch_edge]
        return [
            GridState(
                voltage_pu=buses,
                loading_percent=branches,
                phases=self._phases(flow, slot) if feeder.phases > 1 else None,
                cross_check_pu=cross_check_pu.get(slot),
            )
            for slot, (buses, branches) in enumerate(
                zip(_listed(at_buses, 5), _listed(in_branches, 2), strict=True)
            )
        ]

    def _phases(self, flow: Flow, slot: int) -> PhaseState | None:
        feeder, limits = self._feeder, self._feeder.limits
        voltage_pu = np.abs(flow.voltage[slot]).reshape(feeder.phases, -1)
        if np.isnan(voltage_pu).any():
            return None
        return PhaseState.model_validate(
            {
                "min_voltage_pu": voltage_pu[:, limits.is_bus].min(axis=1).tolist(),
                "max_voltage_pu": voltage_pu[:, limits.is_bus].max(axis=1).tolist(),
                "max_loading_percent": flow.loading_percent[slot]
                .reshape(feeder.phases, -1)
                .max(axis=1)
                .tolist(),
                "unbalance_percent": feeder.unbalance_percent(flow.voltage[[slot]]).max(),
                "member_voltage_pu": {
                    participant.bus: voltage_pu[:, node].round(4).tolist()
                    for participant, node in zip(feeder.participants, feeder.member_node, strict=True)
                    if node >= 0
                },
            }
        )

    def _broken_limits(self, flow: Flow, slot: int) -> list[str]:
        excess = flow.excess[slot]
        broken = np.flatnonzero(excess > ROUNDING)
        if not len(broken):
            return []
        broken = broken[np.argsort(-excess[broken])]
        kinds, causes = self._feeder.limit_kind[broken], []
        for group in (kinds == LimitKind.LOADING, kinds < LimitKind.LOADING, kinds == LimitKind.UNBALANCE):
            named = [self._cause(flow, slot, limit) for limit in broken[group][:_MAX_NAMED].tolist()]
            causes += _some(named, int(group.sum()))
        return causes

    def _cause(self, flow: Flow, slot: int, limit: int) -> str:
        feeder, limits = self._feeder, self._feeder.limits
        kind, place, phase = feeder.limit_kind[limit], feeder.limit_place[limit], feeder.limit_phase[limit]
        on = f" on phase {PHASES[phase]}" if feeder.phases > 1 else ""
        if kind == LimitKind.LOADING:
            loading = flow.loading_percent[slot, phase * len(feeder.ends) + place]
            over = f"over {limits.max_percent[place]:g} %"
            return f"{limits.edge_names[place]} is loaded to {loading:.1f} %{on}, {over}"
        bus = f"bus {self._node_name[place]}"
        if kind == LimitKind.UNBALANCE:
            percent = feeder.unbalance_percent(flow.voltage[[slot]])[0, place]
            return f"{bus} has an unbalance of {percent:.2f} %, over {feeder.rules.max_unbalance_percent:g} %"
        high = kind == LimitKind.OVER_VOLTAGE
        side = f"over {limits.high_pu[place]:g}" if high else f"under {limits.low_pu[place]:g}"
        return f"{bus} is at {abs(flow.voltage[slot, phase * feeder.nodes + place]):.4f} p.u.{on}, {side}"
