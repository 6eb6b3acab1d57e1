"""Gives each row its date, where a date stands once, in a heading over the times of its day."""

import re
from dataclasses import replace

import numpy as np

from peerwatt._series.numbers import is_number
from peerwatt._series.stamps import FIRST, SECONDS, read_stamps, split_dates
from peerwatt._series.table import Column, Table
from peerwatt._series.words import DATE, WEEKDAY, words
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Flags


def _bare_times(text: str) -> Flags:
    fields = read_stamps(text).fields
    return np.asarray(np.isnan(fields[:, FIRST]) & ~np.isnan(fields[:, SECONDS]))


def _day_and_time(stamp: str) -> tuple[str, str]:
    match = re.search(r"(?:t|,? +)(\d\d?:\d\d.*)", stamp)
    return (stamp[: match.start()], match[1]) if match else (stamp, "")


def with_dates_on_rows(table: Table) -> Table:
    """The table itself, if it has no such headings."""
    timed = [column for column in table.columns if column.is_time]
    times = next((each for each in timed if _bare_times("\n".join(each.sample)).mean() > 0.5), None)
    if times is None or (bare := _bare_times(times.text)).all():
        return table
    for column in timed:
        if column is not times and (~np.isnan(read_stamps(column.text).fields[bare, FIRST])).any():
            return table
    others, place = np.flatnonzero(~bare), table.columns.index(times)
    cells = [column.cells() for column in table.columns]
    seconds = read_stamps(times.text).fields[:, SECONDS]
    has_midnight = np.isin(seconds[bare], (0, 86400)).any()
    headings: dict[int, str] = {}
    sums = []
    for row in others.tolist():
        own = [column[row] for column in cells]
        at, (dates, rest) = next(
            ((at, found) for at, cell in enumerate(own) if (found := split_dates(cell))[0]), (0, ([], ""))
        )
        if not dates:
            continue
        headings[row], time = _day_and_time(dates[0])
        # A day's first row may have the date beside its time. But a spreadsheet adds 00:00 to a heading too.
        if at == place and any(map(is_number, own)) and (seconds[row] > 0 or (not has_midnight and time)):
            cells[at][row] = time
            continue
        sums.append(own)
        for texts in cells:
            texts[row] = "" if is_number(texts[row]) else texts[row]
        cells[at][row] = "" if words(rest) <= DATE | WEEKDAY else rest
    if not headings:
        return table
    # The first day's heading may have passed for a line of the title.
    day, title = "", list(table.title)
    for at in reversed(range(len(title) * (min(headings) > bare.argmax()))):
        dates, rest = split_dates(" ".join(title[at]))
        if dates:
            day = _day_and_time(dates[0])[0]
            title[at : at + 1] = [] if words(rest) <= DATE | WEEKDAY else [title[at]]
            break
    days = []
    for row in range(len(bare)):
        day = headings.get(row, day)
        if bare[row] and not day:
            raise InputError(f"line {table.lines[row]} has a time, but no date stands above it")
        days.append(day if cells[place][row][:1].isdigit() or bare[row] else "")
    columns = [replace(old, text="\n".join(new)) for old, new in zip(table.columns, cells, strict=True)]
    table = replace(table, columns=columns, title=title).with_sums(sums)
    table = replace(table, columns=[*table.columns, Column("heading", 0, "\n".join(days))])
    return table.select(np.array([any(map(str.strip, row)) for row in zip(*cells, strict=True)]))
