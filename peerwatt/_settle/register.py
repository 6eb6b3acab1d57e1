"""The final settlements of a run: one numbered file each in its folder `settlements`, never changed."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Literal

from pydantic import ValidationError

from peerwatt._results.folder import SETTLEMENTS
from peerwatt._settle.lines import Lines
from peerwatt_broker.disk import write_atomically
from peerwatt_observer.ledger.period import clock_time, in_words
from peerwatt_schemas.base import Record
from peerwatt_schemas.community.file import Calendar
from peerwatt_schemas.errors import InputError


class Entry(Record):
    """The whole of its period as it then stood. What it billed is the difference from the one it corrects."""

    format: Literal[1] = 1
    number: int | None
    """None in a preview."""
    issued: date
    first_slot: int
    slots: int
    corrects: int | None
    rule: str
    readings: str
    """A digest of them."""
    lines: Lines

    @property
    def period(self) -> range:
        return range(self.first_slot, self.first_slot + self.slots)


class Register:
    def __init__(self, run: Path, calendar: Calendar) -> None:
        self._folder, self._calendar = run / SETTLEMENTS, calendar

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """So that two settlements at once cannot take the same number."""
        try:
            self._folder.mkdir(exist_ok=True)
            descriptor = os.open(self._folder, os.O_RDONLY)
        except OSError as error:
            raise InputError(f"--final: {self._folder} cannot be written: {error.strerror}") from None
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield
        finally:
            os.close(descriptor)

    def entries(self) -> list[Entry]:
        entries = []
        count = sum(path.stem.isdecimal() for path in self._folder.glob("*.json"))
        for path in map(self._path, range(1, count + 1)):
            try:
                entries.append(Entry.model_validate_json(path.read_bytes()))
            except (OSError, ValidationError):
                raise InputError(f"{path} is missing or damaged; restore it from a backup") from None
        return entries

    def overlap(self, entries: list[Entry], period: range) -> str | None:
        """Why this period cannot be billed: a part of it has been."""
        for entry in reversed(entries):
            other = entry.period
            if other != period and max(other.start, period.start) < min(other.stop, period.stop):
                billed_to = clock_time(self._calendar, max(each.period.stop for each in entries))
                return (
                    f"settlement {entry.number} has billed {in_words(self._calendar, other)}. To correct it, "
                    f"give that same period; to go on, pass --from '{billed_to}'"
                )
        return None

    def add(self, entry: Entry) -> None:
        assert entry.number is not None
        write_atomically(self._path(entry.number), entry.model_dump_json() + "\n", 0o444)

    def _path(self, number: int) -> Path:
        return self._folder / f"{number:04}.json"
