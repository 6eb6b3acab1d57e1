"""Builds a pandapower net from plain data: numbers, texts and flags, in rows and columns.

pandapower's own reader imports whatever module a file names, so it is never used. Nothing here looks up a
class, a function or a type by a name from the data.
"""

import copy
import functools
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from peerwatt_coordinator.grid.pandapower_import import load_power_flow
from peerwatt_schemas.errors import InputError

ELEMENT_TABLES = (
    *("bus", "line", "trafo", "trafo3w", "impedance", "switch", "ext_grid", "gen", "sgen", "load", "motor"),
    *("storage", "shunt", "ward", "xward", "asymmetric_load", "asymmetric_sgen", "dcline"),
    *("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "bus_dc", "line_dc", "source_dc", "load_dc"),
)
STEP_TABLES = ("trafo_characteristic_table", "shunt_characteristic_table")
"""Impedances and powers for each position of a tap."""

_SETTINGS = ("f_hz", "sn_mva", "user_pf_options")
_OTHER_TEXTS = ("vector_group", "tap2_side", "tap2_changer_type")
"""The power flow reads these, though an empty net has no such column."""
_OTHER_NUMBERS = ("min_vm_pu", "max_vm_pu", "max_loading_percent", "min_p_mw", "max_p_mw")
"""Limits, which must not be lost where a spreadsheet holds them as text."""
_FLAGS = {"true": True, "false": False, "1": True, "0": False}
_DECIDING_FLAGS = ("in_service", "closed")


@functools.cache
def _structure() -> dict[str, Any]:
    load_power_flow()
    from pandapower.network_structure import get_structure_dict

    structure: dict[str, Any] = get_structure_dict()
    return structure


@functools.cache
def _empty_net() -> Any:
    """As `create_empty_network`, which is ten times as slow and needs all of pandapower."""
    structure = _structure()
    from pandapower.auxiliary import pandapowerNet
    from pandapower.results import reset_results

    net = pandapowerNet({name: entry for name, entry in structure.items() if not isinstance(entry, dict)})
    empty_column = functools.cache(lambda kind: pd.Series([], dtype=kind).array)
    for name, types in structure.items():
        if isinstance(types, dict):
            columns = {column: empty_column(kind) for column, kind in types.items()}
            net[name] = pd.DataFrame(columns, pd.Index([], dtype="int64"))
    for name in ("load", "sgen", "storage"):
        net[f"_empty_res_{name}_3ph"] = net[f"_empty_res_{name}"]
    net["std_types"] = {name: {} for name in ("line", "line_dc", "trafo", "trafo3w", "fuse")}
    net["user_pf_options"] = {}
    reset_results(net)
    return net


def copied(original: Any) -> Any:
    """It shares only what pandapower replaces and never changes: results, and their templates."""
    net = copy.copy(original)
    for name in ELEMENT_TABLES:
        net[name] = original[name].copy()
    for name in ("user_pf_options", "std_types", "_pd2ppc_lookups"):
        net[name] = copy.copy(original[name])
    return net


def empty_net() -> Any:
    return copied(_empty_net())


def unwrapped(value: Any) -> Any:
    """pandapower writes tables, curves and numpy's numbers as their contents beside the name of a class."""
    if not isinstance(value, dict) or "_object" not in value:
        return value
    inner = value["_object"]
    try:
        return json.loads(inner) if isinstance(inner, str) else inner
    except ValueError:
        return inner


def columns_in(value: Any) -> tuple[list[Any], dict[str, list[Any]]] | None:
    """The index and the columns of a table in JSON, by rows or by columns. None: it is no table."""
    table = unwrapped(value)
    if not isinstance(table, dict):
        return None
    index, names, rows = (table.get(key) for key in ("index", "columns", "data"))
    if isinstance(index, list) and isinstance(names, list) and isinstance(rows, list):
        if len(rows) != len(index) or any(
            not isinstance(row, list) or len(row) != len(names) for row in rows
        ):
            return None
        return index, {str(name): [row[at] for row in rows] for at, name in enumerate(names)}
    if not all(isinstance(column, dict) for column in table.values()):
        return None
    index = list(dict.fromkeys(key for column in table.values() for key in column))
    if len(index) * len(table) > 100 * (1_000 + sum(map(len, table.values()))):
        # Columns that share no rows would swell to their square.
        return None
    return index, {name: [column.get(key) for key in index] for name, column in table.items()}


def _is_missing(cell: Any) -> bool:
    return cell is None or cell is pd.NA or (isinstance(cell, float) and math.isnan(cell))


def _number(cell: Any) -> float:
    return math.nan if _is_missing(cell) or cell == "" else float(cell)


def _whole(cell: Any) -> int:
    if not (number := float(cell)).is_integer() or abs(number) > 2**53:
        raise ValueError
    return int(number)


def _flag(cell: Any) -> bool:
    return _FLAGS[cell.strip().lower()] if isinstance(cell, str) else bool(cell) and not _is_missing(cell)


def _stated_flag(cell: Any) -> bool:
    if _is_missing(cell):
        raise ValueError
    return _flag(cell)


def _plain(cell: Any) -> Any:
    if isinstance(cell, str):
        # A lone surrogate cannot be printed or saved.
        return cell if cell.isascii() else cell.encode("utf-8", "replace").decode()
    return cell if cell is None or isinstance(cell, int | float) else None


def _converted(convert: Any, cells: Sequence[Any], where: str, expected: str) -> list[Any]:
    values = []
    for row, cell in enumerate(cells, 1):
        try:
            values.append(convert(cell))
        except (ValueError, TypeError, KeyError, OverflowError):
            found = "nothing" if _is_missing(cell) else ascii(cell)[:40]
            raise InputError(f"{where}, row {row}: expected {expected}, got {found}") from None
    return values


def _column(table: str, name: str, cells: Sequence[Any]) -> Any:
    """Of the type that pandapower has for it. Any other column has the type of its cells."""
    cells, where = [_plain(unwrapped(cell)) for cell in cells], f"table {table}, column {name}"
    known = _structure().get(table, {}).get(name, "f8" if name in _OTHER_NUMBERS else None)
    kind = "O" if known is None else pd.api.types.pandas_dtype(known).kind
    if kind == "b":
        convert = _stated_flag if name in _DECIDING_FLAGS else _flag
        return np.array(_converted(convert, cells, where, "true or false"), bool)
    if kind in "fiu":
        numbers = np.array(_converted(_number, cells, where, "a number"), float)
        whole = kind != "f" and (np.abs(numbers) < 2**53).all() and (numbers == numbers.round()).all()
        return numbers.astype(np.int64) if whole else numbers
    series = pd.Series(cells, dtype=None if cells else object)
    if known is None and name not in _OTHER_TEXTS:
        if series.isna().all():
            return np.full(len(cells), np.nan)
        if series.dtype != object:
            return series.to_numpy()
    return series.astype(object).where(series.notna(), None).to_numpy()


def table_of(name: str, index: Sequence[Any], columns: Mapping[str, Sequence[Any]]) -> pd.DataFrame:
    labels = pd.Index(_converted(_whole, index, f"table {name}, index", "a whole number"), dtype="int64")
    if labels.has_duplicates and name in ELEMENT_TABLES:
        raise InputError(f"table {name} has the index {labels[labels.duplicated()][0]} twice")
    return pd.DataFrame({_plain(key): _column(name, key, cells) for key, cells in columns.items()}, labels)


def append(net: Any, name: str, count: int, **columns: Any) -> pd.Index:
    """Adds elements that are in service to a table, and returns their indices."""
    old: pd.DataFrame = net[name]
    first = int(old.index.max()) + 1 if len(old) else 0
    columns = {"in_service": True} | columns
    cells = {
        key: (old[key].tolist() if key in old else [None] * len(old))
        + np.broadcast_to(np.asarray(columns.get(key)), count).tolist()
        for key in (*old.columns, *columns)
    }
    added = pd.RangeIndex(first, first + count)
    net[name] = table_of(name, [*old.index, *added], cells)
    return added


def net_to_text(net: Any) -> str:
    """What a power flow reads, without coordinates, descriptions and results."""
    entries = {name: net[name] for name in _SETTINGS}
    for name in (*ELEMENT_TABLES, *STEP_TABLES):
        if len(table := net.get(name, ())):
            texts = {*_structure().get(name, ()), *_OTHER_TEXTS} - {"geo"}
            table = table[[key for key in table if key in texts or table[key].dtype != object]]
            rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
            entries[name] = {"index": table.index.tolist(), "columns": list(table), "data": rows}
    return json.dumps(entries, separators=(",", ":"), default=_python_number)


def _python_number(cell: Any) -> Any:
    return cell.item() if isinstance(cell, np.generic) else None


def net_from_text(text: str) -> Any:
    """Reads `net_to_text`, and the `pandapower.to_json` in a released coordinator's configuration."""
    entries, net = unwrapped(json.loads(text)), empty_net()
    for name in _SETTINGS:
        net[name] = unwrapped(entries[name])
    for name in (*ELEMENT_TABLES, *STEP_TABLES):
        if (found := columns_in(entries.get(name))) and found[0]:
            net[name] = table_of(name, *found)
    return net
