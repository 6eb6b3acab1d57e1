"""What the other series of a table say of one: whether it counts up, and whether a counter confirms it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from peerwatt._series.timing import intervals
from peerwatt._series.units import KWH, Unit, find_unit, register_unit
from peerwatt._series.values import counters
from peerwatt._series.values.catalog import TableSeries
from peerwatt._series.words import COUNTER, words
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Floats, Indices

_VOTERS = 50
_NEAREST = 6


@dataclass(frozen=True)
class CounterBeside:
    """A counter that rises as a series' values say."""

    name: str
    unit: Unit | None
    ratio: float
    """Of the values to its rises."""
    marks: str | None
    """Which end of their intervals the stamps mark, if it shows that."""
    shortfall: float
    """The share of its rise that the values lack."""


def _unit(entry: TableSeries) -> Unit | None:
    return find_unit(entry.column.label) or register_unit(f"{entry.column.label} {entry.key}")


def _values(entry: TableSeries) -> Floats:
    """In the order of the rows. Another series' flaw is no reason to refuse this one."""
    try:
        return entry.numbers()[0]
    except InputError:
        return np.full(len(entry.layout.table.lines if entry.rows is None else entry.rows), np.nan)


class Neighbours:
    def __init__(self, catalog: list[TableSeries]) -> None:
        """Of the series of one table."""
        self._catalog, self._clock = catalog, catalog[0].layout.clock
        self._counters: dict[TableSeries, Floats | None] = {}

    @cached_property
    def has_one_column(self) -> bool:
        return len({each.column for each in self._catalog if not each.aside}) <= 1

    def is_only(self, entry: TableSeries) -> bool:
        return self.has_one_column and not entry.aside

    def may_have_counter(self, entry: TableSeries) -> bool:
        return not self.has_one_column and any(
            each.column is not entry.column for each in self._likely_counters
        )

    @cached_property
    def _energies(self) -> list[TableSeries]:
        return [each for each in self._catalog if not each.aside and (_unit(each) or KWH).kind == "energy"]

    @cached_property
    def _order(self) -> int:
        return -1 if self._clock and intervals.is_newest_first(self._clock) else 1

    @cached_property
    def _courses(self) -> list[Floats]:
        return [
            _values(each)[:: self._order] * (_unit(each) or KWH).factor for each in self._energies[:_VOTERS]
        ]

    @cached_property
    def mostly_count(self) -> bool:
        shapes = [counters.shape_of(each) for each in self._courses]
        if shapes.count("counter") > 2 * shapes.count("varying"):
            return True
        # One stands still, as only a register does, while another goes up.
        return self.may_all_be_idle and len(shapes) > 1 and "rising" in shapes

    @cached_property
    def may_all_be_idle(self) -> bool:
        return all(map(counters.never_falls, self._courses)) and any(
            map(counters.is_idle_reading, self._courses)
        )

    @cached_property
    def _likely_counters(self) -> list[TableSeries]:
        """By their names or their first rows, which are quick to look at."""

        def is_sorted(cells: list[str]) -> bool:
            keys = [(len(cell.replace(",", ".").partition(".")[0]), cell) for cell in cells[:: self._order]]
            return keys == sorted(keys) and len(set(cells)) + len(cells[0]) > 5

        return [
            each
            for each in self._energies
            if each.column.sample
            and each.column.is_counter is not False
            and (words(each.column.name) & COUNTER or each.rows is not None or is_sorted(each.column.sample))
        ]

    def _readings(self, entry: TableSeries) -> Floats | None:
        if entry not in self._counters:
            values = _values(entry)
            is_counter = counters.shape_of(values[:: self._order]) in ("counter", "rising")
            self._counters[entry] = values if is_counter else None
        return self._counters[entry]

    def counter_beside(
        self, entry: TableSeries, rows: Indices, values: Floats, ratios: list[float]
    ) -> CounterBeside | None:
        """`rows` are the table's, in order of time. A unit or a multiplier would explain `ratios`."""
        others = [
            each
            for each in self._likely_counters
            if each.key == entry.key and each.column is not entry.column
        ]
        for other in sorted(others, key=lambda each: abs(each.column.number - entry.column.number))[
            :_NEAREST
        ]:
            if (readings := self._readings(other)) is None:
                continue
            rises = np.diff(readings[rows if other.rows is None else np.searchsorted(other.rows, rows)])
            found = {"end": _match(values[1:], rises, ratios), "start": _match(values[:-1], rises, ratios)}
            marks = max(found, key=lambda each: found[each][0])
            share, ratio = found[marks]
            if share >= 0.6:
                own = values[1:] if marks == "end" else values[:-1]
                both = ~np.isnan(own + rises)
                shortfall = 1 - own[both].sum() / (ratio * rises[both].sum() or np.nan)
                is_clear = share - min(each[0] for each in found.values()) > 0.3
                return CounterBeside(other.name, _unit(other), ratio, marks if is_clear else None, shortfall)
        return None


def _match(values: Floats, rises: Floats, ratios: list[float]) -> tuple[float, float]:
    """The share of the rises that the values repeat, and the ratio at which they do."""
    moving = (rises > 0) & ~np.isnan(values)
    if moving.sum() < 3:
        return 0.0, 1.0
    quotients = values[moving] / rises[moving]
    return max((float(np.mean(np.abs(quotients / ratio - 1) < 0.03)), ratio) for ratio in ratios)
