"""Solves a window's tightest slot again with pandapower, so that a fault of the fast model cannot hide."""

from typing import NamedTuple

import numpy as np

from peerwatt_coordinator.grid.feeder import ROUNDING, Feeder, Flow, Injection, LimitKind
from peerwatt_schemas.profile import Floats

_TOLERANCES = {1: (1e-5, 0.01), 3: (2e-4, 0.2)}
"""By the number of phases: in per unit of voltage, and in percent of loading."""


class Finding(NamedTuple):
    difference_pu: float | None
    """The largest, of any bus's voltage. None: pandapower found no solution."""
    problem: str | None


def cross_check(feeder: Feeder, injection: Injection, flow: Flow) -> dict[int, Finding]:
    """By slot, for those that were solved again. If one disagrees, they all are."""
    if feeder.model.pandapower_json is None:
        return {}
    solved = np.flatnonzero(~np.isnan(flow.voltage).any(axis=1)).tolist()
    # The voltage at the supply may lie on its limit all day, and says nothing about a slot.
    at_supply = (feeder.limit_kind < LimitKind.LOADING) & np.isin(
        feeder.limit_place, feeder.model.slack_nodes
    )
    tightness = flow.excess[:, ~at_supply].max(axis=1)
    # Where the tightest slot is unsafe anyway, the tightest that is called safe matters more.
    safe = [slot for slot in solved if flow.excess[slot].max() <= ROUNDING]
    chosen = sorted({max(slots, key=tightness.__getitem__) for slots in (solved, safe) if slots})
    findings = {slot: _compare(feeder, injection, flow, slot) for slot in chosen}
    if any(finding.problem for finding in findings.values()):
        findings |= {slot: _compare(feeder, injection, flow, slot) for slot in solved if slot not in chosen}
    return findings


def _compare(feeder: Feeder, injection: Injection, flow: Flow, slot: int) -> Finding:
    model, phases = feeder.model, feeder.phases
    if not feeder.pandapower.converges(injection.kva[slot], recycle=model.fast):
        return Finding(None, "the power flow is in doubt: pandapower finds no solution for these powers")
    theirs = feeder.pandapower.solution
    buses = [(at, bus) for at, bus in enumerate(model.layout.buses) if bus.node is not None]
    voltage_pu = np.abs(flow.voltage[slot]).reshape(phases, -1)[:, [bus.node for _, bus in buses]]
    at, ours_pu, theirs_pu = _furthest(voltage_pu, theirs.voltage_pu[:, [at for at, _ in buses]])
    difference_pu, (tolerance_pu, tolerance_percent) = abs(ours_pu - theirs_pu), _TOLERANCES[phases]
    cause = None
    if not difference_pu <= tolerance_pu:
        cause = f"bus {buses[at][1].name} is at {ours_pu:.5f} p.u., but at {theirs_pu:.5f}"

    # The layout too begins with the lines and the two-winding transformers.
    rating, branches = feeder.limits.own_rating, model.layout.branches[: theirs.loading_percent.shape[1]]
    rated = [
        at for at, each in enumerate(branches) if each.edge is not None and rating[each.edge].min() < np.inf
    ]
    if rated and not cause:
        loading = 100 * (np.abs(flow.current[slot]).reshape(phases, -1, 2) / rating).max(axis=2)
        edges = [branches[at].edge for at in rated]
        at, ours, theirs_percent = _furthest(loading[:, edges], theirs.loading_percent[:, rated])
        if not abs(ours - theirs_percent) <= tolerance_percent:
            branch = branches[rated[at]]
            cause = f"{branch.kind} {branch.name} is loaded to {ours:.2f} %, but to {theirs_percent:.2f} %"
    problem = cause and f"the power flow is in doubt: {cause} in pandapower"
    return Finding(difference_pu if np.isfinite(difference_pu) else None, problem)


def _furthest(ours: Floats, theirs: Floats) -> tuple[int, float, float]:
    """The column in which two tables differ most, and their values there. NaN is furthest of all."""
    phase, column = np.unravel_index(np.abs(ours - theirs).argmax(), ours.shape)
    return int(column), float(ours[phase, column]), float(theirs[phase, column])
