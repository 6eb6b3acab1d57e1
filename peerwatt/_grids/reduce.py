"""Reduces a pandapower net to the plain numbers that the coordinator works with.

The admittances are pandapower's own. The result is checked against `runpp`; where the fast power flow cannot
match it, the model carries the net along and the coordinator runs pandapower itself.
"""

import json
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandapower

from peerwatt._grids.diagnosis import why_it_fails
from peerwatt_coordinator.grid.power_flow import FastFlow, Phasors
from peerwatt_schemas.community.grid import Branch, Bus, Complex, Edge, GridLayout, GridModel
from peerwatt_schemas.errors import InputError

_MATCH_PU = 1e-6
_Rated = tuple[Branch, int | None, tuple[float | None, float | None]]
"""A branch, its row in pandapower's own branch table, and its rating at each end in kA."""


def _pairs(values: Any) -> list[Complex]:
    return [(value.real, value.imag) for value in np.asarray(values, complex).tolist()]


def _label(name: Any, index: int) -> str:
    return str(index) if name is None or name != name or name == "" else str(name)


def _position(geo: Any) -> tuple[float, float] | None:
    try:
        x, y = map(float, (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"])
    except (TypeError, ValueError, KeyError):
        return None
    return (x, y) if math.isfinite(x + y) else None


def _branches(net: Any) -> Iterator[_Rated]:
    place = {index: position for position, index in enumerate(net.bus.index)}
    first = {table: start for table, (start, _) in net._pd2ppc_lookups["branch"].items()}

    def branch(kind: Any, row: Any, start: int, end: int, length_km: float = 0.0) -> Branch:
        name = _label(row.name, row.Index)
        if kind == "line" and name == str(row.Index):
            name += f" ({_label(net.bus.name[start], start)} to {_label(net.bus.name[end], end)})"
        return Branch(name=name, kind=kind, buses=(place[start], place[end]), length_km=length_km)

    def winding_ka(mva: float, kv: float) -> float:
        return mva / (kv * math.sqrt(3))

    for count, row in enumerate(net.line.itertuples()):
        ka = row.max_i_ka * row.df * row.parallel
        yield branch("line", row, row.from_bus, row.to_bus, row.length_km), first["line"] + count, (ka, ka)
    for count, row in enumerate(net.trafo.itertuples()):
        mva = row.sn_mva * row.df * row.parallel
        ratings = (winding_ka(mva, row.vn_hv_kv), winding_ka(mva, row.vn_lv_kv))
        yield branch("transformer", row, row.hv_bus, row.lv_bus), first["trafo"] + count, ratings
    for count, row in enumerate(net.trafo3w.itertuples()):
        for winding, side in enumerate(("hv", "mv", "lv")):
            ka = winding_ka(getattr(row, f"sn_{side}_mva"), getattr(row, f"vn_{side}_kv"))
            each = branch("transformer", row, row.hv_bus, getattr(row, f"{side}_bus"))
            yield (
                each,
                first["trafo3w"] + winding * len(net.trafo3w) + count,
                (None, ka) if winding else (ka, None),
            )
    for count, row in enumerate(net.impedance.itertuples()):
        yield branch("link", row, row.from_bus, row.to_bus), first["impedance"] + count, (None, None)
    for row in net.switch[(net.switch.et == "b") & net.switch.closed].itertuples():
        yield branch("link", row, row.bus, row.element), None, (None, None)


def _solve(net: Any) -> None:
    if not (net.ext_grid.in_service.any() or (net.gen.in_service & net.gen.slack).any()):
        raise InputError("the grid has no supply: it needs an ext_grid that is in service")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pandapower.runpp(net, numba=False, max_iteration=30)
    except pandapower.LoadflowNotConverged:
        why = why_it_fails(net) or "check the size of its own loads and generators, and its impedances"
        raise InputError(
            f"the grid's power flow does not converge even with no member connected: {why}"
        ) from None
    except Exception as error:
        why = why_it_fails(net) or f"{type(error).__name__}: {error}"
        raise InputError(f"pandapower cannot solve the grid: {why}") from None
    if "V" not in net._ppc["internal"]:
        raise InputError("the grid has no line or transformer that is supplied")


def reduce_grid(net: Any) -> GridModel:
    _solve(net)
    case = net._ppc["internal"]
    voltage: Phasors = case["V"]
    nodes, base_mva = len(voltage), float(case["baseMVA"])
    ends = case["branch"][:, :2].real.astype(int)
    rows = np.arange(len(ends))
    admittance = np.column_stack(
        [np.asarray(case[side][rows, ends[:, end]]).ravel() for side in ("Yf", "Yt") for end in (0, 1)]
    )
    shunts = case["Ybus"].diagonal().astype(complex)
    np.subtract.at(shunts, ends[:, 0], admittance[:, 0])
    np.subtract.at(shunts, ends[:, 1], admittance[:, 3])

    base_ka = base_mva / (math.sqrt(3) * case["bus"][:, 9].real)
    edge_of = np.where(case["branch_is"], np.cumsum(case["branch_is"]) - 1, -1)
    ratings: list[Any] = [(None, None)] * len(ends)
    branches = []
    for branch, row, rating_ka in _branches(net):
        edge = -1 if row is None else int(edge_of[row])
        if edge >= 0:
            per_unit = zip(rating_ka, base_ka[ends[edge]], strict=True)
            ratings[edge] = tuple(ka / base if ka and 0 < ka < math.inf else None for ka, base in per_unit)
        branches.append(branch.model_copy(update={"edge": edge if edge >= 0 else None}))

    lookup = net._pd2ppc_lookups["bus"]
    buses = [
        Bus(
            index=row.Index,
            name=_label(row.name, row.Index),
            node=int(lookup[row.Index]) if math.isfinite(net.res_bus.vm_pu[row.Index]) else None,
            position=_position(getattr(row, "geo", None)),
        )
        for row in net.bus.itertuples()
    ]
    slack = case["ref"].tolist()
    model = GridModel(
        layout=GridLayout(
            buses=buses,
            branches=branches,
            slack_buses=[at for at, bus in enumerate(buses) if bus.node in slack],
        ),
        base_kva=base_mva * 1e3,
        edges=[
            Edge.model_validate({"nodes": pair, "admittance": _pairs(entries), "rating": rating})
            for pair, entries, rating in zip(ends.tolist(), admittance, ratings, strict=True)
        ],
        shunts=_pairs(shunts),
        background=_pairs(voltage * (case["Ybus"] @ voltage).conj() * ~np.isin(np.arange(nodes), slack)),
        voltage=_pairs(voltage),
        slack_nodes=slack,
        regulated_nodes=case["pv"].tolist(),
    )
    if _fast_flow_serves(net, model, voltage):
        return model
    return model.model_copy(update={"pandapower_json": pandapower.to_json(net)})


def _fast_flow_serves(net: Any, model: GridModel, voltage: Phasors) -> bool:
    controlled = any(len(net.get(table, ())) for table in ("svc", "ssc", "tcsc", "vsc"))
    if model.regulated_nodes or controlled or net._options["voltage_depend_loads"]:
        return False
    found = FastFlow(model).voltages(np.zeros((1, len(voltage)), complex))
    return bool(np.abs(found - voltage).max() < _MATCH_PU)
