"""Reads pandapower's Excel workbook as plain data."""

import io
import json
from collections.abc import Callable
from typing import Any

import openpyxl
import pandas

from peerwatt._files.read import check_workbook
from peerwatt._grids.tables import is_read, net_of, note_unread
from peerwatt._series.containers.excel import workbook_rows
from peerwatt_coordinator.grid.plain_net import ELEMENT_TABLES
from peerwatt_schemas.errors import InputError

_MAX_CELLS = 10_000_000


def _rows(page: Any) -> int:
    """pandas pads every row to the widest."""
    widest = number = 0
    for number, cells in workbook_rows(page):
        if number * (widest := max(widest, len(cells))) > _MAX_CELLS:
            raise InputError(
                f"it is too large: sheet {page.title!r} spans {number:,} rows of {widest:,} cells"
            )
    return number


def _decoded(cell: Any) -> Any:
    try:
        return json.loads(cell)
    except (TypeError, ValueError):
        return None


def _spelled(header: Any) -> str:
    """A limit under a header that was typed by hand must not be lost."""
    name = "_".join(str(header).split())
    return name if name == "autoTap" else name.lower()


def from_excel(data: bytes, note: Callable[[str], None]) -> Any:
    check_workbook(data)
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    if not {"bus", "parameters"} <= set(book.sheetnames):
        raise InputError("it holds no pandapower grid: it lacks the sheets 'bus' and 'parameters'")
    rows = {name: _rows(book[name]) for name in book.sheetnames if not name.startswith("res_")}
    note_unread([name for name, count in rows.items() if count > 1 and not is_read(name)], note)
    sheets = pandas.read_excel(book, sheet_name=list(filter(is_read, rows)), index_col=0, engine="openpyxl")
    # A spreadsheet keeps rows that were emptied.
    sheets = {
        name: sheet[sheet.reset_index().notna().any(axis=1).to_numpy()] for name, sheet in sheets.items()
    }

    for name in ELEMENT_TABLES:
        if len(sheet := sheets.get(name, ())) and not {"in_service", "closed"} & set(map(_spelled, sheet)):
            raise InputError(f"sheet {name}: expected pandapower's column names in its first row")

    def first_row(name: str) -> dict[Any, Any]:
        return next(iter(sheets[name].to_dict("records")), {}) if name in sheets else {}

    parameters = sheets["parameters"]
    settings = parameters["parameter"].to_dict() if "parameter" in parameters else first_row("parameters")
    settings["user_pf_options"] = first_row("user_pf_options")
    settings["std_types"] = {
        kind: sheets[name].T.to_dict()
        for kind in ("line", "trafo")
        if (name := f"{kind}_std_types") in sheets
    }
    tables = {
        name: (sheet.index.tolist(), {_spelled(column): cells.tolist() for column, cells in sheet.items()})
        for name, sheet in sheets.items()
    }
    _, buses = tables["bus"]
    if "geo" in buses:
        buses["geo"] = list(map(_decoded, buses["geo"]))
    return net_of(tables, {str(key): value for key, value in settings.items()})
