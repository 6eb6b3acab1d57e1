"""Makes a pandapower net from a MATPOWER case, with pandapower's converter. Buses keep their numbers."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np

from peerwatt._grids.tables import note_unread
from peerwatt_coordinator.grid.pandapower_import import whole_pandapower
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Floats

_LEAST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11}
_READ = {*_LEAST_COLUMNS, "baseMVA", "version", "bus_name", "pf"}
_BUS_I, _BUS_TYPE, _BS, _BASE_KV = 0, 1, 5, 9
_FROM, _TO, _R, _X, _B, _RATE_A, _TAP, _SHIFT, _STATUS, _ANGMIN, _ANGMAX = 0, 1, 2, 3, 4, 5, 8, 9, 10, 11, 12
_GEN_BUS, _GEN_STATUS, _REFERENCE = 0, 7, 3
_ANY_KV = 100.0


def read_mat(data: bytes) -> dict[str, Any]:
    """The fields of the case in a MATLAB data file."""
    from scipy.io import loadmat

    try:
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
    except NotImplementedError:
        raise InputError("it is a MAT file of version 7.3; save it with -v7, or as a .m file") from None
    cases = [
        value for value in (variables, *variables.values()) if isinstance(value, dict) and "bus" in value
    ]
    if len(cases) != 1:
        raise InputError(f"expected one MATPOWER case in it, found {len(cases)}")
    return {name: value for name, value in cases[0].items() if not name.startswith("__")}


def _matrix(case: dict[str, Any], name: str) -> Floats:
    try:
        matrix = np.array(case[name], float, ndmin=2)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"it is no whole MATPOWER case: it lacks the matrix mpc.{name}") from None
    if matrix.ndim != 2 or matrix.shape[1] < _LEAST_COLUMNS[name]:
        raise InputError(
            f"mpc.{name}: expected at least {_LEAST_COLUMNS[name]} columns, got {matrix.shape[-1]}"
        )
    return matrix


def _prepare_transformers(bus: Floats, branch: Floats) -> None:
    """The converter takes every tap to be on the high-voltage side, and every susceptance to be inductive."""
    row_of = {number: row for row, number in enumerate(bus[:, _BUS_I].tolist())}
    branch[branch[:, _TAP] == 0, _TAP] = 1.0
    for each in branch:
        if each[_TAP] == 1 and each[_SHIFT] == 0:
            continue
        start, end = bus[row_of[each[_FROM]]], bus[row_of[each[_TO]]]
        charging_mvar = each[_B] / 2 * (each[_STATUS] > 0)
        start[_BS] += charging_mvar / each[_TAP] ** 2
        end[_BS] += charging_mvar
        each[_B] = 0.0
        if start[_BASE_KV] < end[_BASE_KV]:
            each[[_FROM, _TO]] = each[[_TO, _FROM]]
            each[[_R, _X]] *= each[_TAP] ** 2
            each[_TAP], each[_SHIFT] = 1 / each[_TAP], -each[_SHIFT]


def from_case(case: dict[str, Any], note: Callable[[str], None]) -> Any:
    bus, gen, branch = (_matrix(case, name) for name in _LEAST_COLUMNS)
    if not (isinstance(base_mva := case.get("baseMVA"), int | float) and base_mva > 0):
        raise InputError("it is no whole MATPOWER case: it lacks a baseMVA above 0")
    numbers, counts = np.unique(bus[:, _BUS_I], return_counts=True)
    if (wrong := (counts > 1) | (numbers != numbers.round())).any():
        raise InputError(f"mpc.bus: expected each bus once, with a whole number; see {numbers[wrong][0]:g}")
    for name, ends in (("gen", gen[:, _GEN_BUS]), ("branch", branch[:, [_FROM, _TO]])):
        if len(unknown := np.setdiff1d(ends, numbers)):
            raise InputError(f"mpc.{name} names bus {unknown[0]:g}, which is not in mpc.bus")
    note_unread([name for name in case if name not in _READ and np.size(case[name])], note)
    angles = np.abs(branch[:, _ANGMIN : _ANGMAX + 1])
    if ((angles > 0) & (angles < 360)).any():
        note("its limits on the angle across a branch are not enforced")
    if (unstated := bus[:, _BASE_KV] <= 0).any():
        note(f"{unstated.sum()} buses have no baseKV; {_ANY_KV:g} kV is assumed, which changes no result")
        bus[unstated, _BASE_KV] = _ANY_KV
    # The converter lets the first generator at a bus hold its voltage, even one that is switched off.
    gen = gen[gen[:, _GEN_STATUS] > 0]
    if not np.isin(gen[:, _GEN_BUS], bus[bus[:, _BUS_TYPE] == _REFERENCE, _BUS_I]).any():
        raise InputError("the case has no supply: it needs a bus of type 3 with a generator in service")
    # The branches' susceptances are in per unit, and the buses' in Mvar.
    bus[:, _BS] /= base_mva
    _prepare_transformers(bus, branch)
    bus[:, _BS] *= base_mva

    whole_pandapower()
    from pandapower.converter.pypower import from_ppc

    net = from_ppc({"baseMVA": base_mva, "bus": bus, "gen": gen, "branch": branch.copy()})
    is_impedance = (net._from_ppc_lookups["branch"].element_type == "impedance").to_numpy()
    # A transformer at its nominal ratio becomes an impedance, and would lose its status and its rating.
    net.impedance["in_service"] = branch[is_impedance, _STATUS] > 0
    net.impedance["rating_mva"] = branch[is_impedance, _RATE_A]
    _share_voltage_control(net)
    names = case.get("bus_name")
    if isinstance(names, list | np.ndarray) and len(names) == len(bus):
        net.bus["name"] = [" ".join(str(name).split()) for name in names]
    return net


def _share_voltage_control(net: Any) -> None:
    """Further generators at a bus become static ones. Their reactive power goes to the one that regulates."""
    further = net.sgen[net.sgen.bus.isin(net.gen.bus) & net.sgen.controllable]
    for side in ("min_q_mvar", "max_q_mvar"):
        net.gen[side] += net.gen.bus.map(further.groupby("bus")[side].sum()).fillna(0.0)
    net.sgen.loc[further.index, ["q_mvar", "min_q_mvar", "max_q_mvar"]] = 0.0
