"""A file of series, from which any number can be read."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from peerwatt._files.read import naming
from peerwatt._series.contents import open_catalog
from peerwatt._series.options import Defaults, Quantity, SeriesOptions
from peerwatt._series.reading import Reading
from peerwatt._series.series import Series, scale_after
from peerwatt._series.values.catalog import TableSeries, quantity_of
from peerwatt._series.values.choice import choose, matching
from peerwatt._series.values.layout import Layout
from peerwatt._series.values.neighbours import Neighbours
from peerwatt_schemas.errors import InputError

_LAYOUT_OPTIONS = ("encoding", "sheet", "time_column", "date_order", "year", "timezone", "step_minutes")


class DataFile:
    """It is opened and laid out once, however many series are read from it."""

    def __init__(self, path: Path, label: str | None = None, defaults: Defaults | None = None) -> None:
        self._path, self._label, self._defaults = path, label or str(path), defaults or Defaults()
        self._catalogs: dict[tuple[object, ...], list[TableSeries] | InputError] = {}
        self._neighbours: dict[Layout, Neighbours] = {}

    def offered(self, options: SeriesOptions, quantity: Quantity | None = None) -> list[TableSeries]:
        """Its series, without those that are aside or plainly of the other quantity."""
        with naming(self._label):
            catalog = [entry for entry in self._catalog(options) if not entry.aside]
        return [entry for entry in catalog if not quantity or quantity_of(entry) in (quantity, None)]

    def names(self, options: SeriesOptions, quantity: Quantity | None = None) -> list[str]:
        return [entry.name for entry in self.offered(options, quantity)]

    def read(self, options: SeriesOptions, quantity: Quantity | None = None) -> Series:
        with naming(self._label):
            catalog = self._catalog(options)
            wanted = options.column
            terms = re.split(r" ([+-]) ", wanted) if isinstance(wanted, str) else []
            if len(terms) > 1 and wanted and not matching(catalog, wanted):
                series = self._read(catalog, terms[0], options, quantity)
                for sign, term in zip(terms[1::2], terms[2::2], strict=True):
                    series = series.plus(self._read(catalog, term, options, quantity), float(f"{sign}1"))
            else:
                series = self._read(catalog, wanted, options, quantity)
        levels = series.levels
        if options.part:
            levels = np.maximum(levels if options.part == "positive" else -levels, 0.0)
        return replace(
            series,
            levels=levels * scale_after(series.multiplier, options.scale) + options.add,
            fill=options.fill,
        )

    def _catalog(self, options: SeriesOptions) -> list[TableSeries]:
        key = tuple(getattr(options, name) for name in _LAYOUT_OPTIONS)
        if key not in self._catalogs:
            try:
                self._catalogs[key] = open_catalog(self._path, options, self._defaults)
            except InputError as error:
                self._catalogs[key] = error.with_traceback(None)
        found = self._catalogs[key]
        if isinstance(found, InputError):
            raise found
        return found

    def _read(
        self,
        catalog: list[TableSeries],
        wanted: str | int | None,
        options: SeriesOptions,
        quantity: Quantity | None,
    ) -> Series:
        entry = choose(catalog, wanted, quantity)
        if entry.layout not in self._neighbours:
            self._neighbours[entry.layout] = Neighbours(
                [each for each in catalog if each.layout is entry.layout]
            )
        neighbours = self._neighbours[entry.layout]
        return Reading(entry, neighbours, options, self._defaults).series(quantity, self._path.stem)


def read_series(
    path: str | Path, options: SeriesOptions | None = None, quantity: Quantity | None = None
) -> Series:
    """Raises `InputError` with the cause, and with the option that settles it if there is one."""
    return DataFile(Path(path)).read(options or SeriesOptions(), quantity)
