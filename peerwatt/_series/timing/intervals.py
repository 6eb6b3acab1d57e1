"""Gives each row its interval of time."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from peerwatt._series.options import Ambiguous, Reasons, SeriesOptions, setting
from peerwatt._series.timing.clock import Clock
from peerwatt._series.timing.time_columns import DAY, wall_text
from peerwatt._series.timing.zones import to_instants, zone_by_repeated_hour
from peerwatt._series.words import words
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Flags, Floats, Indices

_OTHER_ZONES = [ZoneInfo(name) for name in ("America/New_York", "Australia/Sydney")]
_READ_AT = {"ablesezeitpunkt", "ablesezeit", "ablesedatum", "messzeitpunkt"}
_RUN = 12
"""So many equal steps in a row are a change of resolution, and not gaps."""


def _even_step(stamps: Floats) -> float | None:
    """Most files have one, and need none of the slower checks."""
    steps = np.diff(stamps)
    return round(float(steps[0]), 3) if len(steps) and steps[0] >= 1 and (steps == steps[0]).all() else None


def usual_step(stamps: Floats) -> float | None:
    if even := _even_step(stamps):
        return even
    steps, counts = np.unique(np.round(np.diff(np.unique(stamps)), 3), return_counts=True)
    if not len(steps):
        return None
    commonest = float(steps[counts.argmax()])
    # In a short table, gaps can outnumber the steps.
    return (
        float(steps[0])
        if counts.max() < _RUN and steps[0] >= 60 and not (steps % steps[0]).any()
        else commonest
    )


def is_newest_first(clock: Clock) -> bool:
    changes = np.diff(clock.wall - np.nan_to_num(clock.offsets))
    return bool((changes < 0).sum() > (changes > 0).sum())


def rough_order(clock: Clock) -> Indices:
    """Before the zone is known. Rows that only step back with the clock are in order as they are."""
    stamps = clock.wall - np.nan_to_num(clock.offsets)
    return np.argsort(stamps, kind="stable") if (np.diff(stamps) < -3600).any() else np.arange(len(stamps))


def with_ends_mended(clock: Clock) -> Clock:
    """Of one series, oldest first. An end may be 00:14:59, 23:59, or 00:00 of the day that it closes."""
    step = usual_step(clock.wall)
    if clock.durations is not None or clock.marks == "start" or not step or not 120 < step < DAY / 2:
        return clock
    wall, marks = clock.wall, clock.marks
    if _even_step(wall) and not wall[0] % step:
        return clock
    short = -wall % step
    if np.isin(short, (0, 1, 60)).all() and short.any():
        wall, marks = wall + short, "end" if short.all() else marks
    before, after = np.diff(wall, prepend=np.nan), np.diff(wall, append=np.nan)
    is_in_order = np.mean(after == step) > 0.75
    closing = (wall % DAY == 0) & (before == step - DAY) & ~(after < DAY) & is_in_order
    return replace(clock, wall=wall + DAY * closing, marks="end" if closing.any() else marks)


def _whole_days(first: float, last: float, step: float, opens_empty: bool) -> str | None:
    """Which end of their intervals stamps must mark, for the table to hold whole days."""
    first, last = first % DAY, last % DAY
    if step < DAY and last == 0 and (first == step or (first == 0 and opens_empty)):
        return "end"
    return "start" if first == 0 and (last == DAY - step or step >= DAY) else None


def stamp_marks(
    clock: Clock,
    filled: Flags,
    home: tzinfo | None,
    by_counter: str | None,
    options: SeriesOptions,
    reasons: Reasons,
) -> tuple[str, Flags]:
    """`start` or `end`, and the rows to keep.

    A file in UTC may hold whole days of the zone `home`. `by_counter` is what a counter beside it shows.
    """
    instants, keep = clock.wall - np.nan_to_num(clock.offsets), np.ones(len(filled), bool)
    outer, step = [int(instants.argmin()), int(instants.argmax())], usual_step(clock.wall) or DAY
    # An export may open with a row for midnight that holds only the meter's reading.
    opens_empty = bool(not filled[outer[0]] and filled.sum() > 1)
    ends = clock.wall[outer].tolist()
    shown = _whole_days(ends[0], ends[1], step, opens_empty)
    if clock.has_utc_beside and _whole_days(instants.min(), instants.max(), step, opens_empty) == "start":
        # Whichever of the two columns is chosen, the stamps mean the same.
        shown = "start"
    if not shown and home and (not np.isnan(clock.offsets).any() or "utc" in words(clock.header)):
        ends = [datetime.fromtimestamp(at, home).replace(tzinfo=UTC).timestamp() for at in instants[outer]]
        shown = _whole_days(ends[0], ends[1], step, opens_empty)
    marks: str
    if options.stamps:
        marks, why = options.stamps, "as the option says"
    elif clock.marks:
        marks, why = clock.marks, "as the file says"
    elif by_counter:
        marks, why = by_counter, "as the counter beside the values shows"
        if shown and shown != marks:
            reasons.warnings.append(
                f"its counter shows stamps at the {marks} of their intervals, though at the {shown} its rows "
                f"would make whole days; if they are, set {setting('stamps', shown)}"
            )
    elif shown:
        marks, why = shown, "then the rows make whole days"
    else:
        # What a meter reports when it is read is what has been used until then.
        marks, other = ("end", "start") if words(clock.header) & _READ_AT else ("start", "end")
        why = "assumed"
        if not clock.is_iso or marks == "end" or (step < DAY and (clock.wall % step == step / 2).all()):
            otherwise = setting("stamps", other)
            reasons.warnings.append(
                f"its stamps are taken to {marks} their intervals; if not, set {otherwise}"
            )
    if options.stamps == "start" and by_counter == "end" and clock.marks != "start":
        reasons.warnings.append("its stamps are read as starts, as you ask, but its counter shows ends")
    keep[outer[0]] = not (marks == shown == "end" and ends[0] % DAY == 0)
    reasons.found["stamps"] = f"at the {marks} of each interval: {why}"
    return marks, keep


def _once(instants: Floats, values: Floats, clock: Clock, lines: Indices, zone: tzinfo) -> Indices:
    """The rows in order of time, one for each instant."""
    order = np.lexsort((np.isnan(values), instants))
    order = order[~np.isnan(instants[order])]
    again = np.diff(instants[order], prepend=np.nan) == 0
    repeats = np.flatnonzero(again)
    differ = repeats[
        (values[order[repeats]] != values[order[repeats - 1]]) & ~np.isnan(values[order[repeats]])
    ]
    if len(differ):
        one, other = order[differ[0] - 1], order[differ[0]]
        cause = (
            f"lines {lines[one]} and {lines[other]} have different values for {wall_text(clock.wall[one])}"
        )
        repeating = zone_by_repeated_hour(clock.wall, zone, *_OTHER_ZONES)
        if np.isnan(clock.offsets[one]) and repeating not in (None, zone):
            raise Ambiguous(f"{cause}, and the clock of {zone} does not go back then", "timezone", repeating)
        if len(differ) > max(3, len(order) / 4) and (clock.wall % DAY).max() < 13 * 3600:
            raise InputError(f"{cause}, as do many more; write each row's time of day like 13:45")
        raise InputError(f"{cause}; keep one of them")
    return np.compress(~again, order)


def place_rows(
    clock: Clock, values: Floats, lines: Indices, zone: tzinfo, marks: str, reasons: Reasons
) -> tuple[Floats, Indices]:
    """The instants in order, and the row of each."""
    filled = ~np.isnan(values)
    local_ends = marks == "end" and np.isnan(clock.offsets).any()
    found, failure = [], None
    for shift in (0.0, min(usual_step(clock.wall) or 0.0, 3600.0)) if local_ends else (0.0,):
        try:
            instants = to_instants(clock, zone, values, lines, marks, shift)
            rows = _once(instants, values, clock, lines, zone)
            found.append(
                (instants[rows], rows, int((~np.isnan(instants) & filled).sum() - filled[rows].sum()))
            )
        except InputError as error:
            failure = failure or error
    if not found:
        raise failure or InputError("it has no rows")
    instants, rows, repeats = max(found, key=lambda each: len(each[1]))
    if repeats:
        reasons.warnings.append(f"{repeats} rows repeat an earlier row's time and value, and count once")
    return instants, rows


@dataclass(frozen=True)
class Spans:
    starts: Floats
    ends: Floats
    step: float | None
    """In seconds. None: the rows are irregular."""


def snap(instants: Floats) -> Floats:
    """A logger's stamps fall some seconds off the minute."""
    if len(instants) < 3:
        return instants
    step = 60 * round(float(np.median(np.diff(instants))) / 60)
    if not step:
        return instants
    snapped = np.round(instants / min(step, 900)) * min(step, 900)
    near = np.abs(snapped - instants).max() <= min(60, step / 10) and (np.diff(snapped) > 0).all()
    return snapped if near else instants


def _prevailing(gaps: Floats, step: float) -> Floats:
    """The step in force at each gap between two rows."""
    starts = np.flatnonzero(np.diff(gaps, prepend=np.nan) != 0)
    lengths = np.diff(starts, append=len(gaps))
    settled = np.repeat(lengths >= _RUN, lengths)
    if not settled.any():
        return np.full(len(gaps), step)
    latest = np.maximum.accumulate(np.where(settled, np.arange(len(gaps)), -1))
    return gaps[np.where(latest < 0, settled.argmax(), latest)]


def spans(
    instants: Floats, durations: Floats | None, marks: str, given: float | None, fallback: float | None
) -> Spans:
    if marks == "end":
        mirrored = spans(
            -instants[::-1], None if durations is None else durations[::-1], "start", given, fallback
        )
        return Spans(-mirrored.ends[::-1], -mirrored.starts[::-1], mirrored.step)
    if durations is None and not given and (even := _even_step(instants)):
        return Spans(instants, np.append(instants[1:], instants[-1] + even), even)
    gaps = np.round(np.diff(instants), 3)
    step = given or usual_step(instants) or (fallback if durations is None else float(durations[0]))
    if step is None:
        raise Ambiguous("it has one row, which does not show how long a row lasts", "step_minutes", 15)
    if given or not len(gaps):
        lengths = np.full(len(instants), step)
    elif durations is not None:
        # An end such as 00:14:59 or 00:59 is the last moment inside the interval.
        lengths = np.where(durations % 60 == 59, durations + 1, durations)
        lengths += 60 * ((lengths % 300 == 240) & (lengths != step))
    else:
        lengths = _prevailing(gaps, step)
        lengths = np.append(lengths, lengths[-1])
    whole_days = (lengths[:-1] >= DAY) & (np.abs(gaps - lengths[:-1]) <= 3600)
    off_grid = (gaps % lengths[:-1] != 0) & (lengths[:-1] % gaps != 0) & ~whole_days
    if durations is None and not given and (off_grid.mean() > 0.02 if len(gaps) else False):
        return Spans(instants, np.append(instants[1:], instants[-1] + np.median(gaps)), None)
    lengths[:-1] = np.where(whole_days, gaps, np.minimum(lengths[:-1], gaps))
    ends = instants + lengths
    ends[:-1] = np.where(lengths[:-1] == gaps, instants[1:], ends[:-1])
    finest = float(lengths.min())
    if not ((instants - instants[0]) % finest).any() and (lengths == finest).sum() >= min(
        _RUN, len(lengths) / 2
    ):
        step = finest
    return Spans(instants, ends, step)
