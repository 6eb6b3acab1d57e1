"""Works out which columns tell the time, and reads them as a wall clock."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from peerwatt._files.hints import listed, nearest
from peerwatt._series.dates import date_order, to_days
from peerwatt._series.options import Ambiguous, Defaults, Reasons, SeriesOptions
from peerwatt._series.stamps import FIRST, OFFSET, SECOND, SECONDS, YEAR
from peerwatt._series.table import Column, Table
from peerwatt._series.timing.numbered_time import date_from_parts, numbered_time
from peerwatt._series.timing.other_rows import notes_among, without_time
from peerwatt._series.timing.time_columns import DAY, TimeColumn, role, time_columns
from peerwatt._series.words import tokens, words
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

    def select(self, rows: Indices) -> "Clock":
        durations = None if self.durations is None else self.durations[rows]
        days = None if self.days is None else self.days[rows]
        return replace(self, wall=self.wall[rows], offsets=self.offsets[rows], durations=durations, days=days)


def _names_zone(part: TimeColumn) -> bool:
    return (
        bool(words(part.column.label) & {"utc", "gmt"}) or not np.isnan(part.stamps.fields[:, OFFSET]).all()
    )


def _are_days_apart(one: TimeColumn, other: TimeColumn) -> bool:
    """Further than any two zones, such as the time of a forecast and that of its making."""
    gaps = (
        (to_days(one.stamps.fields, order) - to_days(other.stamps.fields, order)) * DAY
        + (one.seconds_of_day() - other.seconds_of_day())
        for order in ("dmy", "mdy")
    )
    known = [np.abs(gap[~np.isnan(gap)]) for gap in gaps]
    return min((np.median(gap) for gap in known if len(gap)), default=0) > 14 * 3600


def _choose(parts: list[TimeColumn], chosen: str | None) -> tuple[TimeColumn, TimeColumn | None]:
    """Of columns of one kind: the one to go by, and the one that has the ends of its intervals."""
    ends = [part for part in parts if role(part.column) == "end"]
    rest = [part for part in parts if part not in ends]
    named = [part for part in parts if chosen and tokens(part.column.name) == tokens(chosen)]
    if named or not rest or len(parts) == 1:
        first = (named or sorted(parts, key=lambda part: not _names_zone(part)))[0]
    else:
        variety = {part: len(set(part.column.cells())) for part in rest}
        rest = [part for part in rest if variety[part] >= 0.9 * max(variety.values())]
        rank = {part: (not _names_zone(part), role(part.column) != "start") for part in rest}
        first, *rivals = [part for part in rest if rank[part] == min(rank.values())]
        for rival in rivals:
            apart = (rival.seconds_of_day() - first.seconds_of_day()) % DAY
            steps = np.abs(np.diff(first.seconds_of_day()))
            if len(steps) and np.median(apart) == np.median(steps) > 0 and not _names_zone(first):
                if np.median(apart) < 3600 or not first.column.name:
                    return first, rival
            elif (not apart.any() or _names_zone(first)) and not _are_days_apart(first, rival):
                continue
            names = [part.column.name for part in (first, *rivals)]
            raise Ambiguous(f"the columns {listed(names)} give different times", "time_column", *names[:2])
    alike = [part for part in ends if part is not first and _names_zone(part) == _names_zone(first)]
    return first, alike[0] if alike and first not in ends else None


def read_clock(
    table: Table, options: SeriesOptions, defaults: Defaults, reasons: Reasons
) -> tuple[Table, Clock | None]:
    """The rows that have a time, and their times."""
    parts = time_columns(table, options.time_column)
    if options.time_column and not any(
        tokens(part.column.name) == tokens(options.time_column) for part in parts
    ):
        hint = nearest(options.time_column, [part.column.name for part in parts])
        raise InputError(f"it has no column of times named {options.time_column!r}{hint}")
    by_kind = {kind: [part for part in parts if part.kind == kind] for kind in ("instant", "date", "time")}
    if by_kind["date"] and by_kind["time"]:
        by_kind["instant"] = [part for part in by_kind["instant"] if part.varies()]
    until: Floats | None = None
    used: list[Column] = []
    if dated := by_kind["instant"] or by_kind["date"]:
        first, last = _choose(dated, options.time_column)
        fields, used = first.stamps.fields.copy(), [first.column]
        until = last.stamps.fields if last else first.stamps.until
    elif from_parts := date_from_parts(table):
        fields, used = from_parts[0].fields, from_parts[1]
    elif by_kind["time"]:
        if defaults.first_day is None:
            raise InputError("it has times of day but no dates, so only a community's start can place it")
        fields = np.full((len(table.lines), 6), np.nan)
        fields[:, [YEAR, FIRST, SECOND]] = defaults.first_day.timetuple()[:3]
        reasons.warnings.append(f"it has no dates: taken to begin on {defaults.first_day}")
    else:
        return without_time(table, reasons), None

    period, undated = None, not used
    if not by_kind["instant"]:
        if by_kind["time"]:
            first, last = _choose(by_kind["time"], options.time_column)
            fields[:, SECONDS], used = first.stamps.fields[:, SECONDS], [*used, first.column]
            ends = last.stamps.fields if last else first.stamps.until
            until = (
                None
                if ends is None
                else np.column_stack([np.full((len(ends), 4), np.nan), ends[:, SECONDS:]])
            )
        elif numbered := numbered_time(table, used):
            fields[:, SECONDS], period, until, used = numbered[0], numbered[1], None, used + numbered[2]
    if by_kind["instant"] or np.isnan(fields[:, SECONDS]).all():
        # Some programs leave out the time at midnight.
        fields[:, SECONDS] = np.nan_to_num(fields[:, SECONDS])
    if offsets := sorted(
        (part for part in parts if part.kind == "offset"), key=lambda part: role(part.column) == "end"
    ):
        fields[:, OFFSET] = offsets[0].stamps.fields[:, OFFSET]
        if until is not None and role(offsets[-1].column) == "end":
            until = np.column_stack([until[:, :OFFSET], offsets[-1].stamps.fields[:, OFFSET]])
    if not by_kind["instant"] and len(used) > 1 and by_kind["date"]:
        _carry_dates_down(fields, used[0])
    readable = ~np.isnan(fields[:, FIRST] + fields[:, SECOND] + fields[:, SECONDS])
    table = replace(table, footer=notes_among(table, readable, used, reasons))
    if not readable.any():
        raise InputError("it has no row with a date and time")
    places = {table.columns.index(column) for column in (*used, *(part.column for part in parts))}
    header = " ".join(column.label for column in used)
    example = used[0].sample[0]
    table, fields = table.select(readable), fields[readable]
    reasons.found["time"] = (
        f"from {' and '.join(repr(each.name or f'column {each.number}') for each in used)}"
    )

    _supply_year(fields, options, defaults, reasons)
    order = date_order(fields, " ".join([header, *used[0].above]), example, options.date_order, reasons)
    wall = to_days(fields, order) * DAY + fields[:, SECONDS]
    if np.isnan(wall).any():
        row = int(np.flatnonzero(readable)[np.isnan(wall).argmax()])
        stamp = " ".join(column.cells()[row] for column in used)
        raise InputError(f"line {table.lines[np.isnan(wall).argmax()]}: there is no such date as {stamp!r}")
    if undated:
        wall += DAY * np.cumsum(np.diff(wall, prepend=wall[0]) < -DAY / 2)
    durations = np.full(len(wall), period) if period else None
    if until is not None:
        durations = _durations(wall, fields[:, OFFSET], until[readable], order)
    marks = "start" if durations is not None else role(used[-1]) or role(used[0])
    if not marks and (fields[:, SECONDS] == DAY).any() and not (fields[:, SECONDS] == 0).any():
        marks = "end"
    is_iso = len(used) == 1 and bool(re.match(r"\d{4}-\d\d-\d\d", example))
    columns = [table.columns[place] for place in places]
    days = to_days(fields, order) if period else None
    return table, Clock(wall, fields[:, OFFSET], header, marks, durations, days, is_iso, columns)


def _carry_dates_down(fields: Floats, dates: Column) -> None:
    """A spreadsheet may write a date on its first row alone."""
    blank = np.array([not cell.strip() for cell in dates.cells()])
    source = np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))
    fields[:, :SECONDS] = fields[source, :SECONDS]


def _supply_year(fields: Floats, options: SeriesOptions, defaults: Defaults, reasons: Reasons) -> None:
    if not np.isnan(fields[:, YEAR]).all():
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
