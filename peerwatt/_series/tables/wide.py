"""Unfolds a table with one row a day, or one column a day, into one row a value."""

import re
from dataclasses import replace

import numpy as np

from peerwatt._series.stamps import FIRST, SECONDS, looks_like_time, read_stamps
from peerwatt._series.table import Column, Table
from peerwatt._series.words import TOTAL, tokens

_PERIODS_A_DAY = (24, 25, 48, 50, 96, 100, 288)


def _time_in(name: str) -> str | None:
    bare = re.sub(r"\s*[\[(].*[\])]$", "", name)
    return bare if looks_like_time(bare) else None


def _has_clock_times(column: Column) -> bool:
    return bool(np.nansum(read_stamps("\n".join(column.sample)).fields[:, SECONDS]) > 0)


def _across(table: Table) -> tuple[str, dict[Column, str]]:
    """What the header counts off, and each column's place in that."""
    timed = {
        column: when for column in table.columns if not column.is_time and (when := _time_in(column.name))
    }
    if len(timed) > 1:
        dated = not np.isnan(read_stamps("\n".join(timed.values())).fields[:, FIRST]).all()
        return "date" if dated else "time", timed
    down = [column for column in table.columns if column.is_time]
    if not down or any(map(_has_clock_times, down)):
        return "", {}
    names = "h|he|hr|hour|hora|ora|heure|stunde|uur|q|qh|p|period|v|values?|interval|kwh"
    pattern = rf"(?i)(?:{names})?[ _.]?(\d{{1,3}})h?"
    numbered = {column: match[1] for column in table.columns if (match := re.fullmatch(pattern, column.name))}
    numbers = [int(number) for number in numbered.values()]
    # With an hour in the rows, 24 numbered columns are 24 homes.
    hourly_rows = len(down[0].sample) > 2 and len(set(down[0].sample[:3])) == 1 and len(table.lines) % 24 == 0
    counts_off = len(numbers) in _PERIODS_A_DAY and numbers == list(
        range(numbers[0], numbers[0] + len(numbers))
    )
    return ("period", numbered) if counts_off and numbers[0] <= 1 and not hourly_rows else ("", {})


def unfold(table: Table) -> Table:
    """The table itself, if it is not wide."""
    name, across = _across(table)
    if not across:
        return table
    count, first = len(across), next(iter(across))
    # Of numbers beside a day's values, only whole ones can name a meter. The others are its sums.
    kept = [
        column
        for column in table.columns
        if column not in across
        and not (
            column.is_numeric
            and (TOTAL & set(tokens(column.name)) or not all(map(str.isdigit, column.sample)))
        )
    ]
    values = np.array([column.cells() for column in across], object)
    rows, places = np.divmod(np.arange(values.size), count)
    if name == "date":
        places, rows = np.divmod(np.arange(values.size), len(table.lines))
    when = list(across.values())
    unit = (
        first.name.removeprefix(when[0]).strip()
        if name != "period"
        else re.sub(r"(?i)^(kwh)?.*", r"\1", first.name)
    )
    columns = [
        *(column.select(rows) for column in kept),
        Column(name, 0, "\n".join([when[place] for place in places.tolist()])),
        Column(f"value {unit}".strip(), 0, "\n".join(values[places, rows]), first.below, first.above),
    ]
    return replace(table, columns=columns, lines=table.lines[rows])
