"""What a power flow of each phase needs from a grid: its zero-sequence data, and its own loads by phase."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from peerwatt._grids.unmodelled import in_service, named
from peerwatt_coordinator.grid.cross_check import cross_check
from peerwatt_coordinator.grid.feeder import Feeder, Injection
from peerwatt_coordinator.grid.network import Phasors, edge_admittances, pairs, series_and_shift
from peerwatt_coordinator.grid.pandapower_flow import PandapowerFlow
from peerwatt_coordinator.grid.plain_net import append, copied
from peerwatt_schemas.community.grid import PHASES, GridModel, GridRules, ThreePhaseModel
from peerwatt_schemas.errors import InputError

_REGULATORS = ("gen", "xward", "dcline", "svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar")
_VECTOR_GROUPS = ("dyn", "yzn", "ynyn")
_SERIES = ["r0_ohm_per_km", "x0_ohm_per_km"]
_POWERS = {"load": -1, "sgen": 1, "asymmetric_load": -1, "asymmetric_sgen": 1}


def two_ports(branch: Any) -> Phasors:
    """From rows of pandapower's own table of branches: (branches, 4), in the order of `TwoPort`."""
    from pandapower.pypower.makeYbus import branch_vectors

    own_to, own_from, across, back = branch_vectors(branch, len(branch))
    return np.column_stack((own_from, across, back, own_to))


def _typical(net: Any) -> dict[str, dict[str, Any]]:
    """Four equal conductors with no return through the earth, behind a Dyn transformer."""
    line, trafo, is_low = net.line, net.trafo, net.ext_grid.bus.map(net.bus.vn_kv) < 1
    return {
        "line": {
            "r0_ohm_per_km": 4 * line.r_ohm_per_km,
            "x0_ohm_per_km": 4 * line.x_ohm_per_km,
            "c0_nf_per_km": line.c_nf_per_km,
        },
        "trafo": {
            "vector_group": "Dyn",
            "vk0_percent": trafo.vk_percent,
            "vkr0_percent": trafo.vkr_percent,
            "mag0_percent": 1e4,
            "mag0_rx": 0.0,
            "si0_hv_partial": 0.9,
        },
        "ext_grid": {
            "s_sc_max_mva": is_low.map({True: 10.0, False: 100.0}),
            "rx_max": 0.1,
            "x0x_max": 1.0,
            "r0x0_max": 0.1,
        },
    }


def _complete(net: Any) -> Iterator[str]:
    """Fills in what is missing, and says what that was."""
    for name, columns in _typical(net).items():
        table, types = net[name], net.std_types.get(name, {})
        lacking, rows = [], np.zeros(len(table), bool)
        if name == "line" and set(_SERIES) <= set(table):
            # Some tools write zeros for what they do not know.
            table.loc[(table[_SERIES] == 0).all(axis=1), _SERIES] = np.nan
        for column, typical in columns.items():
            kind = object if isinstance(typical, str) else float
            stated = table.get(column, pd.Series(None, table.index, kind))
            if types:
                by_type = table.std_type.map({key: values.get(column) for key, values in types.items()})
                stated = stated.where(stated.notna(), by_type)
            missing = stated.isna() | stated.isin(("", "nan", "None"))
            table[column] = stated.where(~missing, typical).astype(kind)
            if (missing := (missing & table.in_service).to_numpy()).any():
                lacking.append(column)
                rows |= missing
        if lacking:
            yield f"{', '.join(lacking)} of {name} {named(table[rows], 3)}"


def _unsupported(net: Any) -> Iterator[str]:
    tables = {name: in_service(net, name) for name in _REGULATORS}
    for name, table in (tables | {"trafo3w": net.trafo3w, "impedance": net.impedance}).items():
        if len(table):
            yield f"{name} {named(table, 3)} has no three-phase model"
    groups = net.trafo.vector_group.str.lower()
    if len(others := net.trafo[~groups.isin(_VECTOR_GROUPS)]):
        yield f"trafo {named(others, 3)} has a vector_group other than Dyn, Yzn and YNyn"
    if len(others := net.trafo[(groups == "ynyn") & (net.trafo.shift_degree != 0)]):
        yield f"trafo {named(others, 3)} is YNyn, so its shift_degree must be 0"


def prepared(stated: Any, typical: bool, note: Callable[[str], None]) -> Any:
    """A copy of which `runpp_3ph` leaves nothing out."""
    net = copied(stated)
    # pandapower's zero sequence of a Yzn transformer holds for this base only.
    net.sn_mva = 1.0
    missing = "; ".join(_complete(net))
    net.trafo["vector_group"] = net.trafo.vector_group.astype(str).str.rstrip("0123456789")
    problems = [f"{each}; use grid.phases: 1" for each in _unsupported(net)]
    if missing and not typical:
        problems.append(
            f"three phases need zero-sequence data, and it lacks {missing}. "
            "Add them, or assume typical values with grid.zero_sequence: typical"
        )
    if problems:
        raise InputError(problems)
    if missing:
        note(f"typical values are assumed for {missing}")
    if in_service(net, "load").filter(like="const_").fillna(0).to_numpy().any():
        note("with three phases its loads draw constant power, whatever their const_z and const_i shares")
    net.user_pf_options["voltage_depend_loads"] = False
    _make_loads(net)
    return net


def _make_loads(net: Any) -> None:
    """`runpp_3ph` skips storage, motors and wards, and any load or generator whose type is no connection."""
    storage, motor, ward = (in_service(net, name) for name in ("storage", "motor", "ward"))
    motor_mw = motor.pn_mech_mw * motor.loading_percent / motor.efficiency_percent
    for table, p_mw, q_mvar in (
        (storage, storage.p_mw, storage.q_mvar),
        (motor, motor_mw, motor_mw * np.tan(np.arccos(motor.cos_phi))),
        (ward, ward.ps_mw, ward.qs_mvar),
    ):
        if len(table):
            scaling = table.get("scaling", 1.0)
            append(net, "load", len(table), bus=table.bus, p_mw=p_mw, q_mvar=q_mvar, scaling=scaling)
    net.storage, net.motor = net.storage.iloc[:0], net.motor.iloc[:0]
    net.ward["ps_mw"] = net.ward["qs_mvar"] = 0.0
    for name in _POWERS:
        net[name]["type"] = np.where(net[name]["type"] == "delta", "delta", "wye").astype(object)


def _background(net: Any, model: GridModel, connection: str) -> dict[int, Any]:
    node_of = {bus.index: bus.node for bus in model.layout.buses}
    by_node: dict[int, Phasors] = {}
    for name, sign in _POWERS.items():
        for row in in_service(net, name).to_dict("records"):
            if row["type"] == connection and (node := node_of[row["bus"]]) is not None:
                if "p_mw" in row:
                    mva = np.full(3, complex(row["p_mw"], row["q_mvar"]) / 3)
                else:
                    mva = np.array([complex(row[f"p_{each}_mw"], row[f"q_{each}_mvar"]) for each in PHASES])
                by_node[node] = by_node.get(node, 0) + sign * row["scaling"] * mva * 1e3 / model.base_kva
    return {node: pairs(power) for node, power in by_node.items()}


def _sources(net: Any, model: GridModel) -> list[Any]:
    """IEC 60909, with its voltage factor of 1.1."""
    node_of = {bus.index: bus.node for bus in model.layout.buses}
    sources = {node: np.zeros(2, complex) for node in model.slack_nodes}
    for row in in_service(net, "ext_grid").itertuples():
        if (node := node_of[row.bus]) is not None:
            reactance = 1.1 * model.base_kva / 1e3 / row.s_sc_max_mva / np.hypot(row.rx_max, 1)
            sources[node] += 1 / (reactance * np.array([row.x0x_max * (row.r0x0_max + 1j), row.rx_max + 1j]))
    return [pairs(each) for each in sources.values()]


def with_phases(model: GridModel, solved: Any) -> GridModel:
    """`solved` is the prepared net after a balanced power flow."""
    clock = series_and_shift(edge_admittances(model))[1] / (np.pi / 6)
    for branch in model.layout.branches:
        if branch.edge is not None and abs(clock[branch.edge] - round(clock[branch.edge])) > 1e-6:
            raise InputError(
                f"{branch.kind} {branch.name} shifts the phase by no multiple of 30°, which has no "
                "three-phase model; use grid.phases: 1"
            )
    assert model.pandapower_json is not None
    flow = PandapowerFlow(model.pandapower_json, [], np.ones((0, 3)))
    if not flow.converges(np.zeros(0, complex)):
        raise InputError("the three-phase power flow does not converge even with no member connected")
    # pandapower's three-phase impedances are in a base that is three times as large.
    zero = 3 * two_ports(flow.net._ppc0["branch"][solved._ppc["internal"]["branch_is"]])
    extra = {
        "zero_sequence": [pairs(each) for each in zero],
        "sources": _sources(solved, model),
        "background": _background(solved, model, "wye"),
        "delta_background": _background(solved, model, "delta"),
    }
    model = model.model_copy(update={"three_phase": ThreePhaseModel.model_validate(extra)})
    feeder, nobody = (
        Feeder(model, GridRules(), []),
        Injection(np.zeros((1, 0)), np.zeros((1, 0)), np.zeros(0)),
    )
    feeder.pandapower = flow
    finding = cross_check(feeder, nobody, feeder.flow(nobody)).get(0)
    if finding is None or finding.problem:
        cause = finding.problem if finding else "the power flow diverged"
        raise InputError(f"with three phases and no member connected, {cause}; use grid.phases: 1")
    return model
