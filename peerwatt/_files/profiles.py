"""Turns `{file: ..., column: ..., scale: ...}` into one value for each slot."""

import csv
import math
from pathlib import Path

from peerwatt._files.mistakes import nearest
from peerwatt_schemas.base import Record
from peerwatt_schemas.community import Calendar
from peerwatt_schemas.errors import InputError


class FileProfile(Record):
    file: str
    column: str | int | None = None
    scale: float = 1.0


class ProfileReader:
    """Reads each file once, however many members share it."""

    def __init__(self, folder: Path, calendar: Calendar) -> None:
        self._folder, self._calendar = folder, calendar
        self._tables: dict[str, list[list[str]]] = {}

    def read(self, profile: FileProfile, quantity: str) -> list[float]:
        """`quantity` is `power` or `price`."""
        header, *rows = self._table(profile.file)
        names = [name for name in header if name != "time"]
        column = str(profile.column) if profile.column is not None else names[0] if len(names) == 1 else None
        if column not in names:
            hint = nearest(column, names) if column else f"; choose one of {', '.join(names)} with `column`"
            raise InputError(f"{profile.file} has no column {column!r}{hint}")
        if len(rows) < self._calendar.slots:
            raise InputError(f"{profile.file} has {len(rows)} rows; expected {self._calendar.slots}")
        values = []
        for line, row in enumerate(rows[: self._calendar.slots], 2):
            try:
                values.append(float(row[header.index(column)]) * profile.scale)
            except (ValueError, IndexError):
                values.append(math.nan)
            if not math.isfinite(values[-1]):
                raise InputError(f"{profile.file}, line {line}: expected a number in column {column!r}")
        return values

    def _table(self, name: str) -> list[list[str]]:
        if name not in self._tables:
            try:
                with (self._folder / name).open(encoding="utf-8-sig", newline="") as file:
                    self._tables[name] = [row for row in csv.reader(file) if row] or [[]]
            except (OSError, UnicodeError, csv.Error) as error:
                raise InputError(f"{name} cannot be read: {error}") from None
        return self._tables[name]
