"""Series that share their rows with another resolution: days among hours, or hours among quarter hours."""

import numpy as np

from peerwatt._series.options import Reasons
from peerwatt._series.timing.clock import Clock
from peerwatt._series.timing.time_columns import DAY, wall_text
from peerwatt_schemas.profile import Flags, Floats, Indices


def _agree(stated: Floats, added: Floats) -> Flags:
    return np.isclose(stated, added, rtol=0.005, atol=0.011)


def _added(times: Floats, values: Floats, starts: Floats, ends: Floats) -> tuple[Floats, Indices]:
    """The sum and the number of the values from each start until before its end."""
    order = np.argsort(times, kind="stable")
    running = np.cumsum(np.append(0.0, values[order]))
    first, last = np.searchsorted(times[order], starts), np.searchsorted(times[order], ends)
    return running[last] - running[first], last - first


def _enclosing(clock: Clock, values: Floats, lines: Indices, reasons: Reasons) -> Flags:
    """Rows whose own start and end lie around those of shorter rows."""
    filled, found = ~np.isnan(values), np.zeros(len(values), bool)
    if clock.durations is None or not (long := clock.durations > 1.9 * np.median(clock.durations)).any():
        return found
    ends = clock.wall + clock.durations

    def within(rows: Flags, fine: Flags) -> tuple[Floats, Indices]:
        return _added(clock.wall[fine], values[fine], clock.wall[rows], ends[rows])

    # An hour that ends as the clock jumps is two hours long on the wall, and holds no other.
    found[long] = within(long, filled & ~long)[1] > 1
    added, counts = within(found, filled & ~found)
    stated = values[found]
    wrong = ~np.isnan(stated) & ~_agree(stated, added) & ~_agree(stated * counts, added)
    if wrong.any():
        at = int(wrong.argmax())
        reasons.warnings.append(
            f"line {lines[found][at]} gives {stated[at]:g} from {wall_text(clock.wall[found][at])}, but the "
            f"rows in it add up to {added[at]:g}; the rows are used ({wrong.sum()} such sums)"
        )
    return found


def _day_sums(clock: Clock, values: Floats, lines: Indices, reasons: Reasons) -> Flags:
    """Rows that have only their day's date, and so pass for midnight. Most must be the sum of their day."""
    filled, found = ~np.isnan(values), np.zeros(len(values), bool)
    rows = np.flatnonzero((clock.wall == np.floor(clock.wall / DAY) * DAY) & filled)
    inner = filled.copy()
    inner[rows] = False
    # A day's sum is larger than any of its rows.
    if (
        not 0 < 3 * len(rows) <= filled.sum()
        or np.abs(values[rows]).max() <= 1.2 * np.abs(values[inner]).max()
    ):
        return found
    days, day_of, counts = np.unique(clock.wall[rows], return_inverse=True, return_counts=True)
    added, inside = _added(clock.wall[inner], values[inner], clock.wall[rows], clock.wall[rows] + DAY)
    # Of two rows at midnight, the larger is the sum. The other starts its day, or ends the day before.
    largest = np.full(len(days), -np.inf)
    np.maximum.at(largest, day_of, np.abs(values[rows]))
    is_largest = (np.abs(values[rows]) == largest[day_of]) & (inside > 2)
    stated = values[rows]
    fits = _agree(stated, added)
    for midnight in (clock.wall[rows], clock.wall[rows] + DAY):
        there = np.searchsorted(days, midnight).clip(max=len(days) - 1)
        together = np.bincount(day_of, stated)[there] * (days[there] == midnight)
        for other in (together, together - np.sign(stated) * largest[there]):
            fits |= _agree(stated, added + other)
    telling = is_largest & (added != 0)
    if 2 * (fits & telling).sum() <= telling.sum():
        return found
    # Of two equal rows, one stays.
    sums = rows[is_largest & (fits | (counts[day_of] > 1))]
    found[sums[np.unique(clock.wall[sums], return_index=True)[1]]] = True
    if (wrong := found[rows] & ~fits).any():
        reasons.warnings.append(
            f"line {lines[rows[wrong.argmax()]]} is not the sum of its day, as the others like it are: the "
            "day's rows are used"
        )
    return found


def sum_rows(clock: Clock, values: Floats, lines: Indices, reasons: Reasons) -> Flags:
    """The rows that add up others."""
    found = (_day_sums if clock.durations is None else _enclosing)(clock, values, lines, reasons)
    if found.any():
        reasons.found["sums"] = f"{found.sum()} rows, such as line {lines[found.argmax()]}, add up others"
    return found


def coarser_rows(clock: Clock, values: Floats, reasons: Reasons) -> Flags | None:
    """The rows of a series that has a value only every hour, say, in a table of quarter hours."""
    filled = ~np.isnan(values)
    if filled.sum() < 3 or filled.mean() > 0.6:
        return None
    for step in (DAY, 3600, 1800, 900):
        due = clock.wall % step == 0
        if not (filled & ~due).any() and due.mean() < 0.6 and filled[due].mean() > 0.75:
            reasons.warnings.append(
                f"it has a value only every {step / 60:g} min: each is taken to last as long"
            )
            return np.asarray(due)
    return None
