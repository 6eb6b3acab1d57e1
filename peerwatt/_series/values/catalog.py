"""Lists the series in a table.

A series is a column of numbers. In a long table, it is the rows of that column that share a key, such as a
meter's name or a direction.
"""

import re
import unicodedata
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from peerwatt._series.numbers import is_missing
from peerwatt._series.options import Quantity
from peerwatt._series.table import Column, Table
from peerwatt._series.timing.clock import Clock
from peerwatt._series.timing.time_columns import DAY
from peerwatt._series.units import find_unit, money_in
from peerwatt._series.values.captions import is_multiplier, is_unit_column
from peerwatt._series.values.layout import Layout
from peerwatt._series.words import (
    COUNTER,
    DURATION,
    ENERGY,
    HOUR,
    IDENTITY,
    PERIOD,
    PRICE,
    STATUS,
    TIME,
    fold,
    role_of,
    tokens,
    words,
)
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Floats, Indices

_MAX_SERIES = 50_000
_NUMBER_OF = re.compile(
    r"(?:nummer|number|numero|nr|\bno|id|konto|account|code|zahlpunkt|contract|vertrag)\b"
)


@dataclass(frozen=True, eq=False)
class TableSeries:
    name: str
    layout: Layout
    column: Column
    key: str = ""
    rows: Indices | None = None
    """None: all of them."""
    aside: bool = False
    """A row number, an identifier, or a quantity such as a voltage. It is read only if asked for by name."""

    def numbers(self, decimal: str | None = None) -> tuple[Floats, str, str]:
        """Its values, the unit that its cells carry, and their decimal mark."""
        return self.layout.numbers(self.column, self.rows, decimal)


def _identifies(column: Column) -> bool:
    if not words(column.name) & IDENTITY or words(column.name) & STATUS:
        return False
    if not column.is_numeric:
        return True
    named_so = words(column.name) & {"id", "ean", "number", "no", "nr"} or len(tokens(column.name)) == 1
    digits = [cell.strip('="') for cell in column.sample]
    return (
        all(map(str.isdigit, digits))
        and bool(named_so or min(map(len, digits)) > 7)
        and not find_unit(column.label)
    )


def _key_cells(column: Column) -> list[str]:
    """A space around a key, the encoding of its accents or the case of a unit does not make it another."""
    cells, spelling = column.cells(), str.casefold if is_unit_column(column) else str
    first: dict[str, str] = {}
    tidied = {cell: unicodedata.normalize("NFC", cell.strip()) for cell in dict.fromkeys(cells)}
    alike = {cell: first.setdefault(spelling(tidy), tidy) for cell, tidy in tidied.items()}
    return [alike[cell] for cell in cells]


def _keys(table: Table, clock: Clock | None, free: list[Column]) -> list[Column]:
    """The columns that tell the series of a long table apart."""
    if clock is None or len(free) < 2:
        return []
    count = len(clock.wall)
    keys = [
        column
        for column in free
        if (_identifies(column) or is_unit_column(column))
        and 1 < sum(not is_missing(cell) for cell in set(_key_cells(column))) <= count / 2
    ]
    stamps = (clock.wall - np.nan_to_num(clock.offsets)).tolist()
    if mostly_once := len(set(stamps)) > 0.75 * count:
        keys = [column for column in keys if not column.is_numeric or len(set(column.sample)) < 5]
        if not _repeat_beyond_a_clock_change(stamps, keys):
            return keys

    def distinct(columns: list[Column]) -> int:
        return len(set(zip(stamps, *(column.cells() for column in columns), strict=True)))

    numeric = [column for column in free if column.is_numeric and column not in keys]
    most = 2 * max(Counter(stamps).values())
    spare = [
        column
        for column in free
        if column not in keys
        and column.sample
        and (not column.is_numeric or (len(numeric) > 1 and all(map(str.isdigit, column.sample))))
        and not (mostly_once and (words(column.name) & STATUS or is_multiplier(column)))
        and len(set(column.cells())) <= most
    ]
    if mostly_once:
        # A register that has only a few rows: its name must account for every time that comes twice.
        fitting = [each for each in spare if not _repeat_beyond_a_clock_change(stamps, [*keys, each])]
        return keys + sorted(fitting, key=lambda column: column.is_numeric)[:1]
    while spare and (reached := distinct(keys)) < 0.9 * count:
        best = max(spare, key=lambda column: (distinct([*keys, column]), not column.is_numeric))
        if distinct([*keys, best]) < 1.2 * reached:
            break
        keys.append(best)
        spare.remove(best)
    return sorted(keys, key=table.columns.index)


def _repeat_beyond_a_clock_change(stamps: list[float], keys: list[Column]) -> bool:
    if len(set(stamps)) == len(stamps):
        return False
    counts = Counter(zip(stamps, *(column.cells() for column in keys), strict=True))
    again = np.unique([row[0] for row, count in counts.items() if count > 1])
    # A day's sum repeats its midnight.
    if len(again) < 2 or not (again % DAY).any():
        return False
    months = again.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12 + 1
    in_one_hour = all(np.ptp(again[again // DAY == day]) <= 3600 for day in np.unique(again // DAY)[:50])
    return not (in_one_hour and np.isin(months, (4, 10, 11)).all() and (again % DAY <= 4 * 3600).all())


def _is_number_of_something(column: Column, is_before_time: bool) -> bool:
    """Of a customer, a contract or an installation: the same long whole number on row after row."""
    if len(column.sample) < 2 or not all(re.fullmatch(r'[="]*\d{4,}"?', cell) for cell in column.sample):
        return False
    if len(set(column.sample)) > 1 or role_of(column.name) or words(column.name) & (COUNTER | ENERGY):
        return False
    digits = len(column.sample[0])
    return digits >= 12 or bool(_NUMBER_OF.search(fold(column.name))) or (is_before_time and digits >= 6)


def _is_aside(column: Column, is_before_time: bool) -> bool:
    if column.aside is not None:
        return column.aside
    unit = find_unit(column.label)
    if unit:
        return unit.kind == "other"
    names = set(tokens(column.name))
    counts_rows = len(column.sample) > 1 and column.sample in (
        [str(first + row) for row in range(len(column.sample))] for first in (0, 1)
    )
    is_index = names <= TIME | PERIOD | HOUR | {"index", "row", "nr", "no", "n", "t", "unnamed", "0"}
    return (
        (is_index and (counts_rows or bool(names & (TIME | PERIOD))))
        or _is_number_of_something(column, is_before_time)
        or is_multiplier(column)
        or _identifies(column)
        or bool(names & (STATUS | DURATION))
    )


def list_series(layout: Layout, shared_names: set[str]) -> list[TableSeries]:
    """`shared_names` are those that another table of the sheet has too."""
    table, clock = layout.table, layout.clock
    free = [column for column in table.columns if clock is None or column not in clock.columns]
    keys = _keys(table, clock, free)
    values = [column for column in free if (column.is_numeric or column.meter) and column not in keys]
    if not values:
        raise InputError("it has no column of numbers" + (" beside the time" if clock else ""))
    repeated = Counter([*(column.name for column in values), *shared_names])
    names = {
        column: column.name
        if column.name and repeated[column.name] == 1
        else f"{column.name} column {column.number}".strip()
        for column in values
    }
    time_at = min((column.number for column in clock.columns), default=0) if clock else 0
    aside = {
        column: bool(column.aside) or (len(values) > 1 and _is_aside(column, column.number < time_at))
        for column in values
    }
    groups: dict[tuple[str, ...], list[int]] = defaultdict(list, {} if keys else {(): []})
    for row, key in enumerate(zip(*map(_key_cells, keys), strict=True)):
        groups[key].append(row)
    if len(groups) * len(values) > _MAX_SERIES:
        raise InputError(f"it is too large: it holds more than {_MAX_SERIES:,} series")
    alone = sum(not each for each in aside.values()) == 1
    catalog = []
    for key, rows in groups.items():
        parts = (part.strip().removeprefix("=").strip('"') for part in (table.heading, *key))
        label = " ".join(parts).strip()
        for column in values:
            is_named_by_key = alone and label and not aside[column] and not column.meter
            name = label if is_named_by_key else f"{label} {names[column]}".strip()
            catalog.append(
                TableSeries(name, layout, column, label, np.array(rows) if keys else None, aside[column])
            )
    return catalog


def quantity_of(entry: TableSeries) -> Quantity | None:
    label = f"{entry.key} {entry.column.label}"
    if unit := find_unit(entry.column.label) or find_unit(entry.key):
        if unit.name == "m/s":
            return "speed"
        return "price" if unit.kind == "price" else "power"
    return "price" if words(label) & PRICE or money_in(label) else None
