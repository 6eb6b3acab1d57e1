"""Opens a file, settles which sheet is meant, and lists the series in its tables."""

from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from peerwatt._files.hints import listed, nearest
from peerwatt._files.read import read_bytes
from peerwatt._series.containers import open_sheets
from peerwatt._series.formats import known_tables
from peerwatt._series.options import Ambiguous, Defaults, Reasons, SeriesOptions
from peerwatt._series.sheet import MAX_FILE_BYTES, Sheet
from peerwatt._series.table import Table
from peerwatt._series.tables import find_tables
from peerwatt._series.tables.wide import unfold
from peerwatt._series.timing.clock import read_clock
from peerwatt._series.values.catalog import TableSeries, list_series, quantity_of
from peerwatt._series.values.layout import Layout
from peerwatt._series.words import fold
from peerwatt_schemas.errors import InputError

_MOST_RESOLUTIONS = 4


def open_catalog(path: Path, options: SeriesOptions, defaults: Defaults) -> list[TableSeries]:
    sheets = _named(open_sheets(read_bytes(path, MAX_FILE_BYTES), options.encoding), options.sheet)
    known = [known_tables(sheet, options) for sheet in sheets]
    # A known format says which of its sheets has the readings.
    settled = {sheet.file for sheet, tables in zip(sheets, known, strict=True) if tables}
    found: dict[str, list[TableSeries]] = {}
    asking: dict[str, InputError] = {}
    failures: list[InputError] = []
    for sheet, tables in zip(sheets, known, strict=True):
        if sheet.file in settled and not tables:
            continue
        try:
            found[sheet.name] = _catalog(sheet, tables, options, defaults)
        except InputError as error:
            failures.append(error)
            # A sheet with a flaw in its table is still a rival. A cover page is not.
            if isinstance(error, Ambiguous) or str(error).startswith(("line", "it is too large")):
                asking[sheet.name] = error
    timed = {name: catalog for name, catalog in found.items() if _is_timed(catalog[0].layout)}
    found = timed if timed or asking else found
    if len(names := [*found, *asking]) > 1:
        raise Ambiguous(f"it holds {len(names)} tables: {listed(names)}", "sheet", names[0], choices=names)
    if not found:
        raise next(iter(asking.values()), failures[0] if failures else InputError("it has no sheet"))
    return found[names[0]]


def _is_timed(layout: Layout) -> bool:
    return layout.clock is not None and bool(layout.clock.columns) and len(layout.table.lines) > 1


def _named(sheets: list[Sheet], wanted: str | None) -> list[Sheet]:
    if wanted is None:
        return [sheet for sheet in sheets if not sheet.is_piece]
    if named := [sheet for sheet in sheets if fold(wanted) in (fold(sheet.name), fold(sheet.file))]:
        return named
    names = [sheet.name for sheet in sheets if sheet.name]
    hint = nearest(wanted, names) or f"; it has {listed(names) or 'none'}"
    raise InputError(f"it has no sheet {wanted!r}{hint}")


def _catalog(
    sheet: Sheet, known: tuple[str, list[Table]] | None, options: SeriesOptions, defaults: Defaults
) -> list[TableSeries]:
    label, tables = (f"{known[0]}; {sheet.format}", known[1]) if known else (sheet.format, find_tables(sheet))
    layouts = [_lay_out(table, label, sheet.separator, options, defaults) for table in tables]
    for layout in layouts:
        layout.beside = layouts
    names = Counter(
        (each.table.heading, name)
        for each in layouts
        for name in {column.name for column in each.table.columns}
    )
    catalog = [
        entry
        for layout in layouts
        for entry in list_series(
            layout,
            {column.name for column in layout.table.columns if names[layout.table.heading, column.name] > 1},
        )
    ]
    return _with_sums_aside(catalog)


def _lay_out(
    found: Table, label: str, separator: str | None, options: SeriesOptions, defaults: Defaults
) -> Layout:
    table = unfold(found)
    is_wide = table is not found
    header = f"header on line {found.header_line}, " if found.header_line else ""
    shape = f"{header}{len(found.lines):,} rows" + is_wide * ", with time across the columns"
    reasons = Reasons({"format": label, "table": shape})
    table, clock = read_clock(table, options, defaults, reasons)
    if overlong := table.overlong and table.overlong.intersection(table.lines.tolist()):
        hint = "; if its commas are decimal marks, save it with semicolons" * (separator == ",")
        raise InputError(f"line {min(overlong)} has more cells than the header{hint}")
    if separator == "," and _ends_in_split_number(table):
        raise InputError(
            "its last column has no name; if its commas are decimal marks, save it with semicolons"
        )
    return Layout(table, clock, reasons, separator, is_wide)


def _with_sums_aside(catalog: list[TableSeries]) -> list[TableSeries]:
    """A file may give one series twice, by the day and by the quarter hour. The finer is the one meant."""
    offered = [
        each for each in catalog if not each.aside and not each.column.meter and quantity_of(each) != "price"
    ]
    alike = defaultdict(list)
    for entry in offered:
        only_two = len(offered) == 2 and offered[0].layout is not offered[1].layout
        alike[None if only_two else (entry.column.name, entry.key, entry.column.above)].append(entry)
    coarse = set()
    for group in (group for group in alike.values() if 1 < len(group) <= _MOST_RESOLUTIONS):
        try:
            values = {entry: entry.numbers()[0] for entry in group}
        except InputError:
            continue
        counts = {entry: (~np.isnan(values[entry])).sum() for entry in group}
        fine = max(group, key=counts.__getitem__)
        for entry in (each for each in group if 1.9 * counts[each] < counts[fine]):
            stated, added = np.nansum(values[entry]), np.nansum(values[fine])
            if np.isclose(stated, added, rtol=0.005):
                coarse.add(entry)
                fine.layout.reasons.found["beside it"] = f"{entry.name!r} has the sums of {fine.name!r}"
            elif entry.column.name == fine.column.name and entry.key == fine.key:
                fine.layout.reasons.warnings.append(
                    f"{entry.name!r} adds up to {stated:g}, but the rows of {fine.name!r} to {added:g}"
                )
    return [replace(entry, aside=True) if entry in coarse else entry for entry in catalog]


def _ends_in_split_number(table: Table) -> bool:
    if len(table.columns) < 2:
        return False
    whole, part = table.columns[-2:]
    digits = all(cell.lstrip("-").isdigit() for cell in (*whole.sample, *part.sample))
    return bool(whole.name and not part.name and len(set(part.sample)) > 2 and digits)
