"""Reads a series from a file, step by step."""

import re
from dataclasses import replace
from datetime import UTC, tzinfo
from pathlib import Path

import numpy as np

from peerwatt._files.read import naming
from peerwatt._series.layout import Layout, open_layout
from peerwatt._series.numbers import decimal_mark, read_numbers, without_placeholders
from peerwatt._series.options import Ambiguous, Defaults, Quantity, Reasons, SeriesOptions, parse_zone
from peerwatt._series.series import Series
from peerwatt._series.timing import intervals
from peerwatt._series.timing.time_columns import role
from peerwatt._series.timing.zones import choose_zone
from peerwatt._series.units import Unit, find_unit, money_in
from peerwatt._series.values import counters
from peerwatt._series.values.catalog import TableSeries, choose, matching, quantity_of
from peerwatt._series.values.meaning import Clues, choose_unit, is_counter
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Floats

_LAYOUT_OPTIONS = ("encoding", "sheet", "time_column", "date_order", "year")


class DataFile:
    """A file of series. It is opened and laid out once, however many are read from it."""

    def __init__(self, path: Path, label: str | None = None, defaults: Defaults | None = None) -> None:
        self._path, self._label, self._defaults = path, label or str(path), defaults or Defaults()
        self._layouts: dict[tuple[object, ...], Layout | InputError] = {}

    def names(self, options: SeriesOptions, quantity: Quantity | None = None) -> list[str]:
        """Of the series in it, without those that are plainly of the other quantity."""
        with naming(self._label):
            catalog = [entry for entry in self._layout(options).catalog if not entry.aside]
        return [each.name for each in catalog if not quantity or quantity_of(each) in (quantity, None)]

    def units(self, options: SeriesOptions) -> set[Unit | None]:
        """That the headers of its series state."""
        with naming(self._label):
            return {find_unit(each.column.label) for each in self._layout(options).catalog if not each.aside}

    def read(self, options: SeriesOptions, quantity: Quantity | None = None) -> Series:
        with naming(self._label):
            layout = self._layout(options)
            wanted = options.column
            terms = re.split(r" ([+-]) ", wanted) if isinstance(wanted, str) else []
            if len(terms) > 1 and wanted and not matching(layout.catalog, wanted):
                series = self._read(layout, terms[0], options, quantity)
                for sign, term in zip(terms[1::2], terms[2::2], strict=True):
                    series = series.plus(self._read(layout, term, options, quantity), float(f"{sign}1"))
            else:
                series = self._read(layout, wanted, options, quantity)
        levels = series.levels
        if options.part:
            levels = np.maximum(levels if options.part == "positive" else -levels, 0.0)
        return replace(series, levels=levels * options.scale + options.add, fill=options.fill)

    def _layout(self, options: SeriesOptions) -> Layout:
        key = tuple(getattr(options, name) for name in _LAYOUT_OPTIONS)
        if key not in self._layouts:
            try:
                self._layouts[key] = open_layout(self._path, options, self._defaults)
            except InputError as error:
                self._layouts[key] = error.with_traceback(None)
        found = self._layouts[key]
        if isinstance(found, InputError):
            raise found
        return found

    def _read(
        self, layout: Layout, wanted: str | int | None, options: SeriesOptions, quantity: Quantity | None
    ) -> Series:
        table, clock, reasons = layout.table, layout.clock, Reasons()
        reasons.extend(layout.reasons)
        entry = choose(layout.catalog, wanted, quantity, table, clock)
        rows = np.arange(len(table.lines)) if entry.rows is None else entry.rows
        values, in_cells = _numbers(layout, entry, options, reasons)
        if (void := layout.captions.void) is not None:
            values = np.where(void[rows], np.nan, values)
        if "price" not in (quantity, quantity_of(entry)):
            values = without_placeholders(values, reasons)
        if np.isnan(values).all():
            raise InputError(f"{entry.name!r} has no values")
        if clock and intervals.is_newest_first(clock.select(rows)):
            rows, values = rows[::-1], values[::-1]
            reasons.found["order"] = "newest first"
        first_row = rows[~np.isnan(values)][:1]
        remarks = [column.sample[0] for column in layout.captions.constant]
        is_plain = not (table.title or entry.key or layout.is_wide or any(map(money_in, remarks)))
        is_plain &= clock is None or clock.is_iso
        in_order = values if clock is None else values[intervals.rough_order(clock.select(rows))]
        clues = Clues(
            entry,
            in_order,
            in_cells,
            [layout.text(column, first_row) for column in layout.captions.units_of(entry.column)],
            remarks,
            table.title + table.footer,
            self._path.stem,
            is_plain,
            lambda: _mostly_counters(layout, options),
            all(each.column is entry.column or each.aside for each in layout.catalog),
        )

        questions: list[Ambiguous] = []
        unit, counts = None, False
        try:
            unit = choose_unit(clues, quantity, options, reasons)
            has_ends = clock is not None and clock.durations is not None
            counts, why = is_counter(clues, unit, has_ends, options)
            if counts:
                reasons.found["values"] = f"a meter's readings: {why}"
        except Ambiguous as question:
            questions.append(question)
        given = options.step_minutes and 60 * options.step_minutes
        fallback = self._defaults.step_minutes and 60.0 * self._defaults.step_minutes
        durations, marks = None, "start"
        named = options.timezone or self._defaults.timezone
        home = parse_zone(named) if named else None
        zone = home or UTC
        try:
            if clock is None:
                if not (given := given or fallback):
                    raise Ambiguous("no column tells the time", "step_minutes", 15)
                instants = self._defaults.start + given * np.arange(len(values))
            else:
                clock = intervals.with_ends_mended(clock.select(rows))
                if not counts:
                    marks, keep = intervals.stamp_marks(clock, ~np.isnan(values), home, options, reasons)
                    clock, values, rows = clock.select(np.flatnonzero(keep)), values[keep], rows[keep]
                zone = choose_zone(clock, clues.title, remarks, marks, options, self._defaults, reasons)
                instants, order = intervals.place_rows(clock, values, table.lines[rows], zone, marks, reasons)
                instants, values, zone = intervals.snap(instants), values[order], home or zone
                durations = None if clock.durations is None else clock.durations[order]
        except Ambiguous as question:
            questions.append(question)
        if questions or unit is None:
            # All at once, so that the user need not ask twice.
            questions[0].problems = [problem for question in questions for problem in question.problems]
            raise questions[0]
        spans = intervals.spans(instants, durations, marks, given, fallback)
        if counts:
            # A row holds its interval's last reading if it gives both ends, or if the user says so.
            late = options.stamps == "start" and clock is not None
            late |= durations is not None and not options.stamps and role(entry.column) != "start"
            series = _from_counter(spans.ends if late else instants, values, spans.step, unit, zone, reasons)
        else:
            series = _from_intervals(spans, values, unit, zone, reasons)
        return replace(series, name=entry.name, is_dated=clock is not None)


def _numbers(
    layout: Layout, entry: TableSeries, options: SeriesOptions, reasons: Reasons
) -> tuple[Floats, str]:
    text, lines = layout.text(entry.column, entry.rows), layout.table.lines
    decimal = options.decimal or decimal_mark(text, layout.sheet.separator, lambda: layout.decimal)
    reasons.found["numbers"] = f"with a decimal {decimal}"
    return read_numbers(text, decimal, lines if entry.rows is None else lines[entry.rows])


def _mostly_counters(layout: Layout, options: SeriesOptions) -> bool:
    backwards = layout.clock is not None and intervals.is_newest_first(layout.clock)
    shapes = []
    for entry in [each for each in layout.catalog if not each.aside][:50]:
        try:
            shapes.append(
                counters.shape_of(_numbers(layout, entry, options, Reasons())[0][:: 1 - 2 * backwards])
            )
        except InputError:
            continue
    return shapes.count("counter") > 2 * shapes.count("varying")


def _from_counter(
    instants: Floats, readings: Floats, step: float | None, unit: Unit, zone: tzinfo, reasons: Reasons
) -> Series:
    sign = counters.direction(readings)
    readings = counters.drop_glitches(sign * readings * unit.factor, reasons)
    known = ~np.isnan(readings)
    if known.sum() < 2:
        raise InputError("a counter needs two readings or more")
    edges = instants[known]
    seconds = np.diff(edges)
    levels = sign * counters.differences(readings[known], reasons) * 3600 / seconds + 0.0
    spread = seconds > 1.5 * step if step else np.zeros(len(levels), bool)
    missing = int(np.round(seconds[spread] / step - 1).sum()) if step else int((~known).sum())
    return Series("", edges, levels, spread, step, missing + int(np.isnan(levels).sum()), unit, zone, reasons)


def _from_intervals(
    spans: intervals.Spans, values: Floats, unit: Unit, zone: tzinfo, reasons: Reasons
) -> Series:
    starts, ends = spans.starts, spans.ends
    levels = values * unit.factor
    if unit.kind == "energy":
        levels *= 3600 / (ends - starts)
        reasons.found["values"] = "the energy in each interval"
    elif spans.step is None:
        reasons.found["values"] = "samples at irregular times: each holds until the next"
        if unit.kind == "power":
            # A logger is silent while nothing flows. A long silence at any other value is a gap.
            usual = float(np.median(ends - starts))
            ends = np.where((ends - starts > max(3600, 10 * usual)) & (levels != 0), starts + usual, ends)
    breaks = np.flatnonzero(starts[1:] > ends[:-1]) + 1
    edges = np.append(np.insert(starts, breaks, ends[breaks - 1]), ends[-1])
    levels = np.insert(levels, breaks, np.nan)
    gap = np.isnan(levels)
    missing = round(np.diff(edges)[gap].sum() / spans.step) if spans.step else int(gap.sum())
    return Series("", edges, levels, np.zeros(len(levels), bool), spans.step, missing, unit, zone, reasons)


def read_series(
    path: str | Path, options: SeriesOptions | None = None, quantity: Quantity | None = None
) -> Series:
    """Raises `InputError` with the cause, and with the option that settles it if there is one."""
    return DataFile(Path(path)).read(options or SeriesOptions(), quantity)
