"""The rows of a table that hold no reading: sums, notes, and the header again."""

import re
from dataclasses import replace

import numpy as np

from peerwatt._series.numbers import is_number
from peerwatt._series.options import Reasons
from peerwatt._series.table import Column, Table
from peerwatt._series.words import SUM, TIME, TOTAL, fold, tokens, words
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Flags

_MOST_NOTES = 50
_DATE_LIKE = re.compile(r"\d:\d\d|\d[-./]\d\d?[-./]\d|(?<!\d)(?:19|20)\d\d\D{1,4}\d")


def _renamed(table: Table, cells: tuple[str, ...]) -> Column | None:
    """The first column to which a repeated header gives another name."""
    for column, cell in zip(table.columns, cells, strict=True):
        name = fold(" ".join(cell.split()).lstrip("# "))
        if column.number and column.is_numeric and not fold(column.name).endswith(name):
            return column
    return None


def with_notes(table: Table, readable: Flags, columns: list[Column], reasons: Reasons) -> Table:
    """Takes sums and a footer from the rows with no time in `columns`. Refuses any other that has values."""
    others = np.flatnonzero(~readable)
    notes: list[list[str]] = []
    if not len(others):
        return table
    rows, sums = table.rows(others), []
    last = np.flatnonzero(readable)[-1] if readable.any() else len(readable)
    places = [table.columns.index(column) for column in columns]
    name = fold(columns[0].name)
    # The details over a repeated header may have numbers, as those over the first do.
    details: set[int] = set()
    for at, cells in zip(others.tolist()[::-1], rows[::-1], strict=True):
        first = fold(cells[places[0]]).strip()
        if (name and first == name) or (at + 1 in details and not _DATE_LIKE.search(first)):
            details.add(at)
    for at, cells in zip(others.tolist(), rows, strict=True):
        stamp = " ".join(cells[place] for place in places).strip()
        is_sum = any(TOTAL.intersection(tokens(cell)[:2]) for cell in cells)
        has_values = any(is_number(cell) for place, cell in enumerate(cells) if place not in places)
        if is_sum and any(SUM.intersection(tokens(cell)[:2]) for cell in cells):
            sums.append(cells)
        if has_values and not is_sum and at not in details and (at < last or stamp[:1].isdigit()):
            raise InputError(f"line {table.lines[at]}: expected a date and time, got {stamp[:60]!r}")
        if name and fold(cells[places[0]]).strip() == name:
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
    return replace(table, footer=notes).with_sums(sums)


def without_time(table: Table, reasons: Reasons) -> Table:
    for column in table.columns:
        # Rows whose dates are not understood must not pass for rows of the community's first day.
        has_dates = len(set(column.sample)) > 1 and all(map(_DATE_LIKE.search, column.sample))
        if column.sample and not column.is_numeric and (words(column.name) & TIME or has_dates):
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
