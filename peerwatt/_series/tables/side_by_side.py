"""Parts tables that stand side by side, each with times of its own."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from peerwatt._series.table import Column, Table
from peerwatt._series.words import tokens
from peerwatt_schemas.profile import Flags


def _stem(column: Column) -> list[str]:
    """Programs tell `time` from `time` by calling one `time.1`, or by the name of a group over it."""
    group = tokens(" ".join(column.above[-1:]))
    return [word for word in tokens(column.name) if not word.isdigit() and word not in group]


def _blank(columns: list[Column]) -> Flags:
    return np.asarray(np.all([column.blank() for column in columns], axis=0))


def _are_apart(left: list[Column], right: list[Column]) -> bool:
    """As opposed to one table with a second time, such as that of the day's peak."""
    times = [[column for column in side if column.is_time] for side in (left, right)]
    if times[0][0].text == times[1][0].text:
        return False
    if _stem(times[1][0]) in map(_stem, times[0]) or not (left[-1].name or left[-1].sample):
        return True
    # One ends before the other.
    ends = [np.flatnonzero(~_blank(side))[-1] for side in (left, right)]
    last_times = [np.flatnonzero(~_blank(side))[-1] for side in times]
    return bool(min(ends) + 1 < max(last_times) and max(last_times) > 1.5 * min(last_times))


def _starts(columns: list[Column]) -> list[int]:
    """Of each run of times that has values both before and after it."""
    kinds = [(at, column.is_time) for at, column in enumerate(columns) if column.is_time or column.is_numeric]
    last_value = max((at for at, is_time in kinds if not is_time), default=0)
    starts = [at for (_, before), (at, is_time) in pairwise([(0, False), *kinds]) if is_time and not before]
    starts = [at for at in starts if at < last_value]
    lead = [_stem(column) for column in columns[: starts[0]]] if starts else []
    # Each table may begin with the same columns before its time, such as a meter's number.
    return [
        at - len(lead) * ([_stem(column) for column in columns[at - len(lead) : at]] == lead)
        for at in starts[1:]
    ]


def split_side_by_side(table: Table) -> list[Table]:
    parts: list[list[Column]] = []
    for start, end in pairwise([0, *_starts(table.columns), len(table.columns)]):
        columns = table.columns[start:end]
        if parts and not (any(each.is_time for each in columns) and _are_apart(parts[-1], columns)):
            parts[-1] += columns
        else:
            parts.append(columns)
    if len(parts) == 1:
        return [table]
    tables = []
    for columns in parts:
        # What stands over a table's first column is said of all of it.
        headed = [replace(each, above=each.above or columns[0].above) for each in columns]
        tables.append(replace(table, columns=headed).select(~_blank(columns)))
    return tables
