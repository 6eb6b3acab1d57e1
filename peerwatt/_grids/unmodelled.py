"""Names whatever a grid file states that Peerwatt does not model or enforce."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from peerwatt._files.hints import listed
from peerwatt._grids.layout import label
from peerwatt_coordinator.grid.plain_net import ELEMENT_TABLES
from peerwatt_schemas.community.grid import GridModel

_MAX_NAMED = 100
_NO_LIMIT_MVA = 9_000
"""Converted cases give a branch with no rating one of 9,900 or 99,999."""
_NO_LIMIT = 1e6
_ENFORCED = {
    "bus": {"min_vm_pu", "max_vm_pu"},
    "line": {"max_i_ka", "max_loading_percent"},
    "trafo": {"max_loading_percent"},
    "trafo3w": {"max_loading_percent"},
    "impedance": {"max_loading_percent"},
    "shunt": {"max_step"},
}
_REACTIVE = {
    "gen": {"min_q_mvar", "max_q_mvar"},
    "dcline": {"min_q_from_mvar", "max_q_from_mvar", "min_q_to_mvar", "max_q_to_mvar"},
}
_AUTOMATIC = {
    "controllable": "stay at the powers in the file, though it calls them controllable",
    "oltc": "stay on their taps, though the file gives them on-load tap changers",
    "autoTap": "stay on their taps, though the file gives them automatic tap changers",
}
_FIXED_POWER = ("gen", "sgen", "load", "storage", "trafo", "trafo3w")


def in_service(net: Any, name: str) -> Any:
    table = net[name]
    return table[table.in_service] if "in_service" in table else table


def named(table: Any, most: int = _MAX_NAMED) -> str:
    return listed([label(name, index) for index, name in table.name.items()], most)


def _stated(table: Any, column: str) -> Any:
    """Where a limit is a number, and no stand-in for none."""
    if column not in table or table[column].dtype.kind not in "fiu":
        return np.zeros(len(table), bool)
    return table[column].abs() < _NO_LIMIT


def has_reactive_limits(net: Any) -> bool:
    return any(
        _stated(in_service(net, name), column).any()
        for name, columns in _REACTIVE.items()
        for column in columns
    )


def _unrated(model: GridModel) -> list[str]:
    edges, most = model.edges, _NO_LIMIT_MVA * 1e3 / model.base_kva
    return [
        f"{branch.kind} {branch.name}"
        for branch in model.layout.branches
        if branch.edge is not None
        and not min(filter(None, edges[branch.edge].rating), default=math.inf) < most
    ]


def _other_limits(net: Any) -> Iterator[str]:
    """Any column that is named like a limit counts as one."""
    reactive = _REACTIVE if net.user_pf_options.get("enforce_q_lims") else {}
    for name in ELEMENT_TABLES:
        table, enforced = in_service(net, name), {*_ENFORCED.get(name, ()), *reactive.get(name, ())}
        limits = [each for each in table if each.startswith(("min_", "max_")) and each not in enforced]
        if columns := [ascii(each)[1:-1][:40] for each in limits if _stated(table, each).any()]:
            yield f"{name} ({', '.join(columns[:10])})"


def unmodelled(net: Any, model: GridModel) -> Iterator[str]:
    """`net` has the options with which it is solved."""
    if unrated := _unrated(model):
        branches = listed(unrated, _MAX_NAMED)
        yield f"these branches have no rating, so no flow on them counts as too much: {branches}"
    switch = net.switch[net.switch.closed & (net.switch.et == "b")]
    if len(fused := switch[(switch.in_ka > 0) & ~(switch.z_ohm > 0)]):
        yield (
            f"the in_ka of switch {named(fused)} is not enforced, for a closed switch between two buses "
            "joins them into one; give it a z_ohm"
        )
    if others := list(_other_limits(net)):
        yield f"these limits in it are not enforced: {'; '.join(others)}"
    gen = in_service(net, "gen")
    limited = _stated(gen, "min_q_mvar") & _stated(gen, "max_q_mvar") & ~gen.slack
    if len(unlimited := gen[~(limited & bool(net.user_pf_options.get("enforce_q_lims")))]):
        yield f"gen {named(unlimited, 20)} can give any reactive power to hold its voltage"
    for column, text in _AUTOMATIC.items():
        tables = (name for name in _FIXED_POWER if column in net[name])
        if names := [name for name in tables if in_service(net, name)[column].eq(True).any()]:
            yield f"the elements of {', '.join(names)} {text}"
    if len(storage := in_service(net, "storage")):
        yield f"storage {named(storage, 20)} keeps its power in every slot, however full it is"
    if len(series := in_service(net, "tcsc")):
        yield f"the flow through tcsc {named(series, 20)} is not checked"
    temperature = in_service(net, "line").get("temperature_degree_celsius")
    warm = temperature is not None and (temperature.dropna() != 20).any()
    if warm and not net.user_pf_options.get("consider_line_temperature"):
        yield "its lines have their resistance at 20 °C, as its option consider_line_temperature is not set"
    if model.three_phase is None:
        count = len(in_service(net, "asymmetric_load")) + len(in_service(net, "asymmetric_sgen"))
        if count:
            yield (
                f"its {count} asymmetric loads and generators are balanced over the three phases, which can "
                "hide a breach on one; set grid.phases: 3 to check each phase"
            )
