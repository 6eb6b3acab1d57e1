"""Works out which columns tell the time, and reads them as a wall clock."""

import re
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from peerwatt._files.hints import nearest
from peerwatt._series.dates import date_order, to_days
from peerwatt._series.options import Ambiguous, Defaults, Reasons, SeriesOptions
from peerwatt._series.stamps import FIRST, OFFSET, SECOND, SECONDS, YEAR, read_stamps, zone_word
from peerwatt._series.table import Column, Table
from peerwatt._series.timing.numbered_time import date_from_parts, numbered_time
from peerwatt._series.timing.other_rows import with_notes, without_time
from peerwatt._series.timing.period import Period, check_period, counted_rows, first_moment, stated_period
from peerwatt._series.timing.time_columns import DAY, TimeColumn, role, time_columns, wall_text
from peerwatt._series.timing.two_clocks import choose_time, offsets_shown, with_utc_named
from peerwatt._series.words import tokens
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Floats, Indices


@dataclass(frozen=True, eq=False)
class Clock:
    wall: Floats
    """Seconds since 1970 on the file's own clock."""
    offsets: Floats
    """From UTC, in seconds. NaN where the file gives none."""
    header: str
    marks: str | None = None
    """`start` or `end`, if the file says which the stamps are."""
    durations: Floats | None = None
    days: Floats | None = None
    """Each row's day, where the periods of a day are numbered. A long day may then have a 25th hour."""
    is_iso: bool = False
    columns: list[Column] = field(default_factory=list)
    zone_word: str = ""
    """The abbreviation in its first stamp."""
    has_utc_beside: bool = False

    def select(self, rows: Indices) -> "Clock":
        durations = None if self.durations is None else self.durations[rows]
        days = None if self.days is None else self.days[rows]
        return replace(self, wall=self.wall[rows], offsets=self.offsets[rows], durations=durations, days=days)


def read_clock(
    table: Table, options: SeriesOptions, defaults: Defaults, reasons: Reasons
) -> tuple[Table, Clock | None]:
    """The rows that have a time, and their times."""
    home = defaults.zone(options)
    parts = with_utc_named(time_columns(table, options.time_column), options.time_column, home, reasons)
    if options.time_column and not any(
        tokens(part.column.name) == tokens(options.time_column) for part in parts
    ):
        hint = nearest(options.time_column, [part.column.name for part in parts])
        raise InputError(f"it has no column of times named {options.time_column!r}{hint}")
    if (found := _stamps_of(table, parts, options, defaults, reasons)) is None:
        table = without_time(table, reasons)
        counted = counted_rows(stated_period(table), table, options, defaults, reasons)
        return table, counted and Clock(*counted, "", "start", is_iso=True)
    fields, until, used = found.fields, found.until, found.used
    readable = ~np.isnan(fields[:, FIRST] + fields[:, SECOND] + fields[:, SECONDS])
    places = {table.columns.index(column) for column in (*used, *(part.column for part in parts))}
    table = with_notes(table, readable, used, reasons)
    if not readable.any():
        raise InputError("it has no row with a date and time")
    example, word = used[0].sample[0], zone_word(used[-1].sample[0])
    header = " ".join(
        [*(column.label for column in used), *(part.zone for part in parts if part.column in used), word]
    )
    table, fields = table.select(readable), fields[readable]
    reasons.found["time"] = (
        f"from {' and '.join(repr(each.name or f'column {each.number}') for each in used)}"
    )

    period = stated_period(table)
    _supply_year(fields, period, options, defaults, reasons)
    order = date_order(
        fields,
        " ".join([header, *used[0].above]),
        example,
        options.date_order,
        reasons,
        lambda order: period.holds(to_days(fields, order), order),
    )
    wall = to_days(fields, order) * DAY + fields[:, SECONDS]
    if np.isnan(wall).any():
        row = int(np.flatnonzero(readable)[np.isnan(wall).argmax()])
        stamp = " ".join(column.cells()[row] for column in used)
        raise InputError(f"line {table.lines[np.isnan(wall).argmax()]}: there is no such date as {stamp!r}")
    if found.is_undated:
        wall += DAY * np.cumsum(np.diff(wall, prepend=wall[0]) < -DAY / 2)
    check_period(period, wall, reasons)
    durations = np.full(len(wall), found.period) if found.period else None
    if until is not None:
        durations = _durations(wall, fields[:, OFFSET], until[readable], order)
    marks = "start" if durations is not None else role(used[-1]) or role(used[0])
    if not marks and (fields[:, SECONDS] == DAY).any() and not (fields[:, SECONDS] == 0).any():
        marks = "end"
    first = next((part for part in parts if part.column is used[0]), None)
    shown = offsets_shown(first, parts, order, readable, table.lines, reasons) if first else None
    offsets = fields[:, OFFSET] if shown is None else shown
    is_iso = len(used) == 1 and bool(re.match(r"\d{4}-\d\d-\d\d", example))
    columns = [table.columns[place] for place in places]
    days = to_days(fields, order) if found.period else None
    return table, Clock(
        wall, offsets, header, marks, durations, days, is_iso, columns, word, shown is not None
    )


@dataclass
class _Stamps:
    """Each row's time, put together from its columns."""

    fields: Floats
    used: list[Column]
    until: Floats | None = None
    period: float | None = None
    """The length of a numbered period of the day."""
    is_undated: bool = False


def _stamps_of(
    table: Table, parts: list[TimeColumn], options: SeriesOptions, defaults: Defaults, reasons: Reasons
) -> _Stamps | None:
    def choose(among: list[TimeColumn]) -> tuple[TimeColumn, Floats | None]:
        first, last = choose_time(among, options.time_column, defaults.zone(options))
        return first, last.stamps.fields if last else first.stamps.until

    instants, dates, times, offsets = (
        [part for part in parts if part.kind == kind] for kind in ("instant", "date", "time", "offset")
    )
    if dates and times:
        instants = [part for part in instants if part.varies()]
    if instants or dates:
        first, until = choose(instants or dates)
        found = _Stamps(first.stamps.fields.copy(), [first.column], until)
    elif from_parts := date_from_parts(table):
        found = _Stamps(from_parts[0].fields, from_parts[1])
    elif times:
        found = _Stamps(_first_day(table, options, defaults, reasons), [], is_undated=True)
    else:
        return None
    fields = found.fields
    if times and not instants:
        first, ends = choose(times)
        fields[:, SECONDS:] = first.stamps.fields[:, SECONDS:]
        found.used.append(first.column)
        found.until = (
            None if ends is None else np.column_stack([np.full((len(ends), 4), np.nan), ends[:, SECONDS:]])
        )
    elif not instants and (numbered := numbered_time(table, found.used)):
        fields[:, SECONDS], found.period, found.until = numbered[0], numbered[1], None
        found.used += numbered[2]
    if instants or np.isnan(fields[:, SECONDS]).all():
        # Some programs leave out the time at midnight.
        fields[:, SECONDS] = np.nan_to_num(fields[:, SECONDS])
    if offsets := sorted(offsets, key=lambda part: role(part.column) == "end"):
        fields[:, OFFSET] = offsets[0].stamps.fields[:, OFFSET]
        if found.until is not None and role(offsets[-1].column) == "end":
            found.until = np.column_stack([found.until[:, :OFFSET], offsets[-1].stamps.fields[:, OFFSET]])
    if dates and not instants and len(found.used) > 1:
        _carry_dates_down(fields, found.used[0])
    return found


def _first_day(table: Table, options: SeriesOptions, defaults: Defaults, reasons: Reasons) -> Floats:
    """For times of day that have no dates."""
    period = stated_period(table)
    if (stated := period.start or period.day) and not np.isnan(
        wall := first_moment(stated, options, reasons)[0]
    ):
        day, why = date.fromisoformat(wall_text(wall)[:10]), ", the date over its table"
    elif defaults.first_day:
        day, why = defaults.first_day, ""
    else:
        raise InputError("it has times of day but no dates, so only a community's start can place it")
    reasons.warnings.append(f"it has no dates: taken to begin on {day}{why}")
    fields = np.full((len(table.lines), 6), np.nan)
    fields[:, [YEAR, FIRST, SECOND]] = day.timetuple()[:3]
    return fields


def _carry_dates_down(fields: Floats, dates: Column) -> None:
    """A spreadsheet may write a date on its first row alone."""
    blank = dates.blank()
    source = np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))
    fields[:, :SECONDS] = fields[source, :SECONDS]


def _supply_year(
    fields: Floats, period: Period, options: SeriesOptions, defaults: Defaults, reasons: Reasons
) -> None:
    if not np.isnan(fields[:, YEAR]).all():
        return
    stated = {float(read_stamps(text).fields[0, YEAR]) for text in (period.start, period.end)}
    if not options.year and len(stated) == 1 and period.start:
        fields[:, YEAR] = stated.pop()
        reasons.found["year"] = "that of the period that the file states"
        return
    year = options.year or (defaults.first_day and defaults.first_day.year)
    if not year:
        raise Ambiguous("its dates have no year", "year", 2019)
    fields[:, YEAR] = year
    reasons.found["year"] = f"{year}: the file gives none"


def _durations(wall: Floats, offsets: Floats, until: Floats, order: str) -> Floats | None:
    if np.isnan(until[:, FIRST]).all():
        durations = until[:, SECONDS] - wall % DAY
        durations += DAY * ((durations <= -3600) | ((durations == 0) & (wall % DAY == 0)))
    else:
        durations = to_days(until, order) * DAY + np.nan_to_num(until[:, SECONDS]) - wall
    durations -= np.nan_to_num(until[:, OFFSET] - offsets)
    # The interval that ends as the clock goes back.
    durations += 3600 * ((durations <= 0) & (durations > -3600))
    known = durations > 0
    return np.where(known, durations, np.median(durations[known])) if known.any() else None
