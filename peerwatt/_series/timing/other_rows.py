"""The rows of a table that hold no reading: sums, notes, and the header again."""

import numpy as np

from peerwatt._series.numbers import is_number
from peerwatt._series.options import Reasons
from peerwatt._series.table import Column, Table
from peerwatt._series.words import TIME, TOTAL, fold, tokens, words
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Flags

_MOST_NOTES = 50


def _renamed(table: Table, cells: tuple[str, ...]) -> Column | None:
    """The first column to which a repeated header gives another name."""
    for column, cell in zip(table.columns, cells, strict=True):
        name = fold(" ".join(cell.split()).lstrip("# "))
        if column.number and column.is_numeric and not fold(column.name).endswith(name):
            return column
    return None


def notes_among(table: Table, readable: Flags, columns: list[Column], reasons: Reasons) -> list[list[str]]:
    """Of the rows with no time in `columns`. Refuses any that has values, unless it is a sum."""
    others = np.flatnonzero(~readable)
    notes: list[list[str]] = []
    if not len(others):
        return []
    rows = zip(*(column.select(others).cells() for column in table.columns), strict=True)
    last = np.flatnonzero(readable)[-1] if readable.any() else len(readable)
    places = [table.columns.index(column) for column in columns]
    for at, cells in zip(others.tolist(), rows, strict=True):
        stamp = " ".join(cells[place] for place in places).strip()
        is_sum = any(TOTAL.intersection(tokens(cell)[:2]) for cell in cells)
        has_values = any(is_number(cell) for place, cell in enumerate(cells) if place not in places)
        if has_values and not is_sum and (at < last or stamp[:1].isdigit()):
            raise InputError(f"line {table.lines[at]}: expected a date and time, got {stamp[:60]!r}")
        if stamp and fold(cells[places[0]]).strip() == fold(columns[0].name):
            if at < last and (renamed := _renamed(table, cells)):
                raise InputError(
                    f"line {table.lines[at]} begins another table, which has another column in the place of "
                    f"{renamed.name!r}; save each table as a file of its own"
                )
        elif at > last and not is_sum and not has_values and len(notes) < _MOST_NOTES:
            notes.append([cell for cell in cells if cell])
    lines = list(dict.fromkeys(table.lines[others].tolist()))
    shown = ", ".join(map(str, lines[:5])) + (f" and {len(lines) - 5} more" if len(lines) > 5 else "")
    reasons.found["skipped"] = f"line {shown}: sums or notes, with no time"
    return notes


def without_time(table: Table, reasons: Reasons) -> Table:
    for column in table.columns:
        if column.sample and not column.is_numeric and (words(column.name) & TIME):
            raise InputError(
                f"column {column.name!r} should tell the time, but {column.sample[0][:60]!r} is no date that "
                "can be read; write it like 2024-01-31 13:45"
            )
    keep = np.ones(len(table.lines), bool)
    for column in {table.columns[0], table.columns[-1]}:
        for back, cell in enumerate(reversed(column.text.rsplit("\n", 5)[-5:]), 1):
            keep[-back] &= not TOTAL.intersection(tokens(cell)[:1])
    reasons.found["time"] = "no column tells the time, so the rows follow one another from the start"
    return table.select(keep)
