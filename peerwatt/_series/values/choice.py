"""Finds the series that the user means."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from peerwatt._files.hints import listed, nearest
from peerwatt._series.options import Ambiguous, Quantity
from peerwatt._series.units import find_unit
from peerwatt._series.values.catalog import TableSeries, quantity_of
from peerwatt._series.words import fold, role_of, tokens, words
from peerwatt_schemas.errors import InputError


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

    def has_words(labels: list[str], in_order: bool) -> bool:
        own = tokens(" ".join(labels))
        if in_order:
            return any(own[at : at + len(asked)] == asked for at in range(len(own)))
        return set(asked) <= words(" ".join(labels))

    tests: list[Callable[[TableSeries], bool]] = [
        lambda each: each.name == text,
        lambda each: fold(each.name) == fold(text),
        lambda each: bool(asked) and tokens(each.name) in (asked, last),
        lambda each: text.isdigit() and each.column.number == int(text) and each.rows is None,
        lambda each: bool(asked) and (_bare(each.name) == asked or "".join(tokens(each.name)) == joined),
        lambda each: bool(asked) and asked in (tokens(each.column.name), tokens(each.key)) and not each.aside,
    ]
    for test in tests:
        if found := [entry for entry in catalog if test(entry)]:
            return [entry for entry in found if not entry.aside] or found
    if isinstance(wanted, int) or not asked or re.search(r" [+-] ", text):
        return []
    for in_order in (True, False):
        found = [
            each
            for each in catalog
            if has_words([each.key, each.column.label, *([] if in_order else each.column.above)], in_order)
        ]
        if found:
            return [entry for entry in found if not entry.aside] or found
    return [each for each in catalog if has_words([each.name], True)]


def _joined(found: list[TableSeries], wanted: str) -> TableSeries | None:
    """Registers that take turns, such as day and night, make one series."""
    first, clock = found[0], found[0].layout.clock
    same = all(each.column is first.column and set(tokens(wanted)) & words(each.key) for each in found)
    if clock is None or not same or any(find_unit(each.key) != find_unit(first.key) for each in found):
        return None
    parts = [each.rows for each in found if each.rows is not None]
    rows = np.sort(np.concatenate(parts))
    stamps = np.unique(clock.wall[rows])
    overlap = sum(len(np.unique(clock.wall[part])) for part in parts) > len(stamps)
    if overlap or (stamps % 60).any():
        return None
    return replace(first, name=" + ".join(each.name for each in found), rows=rows)


_NAMED = {
    "temperature": re.compile(r"temp|°[cf]|outdoor|t2m", re.IGNORECASE),
    "ratio": re.compile(r"(?<![a-z])cop(?![a-z])", re.IGNORECASE),
}
"""Columns that are aside when a power or a price is sought."""


def choose(catalog: list[TableSeries], wanted: str | int | None, quantity: Quantity | None) -> TableSeries:
    offered = [
        entry for entry in catalog if not entry.aside or quantity == quantity_of(entry) == "speed"
    ] or catalog
    if quantity in _NAMED:
        offered = [entry for entry in catalog if _NAMED[quantity].search(entry.column.label)] or offered
    found = offered if wanted is None else matching(catalog, wanted)
    if not found:
        for column in catalog[0].layout.table.columns:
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
    if wanted is not None and (joined := _joined(found, str(wanted))):
        return joined
    names = [entry.name for entry in found]
    likeliest = max(found, key=lambda each: (bool(quantity_of(each)), bool(role_of(each.name))))
    cause = f"it holds {len(names)} series" if wanted is None else f"{wanted!r} fits {len(names)} series"
    raise Ambiguous(f"{cause}: {listed(names, 40)}", "column", likeliest.name, choices=names)
