"""The period that the lines around a table say it covers."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from peerwatt._series.dates import date_order, to_days
from peerwatt._series.options import Ambiguous, Defaults, Reasons, SeriesOptions, setting
from peerwatt._series.stamps import OFFSET, SECONDS, read_stamps, split_dates
from peerwatt._series.table import Table
from peerwatt._series.timing.time_columns import DAY, offset_at, wall_text
from peerwatt._series.words import DATE, END, START, words
from peerwatt_schemas.profile import Floats

_SPANS = {"period", "zeitraum", "periode", "periodo", "range", "span"}
_OTHER_PERIODS = {"contract", "vertrag", "vertragsbeginn", "billing", "bill", "tariff", "valid", "gultig"}
_STEP = re.compile(r"(?i)(?:interval|resolution)\w*\W+(?:pt)?(\d+) ?(m|h|s)")


@dataclass(frozen=True)
class Period:
    """Each as the file writes it, or empty."""

    start: str
    end: str
    day: str
    """A date that stands alone. It may be the day of the rows, or that of the download."""

    def walls(self, order: str) -> Floats:
        """Of its start and its end. An end with no time includes its day."""
        fields = read_stamps(f"{self.start}\n{self.end}").fields
        seconds = np.where(np.isnan(fields[:, SECONDS]), (0, DAY), fields[:, SECONDS])
        return to_days(fields, order) * DAY + seconds

    def holds(self, days: Floats, order: str) -> bool:
        start, end = self.walls(order) // DAY
        return bool(start - 1 <= np.nanmin(days) and np.nanmax(days) <= end + 1)


def stated_period(table: Table) -> Period:
    start = end = day = ""
    lines = [line[:40] for line in (*table.title, *table.footer)]
    for above, line in zip([[], *lines], lines, strict=False):
        for at, cell in enumerate(line):
            if epoch := re.fullmatch(r"(start|end): (\d{10})(?:\d{3})?", cell):
                cell = f"{epoch[1]} {datetime.fromtimestamp(int(epoch[2]), UTC).isoformat()}"
            dates, label = split_dates(cell)
            if not dates:
                continue
            # A label stands in the date's cell, before it or over it.
            for other in (label, *line[max(0, at - 1) : at], *above[at : at + 1]):
                if (said := words(split_dates(other)[1])) & (START | END | _SPANS):
                    break
            else:
                if not day and words(split_dates(" ".join(line))[1]) <= DATE:
                    day = dates[0]
                continue
            if said & _OTHER_PERIODS:
                continue
            if said & _SPANS:
                dates += [date for later in line[at + 1 :] for date in split_dates(later)[0]]
            if len(dates) > 1:
                start, end = start or dates[0], end or dates[1]
            elif said & START:
                start = start or dates[0]
            elif said & END:
                end = end or dates[0]
    return Period(start, end, day)


def check_period(period: Period, wall: Floats, reasons: Reasons) -> None:
    """A file that was cut, or whose dates were misread, is not what it says it is."""
    if not (period.start and period.end):
        return
    first, last = wall.min(), wall.max()
    # Rows may be in UTC, and may mark either end of their intervals. The last date may be the period's end.
    slack = 14 * 3600 + (last - first) / max(1, len(np.unique(wall)) - 1)
    for order in ("dmy", "mdy"):
        start, end = period.walls(order)
        if abs(first - start) <= slack and -slack - DAY <= last - end <= slack:
            reasons.found["period"] = f"{period.start} to {period.end}, as the file says"
            return
    covered = " to ".join(map(wall_text, (first, last)))
    reasons.warnings.append(
        f"it says that it covers {period.start} to {period.end}, but its rows run from {covered}"
    )


def first_moment(text: str, options: SeriesOptions, reasons: Reasons) -> tuple[float, float]:
    """A stated start on the wall clock, and its offset or NaN."""
    fields = read_stamps(text).fields
    day = to_days(fields, date_order(fields, "", text, options.date_order, reasons))[0]
    return float(day * DAY + np.nan_to_num(fields[0, SECONDS])), float(fields[0, OFFSET])


def counted_rows(
    period: Period, table: Table, options: SeriesOptions, defaults: Defaults, reasons: Reasons
) -> tuple[Floats, Floats] | None:
    """The wall clock and offsets of rows with no time, which follow one another from a stated start."""
    if not period.start or np.isnan(wall := (moment := first_moment(period.start, options, reasons))[0]):
        return None
    offset, count = moment[1], len(table.lines)
    if np.isnan(offset):
        if (zone := defaults.zone(options)) is None:
            raise Ambiguous("its start has no offset, and it names no time zone", "timezone", "Europe/Berlin")
        offset = offset_at(zone, wall)
    stated = _STEP.search("\n".join(map(" ".join, table.title)))
    spans = [float(np.diff(period.walls(order))[0]) for order in ("dmy", "mdy")]
    # Give or take a change of the clock, or a last day that the period leaves out.
    fitting = [
        step
        for step in (300, 600, 900, 1800, 3600, 86400)
        if any(np.isin(span - step * count, (0, -step, 3600, -3600, DAY)) for span in spans)
    ]
    if options.step_minutes:
        step = 60 * options.step_minutes
    elif stated and int(stated[1]):
        step = int(stated[1]) * {"s": 1, "m": 60, "h": 3600}[stated[2].lower()]
    elif len(fitting) == 1:
        step = fitting[0]
    elif defaults.step_minutes:
        step = 60 * defaults.step_minutes
        reasons.warnings.append(f"each row is taken as one slot; if not, set {setting('step_minutes', 5)}")
    else:
        raise Ambiguous(f"its rows start at {period.start}, but have no times", "step_minutes", 15)
    reasons.found["time"] = f"no column tells the time, so the rows follow one another from {period.start}"
    return wall + float(step) * np.arange(count), np.full(count, offset)
