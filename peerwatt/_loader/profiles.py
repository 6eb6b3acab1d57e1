"""Turns `{file: ..., column: ..., ...}` into one value for each slot."""

from collections.abc import Callable
from pathlib import Path
from typing import cast

import numpy as np

from peerwatt._files.read import find, naming
from peerwatt._series import DataFile, Defaults, Quantity, Series, SeriesOptions
from peerwatt._series.options import setting
from peerwatt._series.series import scale_after
from peerwatt._series.sun import sun_warning
from peerwatt._series.units import CENTS, CURRENCIES
from peerwatt_schemas.community.file import Calendar
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Floats


class FileProfile(SeriesOptions):
    """A series in a data file, such as CSV, Excel, JSON or XML. `peerwatt inspect` shows how it is read."""

    file: str
    """Relative to the community file."""


class ProfileReader:
    """Reads each file once, however many members share it."""

    def __init__(
        self,
        folder: Path,
        calendar: Calendar,
        currency: str = "",
        stated_slots: object = None,
        note: Callable[[str], None] = lambda _: None,
    ) -> None:
        self._folder, self._calendar, self._currency, self._note = folder, calendar, currency.lower(), note
        self._row_counts = (calendar.slots, stated_slots)
        start = calendar.time(0)
        self._defaults = Defaults(calendar.timezone, start.date(), start.timestamp(), calendar.slot_minutes)
        self._files: dict[Path, DataFile] = {}
        self._read: dict[tuple[FileProfile, str, bool], tuple[Floats, float]] = {}

    def read(self, profile: FileProfile, quantity: str, is_pv: bool = False) -> list[float]:
        """`quantity` is `power`, `price`, `speed`, `temperature` or `ratio`."""
        # Members often share a shape, each with a scale of its own.
        key = (profile.model_copy(update={"scale": float(profile.scale != 1), "add": 0.0}), quantity, is_pv)
        if key not in self._read:
            self._read[key] = self._slots(profile, cast(Quantity, quantity), is_pv)
        unscaled, multiplier = self._read[key]
        values: list[float] = (unscaled * scale_after(multiplier, profile.scale) + profile.add).tolist()
        return values

    def _slots(self, profile: FileProfile, quantity: Quantity, is_pv: bool) -> tuple[Floats, float]:
        path = find(profile.file, self._folder)
        file = self._files.setdefault(path.absolute(), DataFile(path, profile.file, self._defaults))
        series = file.read(profile.model_copy(update={"scale": 1.0, "add": 0.0}), quantity)
        with naming(profile.file):
            values, filled = series.for_slots(
                self._defaults.start, self._calendar.slot_minutes, self._calendar.slots
            )
            notes = [
                *series.reasons.warnings,
                *filter(None, [filled, sun_warning(series) if is_pv else None]),
            ]
            if quantity == "price":
                values = values * self._to_currency(series, profile)
        if not series.is_dated and not profile.step_minutes and series.slots not in self._row_counts:
            notes.append(
                f"it has no time column and {series.slots} rows: each is taken as one slot; if not, set "
                + setting("step_minutes", 5)
            )
        for text in notes:
            self._note(f"{profile.file}: {text}")
        return np.asarray(values), series.multiplier

    def _to_currency(self, series: Series, profile: FileProfile) -> float:
        theirs, ours = series.file_unit.currency, CURRENCIES.get(self._currency)
        if theirs and ours and theirs != ours and profile.scale == 1:
            raise InputError(
                f"{series.name!r} is in {theirs}, but the community's currency is {ours}; "
                "change `currency`, or give the exchange rate as `scale`"
            )
        names_money = not series.unit.startswith("per ")
        return 100.0 if self._currency in CENTS and names_money else 1.0
