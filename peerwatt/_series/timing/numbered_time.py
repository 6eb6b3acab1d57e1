"""Dates and times that a table gives as plain numbers, each part in a column of its own."""

import numpy as np

from peerwatt._series import words as vocabulary
from peerwatt._series.stamps import FIRST, SECOND, YEAR, Stamps
from peerwatt._series.table import Column, Table
from peerwatt._series.timing.time_columns import DAY, decimal_hours, mostly, role, whole_numbers
from peerwatt._series.words import END, START, tokens, words
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Floats


def date_from_parts(table: Table) -> tuple[Stamps, list[Column]] | None:
    """Year, month and day in columns of their own."""
    found = [
        next(
            (
                column
                for column in table.columns
                if " ".join(tokens(column.name)) in names and column.is_numeric
            ),
            None,
        )
        for names in (vocabulary.YEAR, vocabulary.MONTH, vocabulary.DAY)
    ]
    if not (found[1] and found[2]):
        return None
    fields = np.full((len(table.lines), 6), np.nan)
    for place, column in zip((YEAR, FIRST, SECOND), found, strict=True):
        if column:
            fields[:, place] = whole_numbers(column)
    return Stamps(fields), [column for column in found if column]


def numbered_time(table: Table, taken: list[Column]) -> tuple[Floats, float | None, list[Column]] | None:
    """Hour and minute, or the number of a period, in columns of their own: seconds, and a period's length."""

    def find(names: frozenset[str], whole: bool = True) -> Column | None:
        filler = (
            START
            | END
            | {"settlement", "of", "day", "delivery", "trading", "no", "nr", "utc", "cet", "decimal", "h"}
        )
        for column in table.columns:
            rest = set(words(column.name)) - {"".join(tokens(column.name))} or set(tokens(column.name))
            counts = column.is_numeric and mostly(r"\d+(?:[.,]0+)?", column)
            if (
                column not in taken
                and (counts if whole else column.is_numeric)
                and rest & names
                and rest <= names | filler
            ):
                return column
        return None

    hour = find(vocabulary.TIME - vocabulary.DATE, whole=False)
    if hour and (seconds := decimal_hours(hour)) is not None:
        return seconds, None, [hour]
    hour, minute = find(vocabulary.HOUR | {"time"}), find(vocabulary.MINUTE)
    if hour and minute:
        return 3600 * whole_numbers(hour) + 60 * whole_numbers(minute), None, [hour, minute]
    period = find(vocabulary.PERIOD)
    if hour and period:
        hours, numbers = whole_numbers(hour), whole_numbers(period)
        parts = np.nanmax(numbers)
        # The period of a tariff, unlike a part of the hour, stays the same from row to row.
        if parts in (2, 4, 6, 12) and len(hours) > 1 and np.mean(np.diff(numbers) != 0) > 0.9:
            from_one = np.nanmax(hours) >= 24 or role(hour) == "end"
            return 3600 * (hours - from_one + (numbers - 1) / parts), 3600 / parts, [hour, period]
    if not (column := hour or period):
        return None
    numbers = whole_numbers(column)
    last = np.nanmax(numbers)
    if hour and last > 100 and not np.nansum(numbers % 100 >= 60):
        return 3600 * (numbers // 100) + 60 * (numbers % 100), None, [column]
    a_day = (
        24
        if hour and last <= 25
        else next((n for n in (24, 48, 96, 288) if 22 / 24 <= last / n <= 25 / 24), 0)
    )
    if not a_day:
        raise InputError(
            f"column {column.name!r} counts to {last:.0f}, which is no whole day; give clock times"
        )
    # Hours from 1 to 24 are ordinals. A part of a day that has neither 0 nor 24 shows hours on the clock.
    from_one = np.nanmin(numbers) >= 1 and (not hour or last >= 23 or role(column) == "end")
    from_one &= not (hour and last == 23 and np.nanmin(numbers) > 1)
    return (numbers - from_one) * DAY / a_day, DAY / a_day, [column]
