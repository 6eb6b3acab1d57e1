"""Reads a series from a file, step by step."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from functools import cached_property
from pathlib import Path

import numpy as np

from peerwatt._files.hints import listed, nearest
from peerwatt._files.saved import naming, read_bytes
from peerwatt._series import counters, intervals
from peerwatt._series.captions import Captions
from peerwatt._series.channels import Channel, choose, list_channels, matching, quantity_of
from peerwatt._series.clock import Clock, read_clock
from peerwatt._series.meaning import Clues, choose_unit, is_counter
from peerwatt._series.numbers import decimal_mark, decimal_shown, read_numbers, without_placeholders
from peerwatt._series.options import Ambiguous, Defaults, Quantity, Reasons, SeriesOptions, parse_zone
from peerwatt._series.series import Series
from peerwatt._series.sheet import MAX_FILE_BYTES, Sheet, open_sheets
from peerwatt._series.table import Column, Table, find_table
from peerwatt._series.units import Unit, find_unit, money_in
from peerwatt._series.wide import unfold
from peerwatt._series.words import fold
from peerwatt._series.zones import choose_zone
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Floats, Indices

_LAYOUT_OPTIONS = ("encoding", "sheet", "time_column", "date_order", "year")


@dataclass
class _Layout:
    sheet: Sheet
    table: Table
    clock: Clock | None
    channels: list[Channel]
    reasons: Reasons
    is_wide: bool

    @cached_property
    def decimal(self) -> str | None:
        shown = {decimal_shown(column.text) for column in {each.column for each in self.channels}} - {None}
        return shown.pop() if len(shown) == 1 else None

    @cached_property
    def captions(self) -> Captions:
        return Captions(self.table)

    @cached_property
    def _cells(self) -> dict[Column, list[str]]:
        return {}

    def text(self, column: Column, rows: Indices | None) -> str:
        if rows is None:
            return column.text
        if column not in self._cells:
            self._cells[column] = column.cells()
        cells = self._cells[column]
        return "\n".join([cells[row] for row in rows.tolist()])


class DataFile:
    """A file of series. It is opened and laid out once, however many are read from it."""

    def __init__(self, path: Path, label: str | None = None, defaults: Defaults | None = None) -> None:
        self._path, self._label, self._defaults = path, label or str(path), defaults or Defaults()
        self._layouts: dict[tuple[object, ...], _Layout | InputError] = {}

    def names(self, options: SeriesOptions, quantity: Quantity | None = None) -> list[str]:
        """Of the series in it, without those that are plainly of the other quantity."""
        with naming(self._label):
            channels = [channel for channel in self._layout(options).channels if not channel.aside]
        return [each.name for each in channels if not quantity or quantity_of(each) in (quantity, None)]

    def units(self, options: SeriesOptions) -> set[Unit | None]:
        """That the headers of its series state."""
        with naming(self._label):
            return {find_unit(each.column.label) for each in self._layout(options).channels if not each.aside}

    def read(self, options: SeriesOptions, quantity: Quantity | None = None) -> Series:
        with naming(self._label):
            layout = self._layout(options)
            wanted = options.column
            terms = re.split(r" ([+-]) ", wanted) if isinstance(wanted, str) else []
            if len(terms) > 1 and wanted and not matching(layout.channels, wanted):
                series = self._read(layout, terms[0], options, quantity)
                for sign, term in zip(terms[1::2], terms[2::2], strict=True):
                    series = series.plus(self._read(layout, term, options, quantity), float(f"{sign}1"))
            else:
                series = self._read(layout, wanted, options, quantity)
        levels = series.levels
        if options.part:
            levels = np.maximum(levels if options.part == "positive" else -levels, 0.0)
        return replace(series, levels=levels * options.scale + options.add, fill=options.fill)

    def _layout(self, options: SeriesOptions) -> _Layout:
        key = tuple(getattr(options, name) for name in _LAYOUT_OPTIONS)
        if key not in self._layouts:
            try:
                self._layouts[key] = self._open(options)
            except InputError as error:
                self._layouts[key] = error.with_traceback(None)
        found = self._layouts[key]
        if isinstance(found, InputError):
            raise found
        return found

    def _open(self, options: SeriesOptions) -> _Layout:
        sheets = open_sheets(read_bytes(self._path, MAX_FILE_BYTES), options.encoding)
        if options.sheet is not None:
            names = [sheet.name for sheet in sheets if sheet.name]
            sheets = [sheet for sheet in sheets if fold(sheet.name) == fold(options.sheet)]
            if not sheets:
                hint = nearest(options.sheet, names) or f"; it has {listed(names) or 'none'}"
                raise InputError(f"it has no sheet {options.sheet!r}{hint}")
        found: list[_Layout] = []
        asking: dict[str, InputError] = {}
        failures: list[InputError] = []
        for sheet in sheets:
            try:
                found.append(self._lay_out(sheet, options))
            except InputError as error:
                failures.append(error)
                # A sheet with a flaw in its table is still a rival. A cover page is not.
                if isinstance(error, Ambiguous) or str(error).startswith(("line", "it is too large")):
                    asking[sheet.name] = error
        timed = [layout for layout in found if layout.clock and len(layout.table.lines) > 1]
        found = timed if timed or asking else found
        if len(names := [layout.sheet.name for layout in found] + list(asking)) > 1:
            raise Ambiguous(
                f"it holds {len(names)} tables: {listed(names)}", "sheet", names[0], choices=names
            )
        if not found:
            raise next(iter(asking.values()), failures[0] if failures else InputError("it has no sheet"))
        return replace(found[0], sheet=replace(found[0].sheet, rows=lambda: iter(())))

    def _lay_out(self, sheet: Sheet, options: SeriesOptions) -> _Layout:
        reasons = Reasons({"format": sheet.format})
        found = find_table(sheet)
        header = f"header on line {found.header_line}" if found.header_line else "no header line"
        table = unfold(found)
        is_wide = table is not found
        reasons.found["table"] = (
            f"{header}, {len(found.lines):,} rows" + is_wide * ", with time across the columns"
        )
        table, clock = read_clock(table, options, self._defaults, reasons)
        if overlong := table.overlong and table.overlong.intersection(table.lines.tolist()):
            hint = "; if its commas are decimal marks, save it with semicolons" * (sheet.separator == ",")
            raise InputError(f"line {min(overlong)} has more cells than the header{hint}")
        return _Layout(sheet, table, clock, list_channels(table, clock), reasons, is_wide)

    def _read(
        self, layout: _Layout, wanted: str | int | None, options: SeriesOptions, quantity: Quantity | None
    ) -> Series:
        table, clock, reasons = layout.table, layout.clock, Reasons()
        reasons.extend(layout.reasons)
        channel = choose(layout.channels, wanted, quantity, table, clock)
        rows = np.arange(len(table.lines)) if channel.rows is None else channel.rows
        values, in_cells = _numbers(layout, channel, options, reasons)
        if "price" not in (quantity, quantity_of(channel)):
            values = without_placeholders(values, reasons)
        if np.isnan(values).all():
            raise InputError(f"{channel.name!r} has no values")
        if clock and intervals.is_newest_first(clock.select(rows)):
            rows, values = rows[::-1], values[::-1]
            reasons.found["order"] = "newest first"
        first_row = rows[~np.isnan(values)][:1]
        remarks = [column.sample[0] for column in layout.captions.constant]
        is_plain = not (table.title or channel.key or layout.is_wide or any(map(money_in, remarks)))
        is_plain &= clock is None or clock.is_iso
        in_order = values if clock is None else values[intervals.rough_order(clock.select(rows))]
        clues = Clues(
            channel,
            in_order,
            in_cells,
            [layout.text(column, first_row) for column in layout.captions.units_of(channel.column)],
            remarks,
            table.title + table.footer,
            self._path.stem,
            is_plain,
            lambda: _mostly_counters(layout, options),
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
                clock = clock.select(rows)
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
            # A row that starts an interval holds that interval's last reading only if the user says so.
            late = options.stamps == "start" and clock is not None
            series = _from_counter(spans.ends if late else instants, values, spans.step, unit, zone, reasons)
        else:
            series = _from_intervals(spans, values, unit, zone, reasons)
        return replace(series, name=channel.name, is_dated=clock is not None)


def _numbers(
    layout: _Layout, channel: Channel, options: SeriesOptions, reasons: Reasons
) -> tuple[Floats, str]:
    text, lines = layout.text(channel.column, channel.rows), layout.table.lines
    decimal = options.decimal or decimal_mark(text, layout.sheet.separator, lambda: layout.decimal)
    reasons.found["numbers"] = f"with a decimal {decimal}"
    return read_numbers(text, decimal, lines if channel.rows is None else lines[channel.rows])


def _mostly_counters(layout: _Layout, options: SeriesOptions) -> bool:
    backwards = layout.clock is not None and intervals.is_newest_first(layout.clock)
    shapes = []
    for channel in [each for each in layout.channels if not each.aside][:50]:
        try:
            shapes.append(
                counters.shape_of(_numbers(layout, channel, options, Reasons())[0][:: 1 - 2 * backwards])
            )
        except InputError:
            continue
    return shapes.count("counter") > 2 * shapes.count("varying")


def _from_counter(
    instants: Floats, readings: Floats, step: float | None, unit: Unit, zone: tzinfo, reasons: Reasons
) -> Series:
    readings = counters.drop_glitches(readings * unit.factor, reasons)
    known = ~np.isnan(readings)
    if known.sum() < 2:
        raise InputError("a counter needs two readings or more")
    edges = instants[known]
    seconds = np.diff(edges)
    levels = counters.differences(readings[known], reasons) * 3600 / seconds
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
