"""Turns readings or interval values into a series' levels of power or price."""

from datetime import tzinfo

import numpy as np

from peerwatt._series.options import Reasons
from peerwatt._series.series import Series
from peerwatt._series.timing import intervals
from peerwatt._series.units import Unit
from peerwatt._series.values import counters
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Floats


def from_counter(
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


def from_intervals(
    spans: intervals.Spans, values: Floats, unit: Unit, zone: tzinfo, reasons: Reasons
) -> Series:
    starts, ends = spans.starts, spans.ends
    levels = values * unit.factor
    if unit.offset:
        levels += unit.offset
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
