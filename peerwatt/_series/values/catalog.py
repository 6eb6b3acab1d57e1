"""Lists the series in a table, and finds the one that the user means.

A series is a column of numbers. In a long table, it is the rows of that column that share a key, such as a
meter's name or a direction.
"""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from peerwatt._files.hints import listed, nearest
from peerwatt._series.options import Ambiguous, Quantity
from peerwatt._series.table import Column, Table
from peerwatt._series.timing.clock import Clock
from peerwatt._series.units import find_unit, money_in
from peerwatt._series.values.captions import is_unit_column
from peerwatt._series.words import HOUR, IDENTITY, PERIOD, PRICE, STATUS, TIME, fold, tokens, words
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Indices

_MAX_SERIES = 50_000


@dataclass(frozen=True, eq=False)
class TableSeries:
    name: str
    column: Column
    key: str = ""
    rows: Indices | None = None
    """None: all of them."""
    aside: bool = False
    """A row number, an identifier, or a quantity such as a voltage. It is read only if asked for by name."""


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
    if clock is None:
        return []
    count = len(clock.wall)
    keys = [
        column
        for column in free
        if (_identifies(column) or is_unit_column(column))
        and 1 < len(set(_key_cells(column)) - {""}) <= count / 2
    ]
    stamps = (clock.wall - np.nan_to_num(clock.offsets)).tolist()
    if len(set(stamps)) > 0.75 * count:
        return [column for column in keys if not column.is_numeric or len(set(column.sample)) < 5]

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
        and len(set(column.cells())) <= most
    ]
    while spare and (reached := distinct(keys)) < 0.9 * count:
        best = max(spare, key=lambda column: (distinct([*keys, column]), not column.is_numeric))
        if distinct([*keys, best]) < 1.2 * reached:
            break
        keys.append(best)
        spare.remove(best)
    return sorted(keys, key=table.columns.index)


def _is_aside(column: Column) -> bool:
    unit = find_unit(column.label)
    if unit:
        return unit.kind == "other"
    names = set(tokens(column.name))
    counts_rows = len(column.sample) > 1 and column.sample in (
        [str(first + row) for row in range(len(column.sample))] for first in (0, 1)
    )
    is_serial = len(set(column.sample)) == 1 and bool(re.fullmatch(r"\d{12,}", column.sample[0]))
    is_index = names <= TIME | PERIOD | HOUR | {"index", "row", "nr", "no", "n", "t", "unnamed", "0"}
    return (
        (is_index and (counts_rows or bool(names & (TIME | PERIOD))))
        or is_serial
        or _identifies(column)
        or bool(names & STATUS)
    )


def list_series(table: Table, clock: Clock | None) -> list[TableSeries]:
    free = [column for column in table.columns if clock is None or column not in clock.columns]
    keys = _keys(table, clock, free)
    values = [column for column in free if column.is_numeric and column not in keys]
    if not values:
        raise InputError("it has no column of numbers" + (" beside the time" if clock else ""))
    repeated = Counter(column.name for column in values)
    names = {
        column: column.name
        if column.name and repeated[column.name] == 1
        else f"{column.name} column {column.number}".strip()
        for column in values
    }
    aside = {column: len(values) > 1 and _is_aside(column) for column in values}
    if not keys:
        return [TableSeries(names[column], column, aside=aside[column]) for column in values]
    groups = defaultdict(list)
    for row, key in enumerate(zip(*map(_key_cells, keys), strict=True)):
        groups[key].append(row)
    if len(groups) * len(values) > _MAX_SERIES:
        raise InputError(f"it is too large: it holds more than {_MAX_SERIES:,} series")
    alone = sum(not each for each in aside.values()) == 1
    catalog = []
    for key, rows in groups.items():
        label = " ".join(part.strip().removeprefix("=").strip('"') for part in key).strip()
        for column in values:
            name = label if alone and not aside[column] and label else f"{label} {names[column]}".strip()
            catalog.append(TableSeries(name, column, label, np.array(rows), aside[column]))
    return catalog


def quantity_of(entry: TableSeries) -> Quantity | None:
    label = f"{entry.key} {entry.column.label}"
    if unit := find_unit(entry.column.label) or find_unit(entry.key):
        if unit.name == "m/s":
            return "speed"
        return "price" if unit.kind == "price" else "power"
    return "price" if words(label) & PRICE or money_in(label) else None


def _bare(name: str) -> tuple[str, ...]:
    """Without what it has in brackets."""
    return tokens(re.sub(r"[\[(].*?[\])]", " ", name))


def matching(catalog: list[TableSeries], wanted: str | int) -> list[TableSeries]:
    """Those of the closest kind of match."""
    text = str(wanted).strip()
    asked = tokens(text)
    joined = "".join(asked)
    # Some spellings of JSON's `data[].price` carry the path.
    last = tokens(text.rpartition("].")[2])

    def has_words(entry: TableSeries, labels: list[str], in_order: bool) -> bool:
        own = tokens(" ".join(labels))
        if in_order:
            return any(own[at : at + len(asked)] == asked for at in range(len(own)))
        return set(asked) <= words(" ".join(labels))

    tests: list[Callable[[TableSeries], bool]] = [
        lambda each: each.name == text,
        lambda each: fold(each.name) == fold(text),
        lambda each: bool(asked) and tokens(each.name) in (asked, last),
        lambda each: text.isdigit() and each.column.number == int(text) and not each.key,
        lambda each: bool(asked) and (_bare(each.name) == asked or "".join(tokens(each.name)) == joined),
        lambda each: bool(asked) and asked in (tokens(each.column.name), tokens(each.key)) and not each.aside,
    ]
    for test in tests:
        if found := [entry for entry in catalog if test(entry)]:
            return found
    if isinstance(wanted, int) or not asked or re.search(r" [+-] ", text):
        return []
    for in_order in (True, False):
        found = [
            each
            for each in catalog
            if has_words(
                each, [each.key, each.column.label, *([] if in_order else each.column.above)], in_order
            )
        ]
        if found:
            return [entry for entry in found if not entry.aside] or found
    return []


def _joined(found: list[TableSeries], wanted: str, clock: Clock | None) -> TableSeries | None:
    """Registers that take turns, such as day and night, make one series."""
    first = found[0]
    same = all(each.column is first.column and set(tokens(wanted)) & words(each.key) for each in found)
    if clock is None or not same or any(find_unit(each.key) != find_unit(first.key) for each in found):
        return None
    parts = [each.rows for each in found if each.rows is not None]
    rows = np.sort(np.concatenate(parts))
    stamps = np.unique(clock.wall[rows])
    overlap = sum(len(np.unique(clock.wall[part])) for part in parts) > len(stamps)
    if overlap or (stamps % 60).any():
        return None
    return TableSeries(" + ".join(each.name for each in found), first.column, first.key, rows)


def choose(
    catalog: list[TableSeries],
    wanted: str | int | None,
    quantity: Quantity | None,
    table: Table,
    clock: Clock | None,
) -> TableSeries:
    offered = [
        entry for entry in catalog if not entry.aside or quantity == quantity_of(entry) == "speed"
    ] or catalog
    found = offered if wanted is None else matching(catalog, wanted)
    if not found:
        for column in table.columns:
            if tokens(column.name) == tokens(str(wanted)):
                holds = f"holds {column.sample[0][:60]!r}, not values" if column.sample else "has no values"
                raise InputError(f"column {column.name!r} {holds}")
        names = [entry.name for entry in offered]
        raise InputError(
            f"it has no column {wanted!r}{nearest(str(wanted), names) or f'; it has {listed(names)}'}"
        )
    if len(found) > 1 and quantity:
        found = [each for each in found if quantity_of(each) in (quantity, None)] or found
    if len(found) == 1:
        return found[0]
    if wanted is not None and (joined := _joined(found, str(wanted), clock)):
        return joined
    names = [entry.name for entry in found]
    likeliest = next((each for each in found if quantity_of(each)), found[0])
    cause = f"it holds {len(names)} series" if wanted is None else f"{wanted!r} fits {len(names)} series"
    raise Ambiguous(f"{cause}: {listed(names, 40)}", "column", likeliest.name, choices=names)
