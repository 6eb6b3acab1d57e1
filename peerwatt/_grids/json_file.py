"""Reads pandapower's JSON as plain data. The modules and classes that it names are never looked up."""

import json
from collections.abc import Callable
from typing import Any

from peerwatt._grids.tables import is_read, net_of, note_unread
from peerwatt_coordinator.grid.plain_net import ELEMENT_TABLES, columns_in, unwrapped
from peerwatt_schemas.errors import InputError


def parse(text: str) -> dict[str, Any]:
    """The entries of the net."""
    try:
        entries = unwrapped(json.loads(text))
    except ValueError as error:
        raise InputError(f"it is not pandapower JSON, Excel or a MATPOWER case: {error}") from None
    if not isinstance(entries, dict) or "bus" not in entries:
        raise InputError("it holds no pandapower grid")
    return entries


def from_json(text: str, note: Callable[[str], None]) -> Any:
    entries, tables, unread = parse(text), {}, []
    for name, entry in entries.items():
        table = columns_in(entry)
        if not is_read(name):
            if isinstance(entry, dict) and (table is None or table[0]):
                unread.append(name)
        elif table is not None:
            tables[name] = table
        elif name in ELEMENT_TABLES:
            raise InputError(f"its entry {name!r} is not a table of rows and columns")
    note_unread(unread, note)
    # The oldest files keep their settings in a table.
    names, columns = tables.get("parameters", ([], {}))
    return net_of(tables, dict(zip(names, columns.get("parameter", ()), strict=False)) | entries)
