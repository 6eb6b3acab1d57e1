"""Says why a grid's power flow fails, by looking at its tables and by trying it with one thing changed."""

import copy
import math
from typing import Any

from peerwatt._files.hints import listed
from peerwatt_schemas.errors import InputError

_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_NUMBERS = {
    "bus": ("vn_kv",),
    "line": ("length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km"),
    "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent"),
    "load": ("p_mw", "q_mvar"),
    "sgen": ("p_mw", "q_mvar"),
    "ext_grid": ("vm_pu",),
}
_LEAST_OHMS = 1e-7
"""Less stands in for zero in some published cases, and is lost in the power flow's rounding."""
_MAX_INDEX = 100_000_000
_POWERS = ("load", "sgen", "gen", "storage", "asymmetric_load", "asymmetric_sgen", "motor")


def _named(table: Any, wrong: Any) -> str:
    return listed(
        [name if isinstance(name, str) and name else str(at) for at, name in table.name[wrong].items()], 5
    )


def check_indices(net: Any) -> None:
    """pandapower sets memory aside for every number up to the highest index of these."""
    for name in ("bus", "bus_dc", "gen", "ext_grid", "xward"):
        if len(wrong := [index for index in net[name].index if not 0 <= index <= _MAX_INDEX]):
            raise InputError(f"table {name}: expected indices from 0 to {_MAX_INDEX:,}, got {wrong[0]:,}")


def check_finite(net: Any) -> None:
    """pandapower solves some grids with such a number, and its results then mean nothing."""
    for name, columns in _NUMBERS.items():
        table = net[name]
        for column in (each for each in columns if each in table and "in_service" in table):
            if (wrong := table[column].isin((math.inf, -math.inf)) & table.in_service).any():
                raise InputError(f"{name} {_named(table, wrong)} has an infinite {column}")


def _flaw(net: Any) -> str | None:
    for name in ("line", "trafo", "trafo3w", "switch", "ext_grid", *_POWERS):
        for column in sorted(set(_BUS_COLUMNS) & set(net[name].columns)):
            if (wrong := ~net[name][column].isin(net.bus.index)).any():
                return f"{name} {_named(net[name], wrong)} has a {column} that is not among the buses"
    for name, columns in _NUMBERS.items():
        for column in columns:
            if (wrong := net[name][column].isna() & net[name].in_service).any():
                return f"{name} {_named(net[name], wrong)} has no {column}"
    line = net.line[net.line.in_service]
    if (wrong := line.length_km * (line.r_ohm_per_km.abs() + line.x_ohm_per_km.abs()) < _LEAST_OHMS).any():
        return f"line {_named(line, wrong)} has no impedance; give it a length, or make it a switch"
    if (wrong := (line.from_bus.map(net.bus.vn_kv) / line.to_bus.map(net.bus.vn_kv) - 1).abs() > 0.2).any():
        return f"line {_named(line, wrong)} joins buses of different voltage"
    trafo = net.trafo[net.trafo.in_service]
    if (wrong := (trafo.vn_hv_kv / trafo.hv_bus.map(net.bus.vn_kv) - 1).abs() > 0.3).any():
        return f"trafo {_named(trafo, wrong)} does not fit the voltage of its hv_bus; are its ends swapped?"
    return None


def _converges(net: Any, **options: Any) -> bool:
    from pandapower.run import runpp

    try:
        runpp(net, numba=False, max_iteration=30, **options)
    except Exception:
        return False
    return True


def why_it_fails(net: Any) -> str | None:
    try:
        if flaw := _flaw(net):
            return flaw
    except (KeyError, AttributeError, TypeError) as error:
        return f"a table lacks a column, or holds text in place of numbers ({error})"
    trial = copy.deepcopy(net)
    if _converges(trial, calculate_voltage_angles=False):
        return (
            "it does once phase shifts are ignored, so closed switches or lines join transformers or "
            "supplies of "
            "different phase shift (shift_degree, va_degree); open that loop, or correct the shifts"
        )
    for share, hint in ((0.5, ""), (0.1, ""), (0.001, "; are kW entered as MW?")):
        for name in _POWERS:
            trial[name]["scaling"] = net[name]["scaling"] * share
        if _converges(trial):
            load, generation = net.load.p_mw.sum(), net.sgen.p_mw.sum() + net.gen.p_mw.sum()
            return (
                f"it does at {share:.1%} of its own {load:g} MW of load and {generation:g} MW of generation, "
                f"so they are more than it can carry{hint}"
            )
    return None
