"""Columns of text that describe the values: their unit, their status, or the whole table."""

from functools import cached_property

import numpy as np

from peerwatt._series.table import Column, Table
from peerwatt._series.units import parse_unit
from peerwatt._series.words import NO_READING, STATUS, UNIT, fold, words
from peerwatt_schemas.profile import Flags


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


class Captions:
    def __init__(self, table: Table) -> None:
        self._columns = table.columns
        texts = [each for each in table.columns if each.sample and not each.is_numeric and not each.is_time]
        self._units = [each for each in texts if is_unit_column(each)]
        self.constant = [
            each
            for each in texts
            if each not in self._units and not _is_status(each) and len(set(each.cells())) == 1
        ]
        """Those with one text throughout."""

    @cached_property
    def void(self) -> Flags | None:
        """The rows that the table's one column of statuses calls missing or invalid."""
        statuses = [each for each in self._columns if words(each.name) & STATUS]
        if len(statuses) != 1:
            return None
        cells = statuses[0].cells()
        return np.isin(cells, [cell for cell in set(cells) if fold(cell).strip() in NO_READING])

    def units_of(self, values: Column) -> list[Column]:
        """The columns of units that may be those of these values."""
        if len(self._units) < 2:
            return self._units
        if named := [each for each in self._units if words(each.name) & words(values.name)]:
            return named
        place = self._columns.index(values)
        units = [self._columns.index(each) for each in self._units]
        numeric = {at for at, each in enumerate(self._columns) if each.is_numeric}
        sides = [side for side in (1, -1) if all(at - side in numeric for at in units)]
        if len(sides) == 1:
            return [self._columns[at] for at in units if at == place + sides[0]]
        return self._units
