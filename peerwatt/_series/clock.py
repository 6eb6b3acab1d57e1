"""Works out which columns tell the time, and reads them as a wall clock."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from peerwatt._files.hints import listed, nearest
from peerwatt._series import words as vocabulary
from peerwatt._series.dates import date_order, to_days
from peerwatt._series.numbers import is_number
from peerwatt._series.options import Ambiguous, Defaults, Reasons, SeriesOptions
from peerwatt._series.stamps import FIRST, OFFSET, SECOND, SECONDS, YEAR, Stamps
from peerwatt._series.table import Column, Table
from peerwatt._series.time_columns import TimeColumn, time_columns, whole_numbers
from peerwatt._series.words import END, START, TOTAL, tokens, words
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Flags, Floats, Indices

DAY = 86400.0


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


def _role(column: Column) -> str | None:
    found = words(column.label)
    start, end = bool(found & START), bool(found & END)
    return None if start == end else "start" if start else "end"


def _names_zone(part: TimeColumn) -> bool:
    return (
        bool(words(part.column.label) & {"utc", "gmt"}) or not np.isnan(part.stamps.fields[:, OFFSET]).all()
    )


def _choose(parts: list[TimeColumn], chosen: str | None) -> tuple[TimeColumn, TimeColumn | None]:
    """Of columns of one kind: the one to go by, and the one that has the ends of its intervals."""
    ends = [part for part in parts if _role(part.column) == "end"]
    rest = [part for part in parts if part not in ends]
    named = [part for part in parts if chosen and tokens(part.column.name) == tokens(chosen)]
    if named or not rest or len(parts) == 1:
        first = (named or sorted(parts, key=lambda part: not _names_zone(part)))[0]
    else:
        variety = {part: len(set(part.column.cells())) for part in rest}
        rest = [part for part in rest if variety[part] >= 0.9 * max(variety.values())]
        rank = {part: (not _names_zone(part), _role(part.column) != "start") for part in rest}
        first, *rivals = [part for part in rest if rank[part] == min(rank.values())]
        for rival in rivals:
            apart = (rival.seconds_of_day() - first.seconds_of_day()) % DAY
            steps = np.abs(np.diff(first.seconds_of_day()))
            if len(steps) and np.median(apart) == np.median(steps) > 0 and not _names_zone(first):
                if np.median(apart) < 3600 or not first.column.name:
                    return first, rival
            elif not apart.any() or _names_zone(first) or first.kind == "date":
                continue
            names = [part.column.name for part in (first, *rivals)]
            raise Ambiguous(f"the columns {listed(names)} give different times", "time_column", *names[:2])
    alike = [part for part in ends if part is not first and _names_zone(part) == _names_zone(first)]
    return first, alike[0] if alike and first not in ends else None


def _date_from_parts(table: Table) -> tuple[Stamps, list[Column]] | None:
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


def _numbered_time(table: Table, taken: list[Column]) -> tuple[Floats, float | None, list[Column]] | None:
    """Hour and minute, or the number of a period, in columns of their own: seconds, and a period's length."""

    def find(names: frozenset[str]) -> Column | None:
        filler = START | END | {"settlement", "of", "day", "delivery", "trading", "no", "nr", "utc", "cet"}
        for column in table.columns:
            rest = set(words(column.name)) - {"".join(tokens(column.name))} or set(tokens(column.name))
            counts = column.is_numeric and 2 * sum(map(str.isdigit, column.sample)) > len(column.sample)
            if column not in taken and counts and rest & names and rest <= names | filler:
                return column
        return None

    hour, minute = find(vocabulary.HOUR | {"time"}), find(vocabulary.MINUTE)
    if hour and minute:
        return 3600 * whole_numbers(hour) + 60 * whole_numbers(minute), None, [hour, minute]
    if not (column := hour or find(vocabulary.PERIOD)):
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
    from_one = np.nanmin(numbers) >= 1 and (not hour or last >= 23 or _role(column) == "end")
    from_one &= not (hour and last == 23 and np.nanmin(numbers) > 1)
    return (numbers - from_one) * DAY / a_day, DAY / a_day, [column]


def _drop_other_rows(table: Table, readable: Flags, columns: list[Column], reasons: Reasons) -> None:
    """Refuses a row that has values but no time, unless it is a sum, a note or the header again."""
    others = np.flatnonzero(~readable)
    if not len(others):
        return
    rows = zip(*(column.select(others).cells() for column in table.columns), strict=True)
    last = np.flatnonzero(readable)[-1] if readable.any() else len(readable)
    places = [table.columns.index(column) for column in columns]
    for at, cells in zip(others.tolist(), rows, strict=True):
        stamp = " ".join(cells[place] for place in places).strip()
        is_sum = any(TOTAL.intersection(tokens(cell)[:2]) for cell in cells)
        has_values = any(is_number(cell) for place, cell in enumerate(cells) if place not in places)
        if has_values and not is_sum and (at < last or stamp[:1].isdigit()):
            raise InputError(f"line {table.lines[at]}: expected a date and time, got {stamp[:60]!r}")
    lines = list(dict.fromkeys(table.lines[others].tolist()))
    shown = ", ".join(map(str, lines[:5])) + (f" and {len(lines) - 5} more" if len(lines) > 5 else "")
    reasons.found["skipped"] = f"line {shown}: sums or notes, with no time"


def _without_time(table: Table, reasons: Reasons) -> Table:
    for column in table.columns:
        if column.sample and not column.is_numeric and (words(column.name) & vocabulary.TIME):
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
    elif from_parts := _date_from_parts(table):
        fields, used = from_parts[0].fields, from_parts[1]
    elif by_kind["time"]:
        if defaults.first_day is None:
            raise InputError("it has times of day but no dates, so only a community's start can place it")
        fields = np.full((len(table.lines), 6), np.nan)
        fields[:, [YEAR, FIRST, SECOND]] = defaults.first_day.timetuple()[:3]
        reasons.warnings.append(f"it has no dates: taken to begin on {defaults.first_day}")
    else:
        return _without_time(table, reasons), None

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
        elif numbered := _numbered_time(table, used):
            fields[:, SECONDS], period, until, used = numbered[0], numbered[1], None, used + numbered[2]
    if by_kind["instant"] or np.isnan(fields[:, SECONDS]).all():
        # Some programs leave out the time at midnight.
        fields[:, SECONDS] = np.nan_to_num(fields[:, SECONDS])
    for part in parts:
        if part.kind == "offset":
            fields[:, OFFSET] = part.stamps.fields[:, OFFSET]
    if not by_kind["instant"] and len(used) > 1 and by_kind["date"]:
        _carry_dates_down(fields, used[0])
    readable = ~np.isnan(fields[:, FIRST] + fields[:, SECOND] + fields[:, SECONDS])
    _drop_other_rows(table, readable, used, reasons)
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
    marks = "start" if durations is not None else _role(used[-1]) or _role(used[0])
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
