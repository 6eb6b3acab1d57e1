"""Finds the columns that hold dates or times, as text or as numbers."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from typing import Literal

import numpy as np

from peerwatt._series.stamps import (
    FIRST,
    OFFSET,
    SECONDS,
    ZONE_HOURS,
    Stamps,
    read_stamps,
    stamps_from_seconds,
)
from peerwatt._series.table import Column, Table
from peerwatt._series.units import find_unit
from peerwatt._series.words import END, START, TIME, tokens, words
from peerwatt_schemas.profile import Floats

DAY = 86400.0
_EPOCH = datetime(1970, 1, 1)
_EXCEL_1970 = 25569
_PACKED = r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)((?:\d\d){0,3})"


@dataclass(frozen=True, eq=False)
class TimeColumn:
    column: Column
    stamps: Stamps
    kind: Literal["instant", "date", "time", "offset"]
    zone: str = ""
    """What the rest of the file says of its zone."""

    def seconds_of_day(self) -> Floats:
        return np.nan_to_num(self.stamps.fields[:, SECONDS])

    def varies(self) -> bool:
        """Unlike the time of an export, which is the same on every row."""
        return 2 * len(set(self.column.cells())) > len(self.stamps.fields)


def wall_text(wall: float) -> str:
    return f"{_EPOCH + timedelta(seconds=wall):%Y-%m-%d %H:%M}"


def offset_at(zone: tzinfo, wall: float, fold: int = 0) -> float:
    offset = (_EPOCH + timedelta(seconds=wall)).replace(tzinfo=zone, fold=fold).utcoffset()
    return offset.total_seconds() if offset else 0.0


def role(column: Column) -> str | None:
    """`start` or `end`, if its header says which it holds."""
    found = words(column.label)
    start, end = bool(found & START), bool(found & END)
    return None if start == end else "start" if start else "end"


def whole_numbers(column: Column) -> Floats:
    """Exchanges call the two passes of a repeated hour 3A and 3B."""
    cells = re.sub(r"(?im)(?:(?<=[23])[ab]|(?<=\d)[.,]0+) *$", "", column.text).split("\n")
    return np.array([float(cell) if cell.strip().isdecimal() else np.nan for cell in cells])


def mostly(pattern: str, column: Column) -> bool:
    return 2 * sum(bool(re.fullmatch(pattern, cell)) for cell in column.sample) > len(column.sample)


def _decimals(column: Column) -> Floats:
    cells = column.text.replace(",", ".").split("\n")
    return np.array([float(cell) if re.fullmatch(r" *\d+(\.\d+)? *", cell) else np.nan for cell in cells])


def decimal_hours(column: Column) -> Floats | None:
    """Seconds of the day, from 13.75 for 13:45, or from a spreadsheet's fractions of a day.

    13.30 is half past one. Only the right reading goes up in even steps.
    """
    hours = _decimals(column)
    steps = np.diff(np.unique(hours[~np.isnan(hours)]))
    if not len(steps) or np.nanmax(hours) > 25 or not np.nansum(hours % 1):
        return None
    for per_hour in (1, 1 / 24) if np.nanmax(hours) <= 1 else (1,):
        minutes = steps / per_hour * 60
        step = min((1, 5, 10, 15, 20, 30, 60), key=lambda each: abs(each - np.median(minutes)))
        on_grid = np.abs(hours / per_hour * 60 - np.round(hours / per_hour * 120 / step) * step / 2) < 0.45
        if abs(np.median(minutes) - step) < 0.7 and on_grid[~np.isnan(hours)].all():
            return np.round(hours / per_hour * 120 / step) * step * 30
    return None


def _names_offsets(column: Column) -> bool:
    if not column.sample or column.is_numeric:
        return False
    if re.fullmatch(r"(?i)(?:utc)?[+-]\d\d:?\d\d|[cm]e[s]?[tz]", column.sample[0]):
        return True
    if not ZONE_HOURS.get(column.sample[0].lower(), np.nan) > -24:
        return False
    # EST is also an estimate, and West a roof.
    used = {cell.strip().lower() for cell in column.cells()} - {""}
    is_named = not column.name or words(column.name) & {"zone", "timezone", "tz", "zeitzone"}
    return used <= ZONE_HOURS.keys() and bool(len(used) > 1 or is_named)


def _from_numbers(column: Column, named: bool) -> Stamps | None:
    """A number is a time only under a header that says so, or where there is no header."""
    if mostly(_PACKED, column) and not mostly(r"1[0-8]\d{8}", column):
        spaced = re.sub(
            rf"(?m)^ *{_PACKED} *$", lambda at: f"{at[1]}{at[2]}{at[3]}t{at[4] or '00'}", column.text
        )
        return read_stamps(spaced)
    if mostly(r"(?:[6-9]\d{8}|[12]\d{9})(?:\d{3}){0,3}(?:[.,]\d+)?", column):
        numbers = _decimals(column)
        per_second = 1000.0 ** round(np.log10(np.nanmedian(numbers) / 1.5e9) / 3)
        return stamps_from_seconds(np.round(numbers / per_second, 3), 0.0)
    if named and mostly(r"[3-5]\d{4}(?:[.,]\d+)?", column):
        return stamps_from_seconds(np.round((_decimals(column) - _EXCEL_1970) * 1440) * 60, np.nan)
    if named and mostly(r"[0-2]?\d\.[0-5]\d", column) and decimal_hours(column) is None:
        return read_stamps(column.text.replace(".", ":"))
    return None


def _as_times(column: Column, table: Table) -> str:
    """Without the day that spreadsheets put before a bare time, and with AM or PM from another column."""
    if mostly(r"1899-12-3[01].*", column):
        return re.sub(r"(?m)^ *1899-12-3[01][ T]|Z$", "", column.text)
    for other in table.columns:
        if (
            other.sample
            and {cell.lower() for cell in other.sample} <= {"am", "pm"}
            and mostly(r".*\d:\d\d", column)
        ):
            return "\n".join(map(" ".join, zip(column.cells(), other.cells(), strict=True)))
    return column.text


def time_columns(table: Table, chosen: str | None) -> list[TimeColumn]:
    found = []
    for column in table.columns:
        stamps = None
        named = bool(words(column.name) & (TIME | START | END)) or tokens(column.name) in (("t",), ("x",))
        named = (named and not find_unit(column.label)) or bool(
            chosen and tokens(chosen) == tokens(column.name)
        )
        if column.is_time:
            stamps = read_stamps(_as_times(column, table))
        elif _names_offsets(column):
            stamps = read_stamps("\n".join(f"2000-01-01 00:00 {cell.strip()}" for cell in column.cells()))
            found.append(TimeColumn(column, stamps, "offset"))
            continue
        elif (
            named or (column.number == 1 and not column.name and len(table.columns) > 1)
        ) and column.is_numeric:
            stamps = _from_numbers(column, named)
        if stamps is None or not stamps.readable.any():
            continue
        fields = stamps.fields
        if np.isnan(fields[:, FIRST]).all():
            found.append(TimeColumn(column, stamps, "time"))
        else:
            timed = np.nansum(fields[:, SECONDS]) > 0 or not np.isnan(fields[:, OFFSET]).all()
            found.append(TimeColumn(column, stamps, "instant" if timed else "date", table.legend(column)))
    return found
