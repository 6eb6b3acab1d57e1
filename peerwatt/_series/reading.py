"""Reads one series of a table, step by step, and holds it against what else the file says."""

from dataclasses import replace
from datetime import UTC, tzinfo

import numpy as np

from peerwatt._series import levels
from peerwatt._series.numbers import without_placeholders
from peerwatt._series.options import Ambiguous, Defaults, Quantity, Reasons, SeriesOptions, setting
from peerwatt._series.series import Quality, Series
from peerwatt._series.timing import intervals, resolutions
from peerwatt._series.timing.time_columns import role
from peerwatt._series.timing.zones import choose_zone, with_own_abbreviation
from peerwatt._series.units import Unit, money_in
from peerwatt._series.values import counters, totals
from peerwatt._series.values.captions import ABSENT
from peerwatt._series.values.catalog import TableSeries, quantity_of
from peerwatt._series.values.meaning import Clues, choose_unit, is_counter
from peerwatt._series.values.neighbours import CounterBeside, Neighbours
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Floats, Indices


class Reading:
    def __init__(
        self, entry: TableSeries, neighbours: Neighbours, options: SeriesOptions, defaults: Defaults
    ) -> None:
        self._entry, self._neighbours, self._options, self._defaults = entry, neighbours, options, defaults
        self._layout, self._reasons = entry.layout, Reasons()
        self._reasons.extend(self._layout.reasons)
        self._values, self._in_cells, self._decimal = entry.numbers(options.decimal)
        self._reasons.found["numbers"] = f"with a decimal {self._decimal}"
        # The table's rows that the values come from, and their times.
        self._rows = np.arange(len(self._values)) if entry.rows is None else entry.rows
        self._clock = self._layout.clock and self._layout.clock.select(self._rows)
        self._beside: CounterBeside | None = None

    def series(self, quantity: Quantity | None, file_name: str) -> Series:
        """Raises all its questions at once, so that the user need not ask twice."""
        is_price = "price" in (quantity, quantity_of(self._entry))
        self._drop_what_is_no_reading(is_price)
        stated = (
            []
            if is_price
            else totals.stated_totals(self._entry, self._decimal, self._neighbours.is_only(self._entry))
        )
        clues = self._clues(file_name, stated, is_price)
        questions: list[Ambiguous] = []
        unit, counts = None, False
        try:
            unit = choose_unit(clues, quantity, self._options, self._reasons)
            has_ends = self._clock is not None and self._clock.durations is not None
            counts, why = is_counter(clues, unit, has_ends, self._options)
            if counts:
                self._reasons.found["values"] = f"a meter's readings: {why}"
        except Ambiguous as question:
            questions.append(question)
        try:
            instants, marks, zone = self._instants(clues, counts)
        except Ambiguous as question:
            questions.append(question)
        if questions or unit is None:
            questions[0].problems = [problem for question in questions for problem in question.problems]
            raise questions[0]
        series = self._levels(instants, marks, zone, unit, counts)
        if series.quantity == "power" and not counts:
            self._check(series, stated)
        return series

    def _keep(self, places: Indices) -> None:
        self._rows, self._values = self._rows[places], self._values[places]
        self._clock = self._clock and self._clock.select(places)

    def _drop_what_is_no_reading(self, is_price: bool) -> None:
        if (qualities := self._layout.captions.qualities(self._entry.column)) is not None:
            self._values = np.where(qualities[self._rows] == ABSENT, np.nan, self._values)
        if not is_price:
            self._values = without_placeholders(self._values, self._reasons)
        if np.isnan(self._values).all():
            raise InputError(f"{self._entry.name!r} has no values")
        if self._clock and intervals.is_newest_first(self._clock):
            self._keep(np.arange(len(self._rows))[::-1])
            self._reasons.found["order"] = "newest first"
        if self._clock:
            lines = self._layout.table.lines[self._rows]
            if (sums := resolutions.sum_rows(self._clock, self._values, lines, self._reasons)).any():
                self._keep(np.flatnonzero(~sums))

    def _multipliers(self) -> Floats | None:
        """Of the rows. One that stands on the first row alone holds for the rest."""
        if (column := self._layout.captions.multiplier_of(self._entry.column)) is None:
            if self._options.multiplier:
                raise InputError(f"it has no column of multipliers; give a factor as {setting('scale', 40)}")
            return None
        factors = self._layout.numbers(column, self._rows, self._options.decimal)[0]
        known = np.flatnonzero(~np.isnan(factors) & (factors != 0))
        if not len(known):
            return None
        factors = factors[known[(np.searchsorted(known, np.arange(len(factors)), "right") - 1).clip(0)]]
        # A register of feed-in is read as positive, like any other.
        return np.asarray(-factors if (factors < 0).all() else factors)

    def _clues(self, file_name: str, stated: list[totals.Total], is_price: bool) -> Clues:
        layout, entry, clock = self._layout, self._entry, self._clock
        order = np.arange(len(self._rows)) if clock is None else intervals.rough_order(clock)
        values, multipliers = self._values[order], self._multipliers()
        if clock and not is_price and self._neighbours.may_have_counter(entry):
            self._beside = self._counter_beside(order, multipliers)
        shown = self._units_shown(values, stated) if multipliers is None and (stated or self._beside) else []
        remarks = [column.sample[0] for column in layout.captions.constant]
        is_plain = not (layout.table.title or entry.key or layout.is_wide or any(map(money_in, remarks)))
        first_row = self._rows[~np.isnan(self._values)][:1]
        return Clues(
            entry,
            values,
            self._in_cells,
            [layout.text(column, first_row) for column in layout.captions.units_of(entry.column)],
            remarks,
            layout.table.title + layout.table.footer,
            file_name,
            is_plain and (clock is None or clock.is_iso),
            self._neighbours,
            self._neighbours.has_one_column,
            shown,
        )

    def _row_hours(self) -> float:
        step = intervals.usual_step(self._clock.wall[~np.isnan(self._values)]) if self._clock else None
        return (self._options.step_minutes or (step or 0) / 60 or self._defaults.step_minutes or 60) / 60

    def _counter_beside(self, order: Indices, multipliers: Floats | None) -> CounterBeside | None:
        ratios = [size * rate for size in (1.0, 1e3, 1e-3) for rate in (1.0, 1 / self._row_hours())]
        ratios += [] if multipliers is None else [float(np.median(multipliers))]
        return self._neighbours.counter_beside(self._entry, self._rows[order], self._values[order], ratios)

    def _units_shown(self, values: Floats, stated: list[totals.Total]) -> list[tuple[list[Unit], str]]:
        counts = counters.shape_of(values) == "counter"
        added = float(np.nanmax(values) - np.nanmin(values) if counts else np.nansum(values))
        hours, noise = self._row_hours(), totals.rounding_of(self._entry, values)
        shown = [(totals.units_shown(each, added, hours, noise), each.text) for each in stated if each.unit]
        if (beside := self._beside) and beside.unit:
            rise = totals.Total("", (1.0,), 0.0, beside.unit)
            shown.append(
                (
                    totals.units_shown(rise, beside.ratio, hours, 0.0),
                    f"the counter {beside.name!r} gives a total",
                )
            )
        return shown

    def _instants(self, clues: Clues, counts: bool) -> tuple[Floats, str, tzinfo]:
        """Puts the rows in order. With their instants: which end of an interval those mark, and the zone."""
        options, reasons, home = self._options, self._reasons, self._defaults.zone(self._options)
        if self._clock is None:
            if not (minutes := options.step_minutes or self._defaults.step_minutes):
                raise Ambiguous("no column tells the time", "step_minutes", 15)
            return self._defaults.start + 60.0 * minutes * np.arange(len(self._values)), "start", home or UTC
        self._clock = with_own_abbreviation(intervals.with_ends_mended(self._clock), home, reasons)
        marks = "start"
        if not counts:
            due = (
                None if options.step_minutes else resolutions.coarser_rows(self._clock, self._values, reasons)
            )
            if due is not None:
                self._clock = replace(self._clock, durations=None)
                self._keep(np.flatnonzero(due))
            by_counter = self._beside.marks if self._beside else None
            marks, keep = intervals.stamp_marks(
                self._clock, ~np.isnan(self._values), home, by_counter, options, reasons
            )
            self._keep(np.flatnonzero(keep))
        zone = choose_zone(self._clock, clues.title, clues.remarks, marks, options, self._defaults, reasons)
        lines = self._layout.table.lines[self._rows]
        instants, order = intervals.place_rows(self._clock, self._values, lines, zone, marks, reasons)
        self._keep(order)
        return intervals.snap(instants), marks, home or zone

    def _levels(self, instants: Floats, marks: str, zone: tzinfo, unit: Unit, counts: bool) -> Series:
        options, clock, reasons = self._options, self._clock, self._reasons
        durations = None if clock is None else clock.durations
        given, fallback = (
            each and 60.0 * each for each in (options.step_minutes, self._defaults.step_minutes)
        )
        spans = intervals.spans(
            instants, durations, marks, given or (fallback if clock is None else None), fallback
        )
        if counts:
            # A row holds its interval's last reading if it gives both ends, or if the user says so.
            late = options.stamps == "start" and clock is not None
            late |= durations is not None and not options.stamps and role(self._entry.column) != "start"
            moments = spans.ends if late else instants
            series = levels.from_counter(moments, self._values, spans.step, unit, zone, reasons)
            row_of = np.searchsorted(moments, series.edges[1:])
        else:
            series = levels.from_intervals(spans, self._values, unit, zone, reasons)
            row_of = np.searchsorted(spans.starts, series.edges[:-1], "right") - 1
        series = replace(
            series, name=self._entry.name, is_dated=clock is not None, place=self._layout.table.place
        )
        return self._with_qualities(self._multiplied(series, row_of), row_of, counts)

    def _multiplied(self, series: Series, row_of: Indices) -> Series:
        factors, found = self._multipliers(), self._reasons.found
        if factors is None or (factors == 1).all() or series.quantity == "price":
            return series
        wanted, usual = self._options.multiplier, float(np.median(factors))
        if wanted is False:
            found["multiplier"] = "not applied, as the option says"
        elif not wanted and self._beside and self._beside.ratio == usual:
            found["multiplier"] = f"not applied: {self._beside.name!r} shows that it is included"
        elif not wanted and (factors == series.factor).all():
            found["multiplier"] = (
                f"{usual:g} turns {series.unit} into k{series.unit}, and is not applied twice"
            )
        else:
            found["multiplier"] = f"{usual:g}, from its column" + (
                "" if np.ptp(factors) == 0 else "; it varies"
            )
            if not wanted:
                self._reasons.warnings.append(
                    f"{series.name!r} is multiplied by the file's multiplier, {usual:g}; if its values "
                    f"include that already, set {setting('multiplier', False)}"
                )
            return replace(series, levels=series.levels * factors[row_of], multiplier=usual)
        return series

    def _with_qualities(self, series: Series, row_of: Indices, counts: bool) -> Series:
        if (flags := self._layout.captions.qualities(self._entry.column)) is None:
            return series
        flags = flags[self._rows]
        # A counter's reading bounds two intervals.
        own = np.maximum(flags[row_of], flags[row_of - 1]) if counts else flags[row_of]
        qualities = np.where(np.isnan(series.levels), Quality.MEASURED, own.clip(0))
        if not qualities.any():
            return series
        flagged = {each.name.lower(): (qualities == each).sum() for each in Quality if each}
        self._reasons.found["quality"] = ", ".join(
            f"{count:,} {name}" for name, count in flagged.items() if count
        )
        return replace(series, qualities=qualities)

    def _check(self, series: Series, stated: list[totals.Total]) -> None:
        if stated:
            noise, added = totals.rounding_of(self._entry, self._values), float(np.nansum(self._values))
            totals.check_totals(stated, series.name, series.integral()[0], added, noise, self._reasons)
        if (beside := self._beside) and abs(beside.shortfall) > 0.01:
            less = "less" if beside.shortfall > 0 else "more"
            self._reasons.warnings.append(
                f"{series.name!r} adds up to {abs(beside.shortfall):.1%} {less} than its counter "
                f"{beside.name!r} rises"
            )
        elif beside:
            self._reasons.found["counter"] = f"{beside.name!r} rises by as much"
