"""Finds a file's one table, with its clock and the series that it holds."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from peerwatt._files.hints import listed, nearest
from peerwatt._files.read import read_bytes
from peerwatt._series.containers import open_sheets
from peerwatt._series.numbers import decimal_shown
from peerwatt._series.options import Ambiguous, Defaults, Reasons, SeriesOptions
from peerwatt._series.sheet import MAX_FILE_BYTES, Sheet
from peerwatt._series.table import Column, Table, find_table
from peerwatt._series.tables.wide import unfold
from peerwatt._series.timing.clock import Clock, read_clock
from peerwatt._series.values.captions import Captions
from peerwatt._series.values.catalog import TableSeries, list_series
from peerwatt._series.words import fold
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Indices


@dataclass
class Layout:
    sheet: Sheet
    table: Table
    clock: Clock | None
    catalog: list[TableSeries]
    reasons: Reasons
    is_wide: bool

    @cached_property
    def decimal(self) -> str | None:
        shown = {decimal_shown(column.text) for column in {each.column for each in self.catalog}} - {None}
        return shown.pop() if len(shown) == 1 else None

    @cached_property
    def captions(self) -> Captions:
        return Captions(self.table)

    @cached_property
    def _cells(self) -> dict[Column, list[str]]:
        return {}

    def text(self, column: Column, rows: Indices | None) -> str:
        if rows is None:
            return column.text
        if column not in self._cells:
            self._cells[column] = column.cells()
        cells = self._cells[column]
        return "\n".join([cells[row] for row in rows.tolist()])


def open_layout(path: Path, options: SeriesOptions, defaults: Defaults) -> Layout:
    sheets = open_sheets(read_bytes(path, MAX_FILE_BYTES), options.encoding)
    if options.sheet is not None:
        names = [sheet.name for sheet in sheets if sheet.name]
        sheets = [sheet for sheet in sheets if fold(sheet.name) == fold(options.sheet)]
        if not sheets:
            hint = nearest(options.sheet, names) or f"; it has {listed(names) or 'none'}"
            raise InputError(f"it has no sheet {options.sheet!r}{hint}")
    found: list[Layout] = []
    asking: dict[str, InputError] = {}
    failures: list[InputError] = []
    for sheet in sheets:
        try:
            found.append(_lay_out(sheet, options, defaults))
        except InputError as error:
            failures.append(error)
            # A sheet with a flaw in its table is still a rival. A cover page is not.
            if isinstance(error, Ambiguous) or str(error).startswith(("line", "it is too large")):
                asking[sheet.name] = error
    timed = [layout for layout in found if layout.clock and len(layout.table.lines) > 1]
    found = timed if timed or asking else found
    if len(names := [layout.sheet.name for layout in found] + list(asking)) > 1:
        raise Ambiguous(f"it holds {len(names)} tables: {listed(names)}", "sheet", names[0], choices=names)
    if not found:
        raise next(iter(asking.values()), failures[0] if failures else InputError("it has no sheet"))
    return replace(found[0], sheet=replace(found[0].sheet, rows=lambda: iter(())))


def _lay_out(sheet: Sheet, options: SeriesOptions, defaults: Defaults) -> Layout:
    reasons = Reasons({"format": sheet.format})
    found = find_table(sheet)
    header = f"header on line {found.header_line}" if found.header_line else "no header line"
    table = unfold(found)
    is_wide = table is not found
    reasons.found["table"] = (
        f"{header}, {len(found.lines):,} rows" + is_wide * ", with time across the columns"
    )
    table, clock = read_clock(table, options, defaults, reasons)
    if overlong := table.overlong and table.overlong.intersection(table.lines.tolist()):
        hint = "; if its commas are decimal marks, save it with semicolons" * (sheet.separator == ",")
        raise InputError(f"line {min(overlong)} has more cells than the header{hint}")
    if sheet.separator == "," and _ends_in_split_number(table):
        raise InputError(
            "its last column has no name; if its commas are decimal marks, save it with semicolons"
        )
    return Layout(sheet, table, clock, list_series(table, clock), reasons, is_wide)


def _ends_in_split_number(table: Table) -> bool:
    if len(table.columns) < 2:
        return False
    whole, part = table.columns[-2:]
    digits = all(cell.lstrip("-").isdigit() for cell in (*whole.sample, *part.sample))
    return bool(whole.name and not part.name and len(set(part.sample)) > 2 and digits)
