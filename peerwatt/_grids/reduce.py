"""Reduces a pandapower net to the plain numbers that the coordinator works with.

The admittances are pandapower's own. The model also carries the net's tables, from which the coordinator has
pandapower check the fast power flow, or solve a grid that the fast one cannot.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from peerwatt._grids import layout, three_phase
from peerwatt._grids.diagnosis import check_finite, check_indices, why_it_fails
from peerwatt._grids.file import contained
from peerwatt._grids.options import USUAL, ModelOptions, usable_options
from peerwatt._grids.unmodelled import has_reactive_limits, in_service, unmodelled
from peerwatt_coordinator.grid.network import Phasors, pairs
from peerwatt_coordinator.grid.pandapower_flow import PandapowerFlow
from peerwatt_coordinator.grid.plain_net import copied, net_to_text
from peerwatt_coordinator.grid.power_flow import FastFlow
from peerwatt_schemas.community.grid import (
    Branch,
    Edge,
    GridLayout,
    GridModel,
    RatedSwitch,
    Rating,
    VoltageDependence,
)
from peerwatt_schemas.errors import InputError

_MATCH_PU = 1e-6
_REGULATORS = ("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar")
_BASE_KV, _GEN_BUS, _VG = 9, 0, 5


def reduce_grid(
    net: Any, note: Callable[[str], None] = lambda _: None, options: ModelOptions = USUAL
) -> GridModel:
    """Leaves in `net` the results of its buses, lines and loads with no member connected."""
    with contained("its tables do not make a grid"):
        check_indices(net)
        check_finite(net)
        stated = copied(net)
        stated.user_pf_options = usable_options(net.get("user_pf_options") or {}, note)
        if options.phases > 1:
            text, flow = _solve(three_phase.prepared(stated, options.typical_zero_sequence, note))
        elif (
            options.file_limits
            and has_reactive_limits(net)
            and "enforce_q_lims" not in stated.user_pf_options
        ):
            text, flow = _solve_within_reactive_limits(stated, note)
        else:
            text, flow = _solve(stated)
        for name in ("res_bus", "res_line", "res_load"):
            net[name] = flow.net[name]
        model = _model(stated, flow, text)
        if options.phases > 1:
            model = three_phase.with_phases(model, flow.net)
        for text in unmodelled(stated, model):
            note(text)
        return model


def _solve_within_reactive_limits(net: Any, note: Callable[[str], None]) -> tuple[str, PandapowerFlow]:
    """Unless told otherwise, pandapower lets a generator give any reactive power, whatever its limits."""
    net.user_pf_options["enforce_q_lims"] = True
    flow = PandapowerFlow(text := net_to_text(net), [], np.ones((0, 1)))
    with contextlib.suppress(Exception):
        flow.run(np.zeros(0, complex))
        if "V" in flow.net._ppc["internal"]:
            note("its generators keep to their limits on reactive power; grid.file_limits: false lifts those")
            return text, flow
    net.user_pf_options["enforce_q_lims"] = False
    solved = _solve(net)
    note("its power flow has no solution within its generators' limits on reactive power")
    return solved


def _solve(net: Any) -> tuple[str, PandapowerFlow]:
    from pandapower.auxiliary import LoadflowNotConverged

    if not (net.ext_grid.in_service.any() or (net.gen.in_service & net.gen.slack).any()):
        raise InputError("the grid has no supply: it needs an ext_grid that is in service")
    try:
        flow = PandapowerFlow(text := net_to_text(net), [], np.ones((0, 1)))
        flow.run(np.zeros(0, complex))
    except LoadflowNotConverged:
        why = why_it_fails(net) or "check the size of its own loads and generators, and its impedances"
        raise InputError(
            f"the grid's power flow does not converge even with no member connected: {why}"
        ) from None
    except InputError:
        raise
    except Exception as error:
        why = why_it_fails(net) or f"{type(error).__name__}: {ascii(str(error))[1:-1][:200]}"
        raise InputError(f"pandapower cannot solve the grid: {why}") from None
    if "V" not in flow.net._ppc["internal"]:
        raise InputError("the grid has no line or transformer that is supplied")
    return text, flow


def _model(net: Any, flow: PandapowerFlow, text: str) -> GridModel:
    solved = flow.net
    case = solved._ppc["internal"]
    voltage: Phasors = case["V"]
    nodes, base_mva, slack = len(voltage), float(case["baseMVA"]), case["ref"].tolist()
    buses = layout.buses(net, solved)
    ends, admittance = case["branch"][:, :2].real.astype(int), three_phase.two_ports(case["branch"])
    branches, edges = _edges(net, solved, ends, admittance)

    node_of = {bus.index: bus.node for bus in buses}
    drawn = np.zeros((nodes, 2), complex)
    for bus, *parts in zip(*flow.dependent_loads, strict=True):
        if node_of[bus] is not None:
            drawn[node_of[bus]] += np.array(parts) / base_mva
    # pandapower was given the constant impedances as shunts. Here they are background, like any load.
    shunts = case["Ybus"].diagonal() - drawn[:, 1].conj()
    np.subtract.at(shunts, ends, admittance[:, [0, 3]])
    looped = ends[:, 0] == ends[:, 1]
    np.subtract.at(shunts, ends[looped, 0], admittance[looped, 1:3].sum(axis=1))
    background = voltage * (case["Ybus"] @ voltage).conj() - drawn[:, 1] * np.abs(voltage) ** 2
    background[slack] = drawn[slack] = 0.0

    # A generator that is at its limit with no member connected may still regulate in some slot.
    set_points = {
        int(gen[_GEN_BUS]): float(gen[_VG]) for gen in case["gen"].real if gen[_GEN_BUS] not in slack
    }
    limits = zip(*(net.bus.get(f"{side}_vm_pu", [None] * len(buses)) for side in ("min", "max")), strict=True)
    bands = {at: (layout.positive(low), layout.positive(high)) for at, (low, high) in enumerate(limits)}
    model = GridModel(
        layout=GridLayout(
            buses=buses,
            branches=branches,
            slack_buses=[at for at, bus in enumerate(buses) if bus.node in slack],
        ),
        base_kva=base_mva * 1e3,
        edges=edges,
        shunts=pairs(shunts),
        background=pairs(background),
        voltage=pairs(voltage),
        slack_nodes=slack,
        regulated_nodes=list(set_points),
        set_points_pu=list(set_points.values()),
        voltage_limits={at: band for at, band in bands.items() if any(band)},
        voltage_dependence={
            node: VoltageDependence(constant_current=current, constant_impedance=impedance)
            for node in np.flatnonzero(drawn.any(axis=1)).tolist()
            for current, impedance in [pairs(-drawn[node])]
        },
        pandapower_json=text,
    )
    return model.model_copy(update={"fast": _fast_flow_serves(solved, model, voltage)})


def _edges(net: Any, solved: Any, ends: Any, admittance: Phasors) -> tuple[list[Branch], list[Edge]]:
    case = solved._ppc["internal"]
    base_ka = case["baseMVA"] / (math.sqrt(3) * case["bus"][:, _BASE_KV].real)
    edge_of = dict(zip(np.flatnonzero(case["branch_is"]).tolist(), range(len(ends)), strict=True))
    fields: list[dict[str, Any]] = [
        {"nodes": pair, "admittance": pairs(entries), "rating": (None, None)}
        for pair, entries in zip(ends.tolist(), admittance, strict=True)
    ]

    def per_unit(edge: int, rating_ka: layout.Currents) -> Rating:
        start, end = (
            ka and float(ka / base) for ka, base in zip(rating_ka, base_ka[ends[edge]], strict=True)
        )
        return start, end

    branches = []
    for branch, row, rating_ka, max_percent in layout.branches(net, solved):
        if (edge := None if row is None else edge_of.get(row)) is not None:
            fields[edge] |= {"rating": per_unit(edge, rating_ka), "max_loading_percent": max_percent}
        branches.append(branch.model_copy(update={"edge": edge}))
    switches: dict[int, list[tuple[str, Rating]]] = {}
    for name, row, rating_ka in layout.rated_switches(net, solved):
        if row in edge_of:
            switches.setdefault(edge_of[row], []).append((name, per_unit(edge_of[row], rating_ka)))
    for edge, on_edge in switches.items():
        weakest, _ = min(on_edge, key=lambda each: min(filter(None, each[1]), default=math.inf))
        start, end = (min(filter(None, (rating[at] for _, rating in on_edge)), default=None) for at in (0, 1))
        fields[edge]["switch"] = RatedSwitch(name=weakest, rating=(start, end))
    return branches, [Edge.model_validate(each) for each in fields]


def _fast_flow_serves(net: Any, model: GridModel, voltage: Phasors) -> bool:
    regulates = model.regulated_nodes or any(len(in_service(net, table)) for table in _REGULATORS)
    if regulates or net.user_pf_options.get("distributed_slack"):
        return False
    found = FastFlow(model).voltages(np.zeros((1, len(voltage)), complex))
    return bool(np.abs(found - voltage).max() < _MATCH_PU)
