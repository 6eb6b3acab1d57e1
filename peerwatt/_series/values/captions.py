"""Columns that describe the values: their unit, their status, their multiplier, or the whole table."""

from functools import cached_property

import numpy as np

from peerwatt._series.series import Quality
from peerwatt._series.table import Column, Table
from peerwatt._series.units import parse_unit
from peerwatt._series.words import (
    MULTIPLIER,
    NO_READING,
    PROVISIONAL,
    STATUS,
    SUBSTITUTED,
    UNIT,
    fold,
    tokens,
    words,
)
from peerwatt_schemas.profile import Indices

ABSENT = -1
"""In place of a quality: the status says that the value is none."""
_OF_A_METER = {"meter", "scale", "scaling", "ct", "billing", "conversion", "value", "reading", "register"}


def is_unit_column(column: Column) -> bool:
    if column.is_numeric or not column.sample:
        return False
    return bool(words(column.name) & UNIT) or (
        all(map(parse_unit, set(column.sample))) and not _is_status(column)
    )


def _is_status(column: Column) -> bool:
    """German utilities mark a true reading with W. InfluxDB names a measurement after its unit."""
    names = words(column.name)
    marked = {fold(cell) for cell in column.sample} == {"w"} and names and "measurement" not in names
    return bool((marked or names & STATUS) and not names & UNIT)


def is_multiplier(column: Column) -> bool:
    """Unlike a power factor or a loss factor, it has no other word to its name."""
    names = set(tokens(column.name)) if len(tokens(column.name)) > 1 else words(column.name)
    names -= {fold(column.name)} - MULTIPLIER
    return bool(names & MULTIPLIER) and names <= MULTIPLIER | _OF_A_METER and column.is_numeric


def _quality(status: str) -> int:
    said = tokens(status)
    if len(said) == 2 and said[1].isdigit():
        said = ("".join(said),)
    if len(said) == 1 and said[0] in NO_READING:
        return ABSENT
    if PROVISIONAL.intersection(said):
        return Quality.PROVISIONAL
    return Quality.SUBSTITUTED if said and said[0] in SUBSTITUTED and "non" not in said else Quality.MEASURED


class Captions:
    def __init__(self, table: Table) -> None:
        self._columns = table.columns
        self._places = {column: at for at, column in enumerate(table.columns)}
        self._qualities: dict[Column, Indices] = {}
        self._multipliers = [each for each in table.columns if is_multiplier(each)]
        texts = [each for each in table.columns if each.sample and not each.is_numeric and not each.is_time]
        self._units = [each for each in texts if is_unit_column(each)]
        self.constant = [
            each
            for each in texts
            if each not in self._units and not _is_status(each) and len(set(each.cells())) == 1
        ]
        """Those with one text throughout."""

    @cached_property
    def _statuses(self) -> list[Column]:
        named = [each for each in self._columns if words(each.name) & STATUS]
        return named or [
            each for each in self._columns if words(each.name) & SUBSTITUTED - {"e"} and not each.is_numeric
        ]

    def _own(self, captions: list[Column], values: Column) -> Column | None:
        """The table's only one, or else the one that follows these values."""
        if len(captions) == 1:
            return captions[0]
        for column in self._columns[self._places[values] + 1 :] if captions else ():
            if column in captions:
                return column
            if column.is_numeric:
                break
        return None

    def qualities(self, values: Column) -> Indices | None:
        """For each row, a `Quality` or `ABSENT`."""
        if (status := self._own(self._statuses, values)) is None:
            return None
        if status not in self._qualities:
            cells = status.cells()
            known = {cell: _quality(cell) for cell in set(cells)}
            self._qualities[status] = np.array([known[cell] for cell in cells], np.int8)
        return self._qualities[status]

    def multiplier_of(self, values: Column) -> Column | None:
        return None if values in self._multipliers else self._own(self._multipliers, values)

    def units_of(self, values: Column) -> list[Column]:
        """The columns of units that may be those of these values."""
        if len(self._units) < 2:
            return self._units
        if named := [each for each in self._units if words(each.name) & words(values.name)]:
            return named
        place = self._places[values]
        units = [self._places[each] for each in self._units]
        numeric = {at for at, each in enumerate(self._columns) if each.is_numeric}
        sides = [side for side in (1, -1) if all(at - side in numeric for at in units)]
        if len(sides) == 1:
            return [self._columns[at] for at in units if at == place + sides[0]]
        return self._units
