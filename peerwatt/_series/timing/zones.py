"""Turns a file's wall clock into instants, through the days of 23 and 25 hours."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from peerwatt._series.options import Ambiguous, Defaults, Reasons, SeriesOptions, parse_zone
from peerwatt._series.timing.clock import Clock
from peerwatt._series.timing.time_columns import DAY
from peerwatt._series.words import words
from peerwatt_schemas.profile import Flags, Floats, Indices

_EPOCH = datetime(1970, 1, 1)
_ZONE_WORDS = {"CET": {"cet", "cest", "mez", "mesz"}, "EET": {"eet", "eest"}, "WET": {"wet"}}
_ABOUT_TIME = re.compile(
    r"(?i)zone|time(?:stamp)?s? (?:are|in)|(?:times|timestamps|zeitstempel)\W+(?:utc|gmt)"
    r"|zeiten|fuseau|\btz\b"
)
_ZONE_ALONE = re.compile(r"(?i)(?:utc|gmt)[ +\d:-]*|[a-z]+/[a-z_]+")


def wall_text(wall: float) -> str:
    return f"{_EPOCH + timedelta(seconds=wall):%Y-%m-%d %H:%M}"


def _offset(zone: tzinfo, wall: float, fold: int = 0) -> float:
    offset = (_EPOCH + timedelta(seconds=wall)).replace(tzinfo=zone, fold=fold).utcoffset()
    return offset.total_seconds() if offset else 0.0


def _offsets(zone: tzinfo, wall: Floats) -> tuple[Floats, Floats]:
    """Before and after a change. They differ in an hour that is repeated or skipped."""
    days, day_of = np.unique(wall // DAY, return_inverse=True)
    mornings = np.array([_offset(zone, day * DAY - 7200) for day in days.tolist()])
    evenings = np.array([_offset(zone, (day + 1) * DAY + 7200, 1) for day in days.tolist()])
    before = mornings[day_of]
    after = before.copy()
    for row in np.flatnonzero((mornings != evenings)[day_of]).tolist():
        before[row], after[row] = _offset(zone, wall[row]), _offset(zone, wall[row], 1)
    return before, after


def _stated_zone(text: str) -> tuple[tzinfo, bool] | None:
    """The zone, and whether it is beyond doubt. Files say CET both with and without summer time."""
    if match := re.search(r"(?i)(?:UTC|GMT) ?[+-](?:1[0-4]|0?\d)(?::?[0-5]\d)?", text):
        return parse_zone(match[0]), False
    if match := re.search(r"(?:Europe|America|Australia|Asia|Africa|Atlantic|Pacific)(?:/[A-Za-z_]+)+", text):
        try:
            return parse_zone(match[0]), True
        except ValueError:
            pass
    found = words(text)
    if found & {"utc", "gmt"}:
        return UTC, "utc" in found
    return next(((ZoneInfo(name), False) for name, known in _ZONE_WORDS.items() if found & known), None)


def zone_by_repeated_hour(wall: Floats) -> tzinfo | None:
    """Europe's three zones change at one instant, so each repeats another hour."""
    stamps, counts = np.unique(wall, return_counts=True)
    repeated = stamps[counts > 1]
    for name in _ZONE_WORDS if len(repeated) else ():
        before, after = _offsets(ZoneInfo(name), repeated)
        if (before > after).all():
            return ZoneInfo(name)
    return None


def choose_zone(
    clock: Clock,
    title: list[list[str]],
    remarks: list[str],
    marks: str,
    options: SeriesOptions,
    defaults: Defaults,
    reasons: Reasons,
) -> tzinfo:
    """The zone of stamps that have no offset."""
    given = parse_zone(options.timezone) if options.timezone else None
    if not np.isnan(clock.offsets).any():
        reasons.found["time zone"] = "the stamps carry their offset"
        offset = float(clock.offsets[clock.wall.argmin()])
        return timezone(timedelta(seconds=offset)) if abs(offset) < DAY else UTC
    about_time = [line for cells in title if _ABOUT_TIME.search(line := " ".join(cells))]
    about_time += filter(_ZONE_ALONE.fullmatch, remarks)
    stated = _stated_zone(clock.header) or _stated_zone(" ".join(about_time))
    if stated and (stated[1] or not given):
        zone, why = stated[0], "as the file says"
    elif given:
        zone, why = given, "as the option says"
    elif marks == "start" and (shown := zone_by_repeated_hour(clock.wall)):
        zone, why = shown, "it is the one that repeats the hour that the file repeats"
    elif defaults.timezone:
        zone, why = parse_zone(defaults.timezone), "the community's, as the file names none"
    else:
        raise Ambiguous("its stamps have no offset, and it names no time zone", "timezone", "Europe/Berlin")
    reasons.found["time zone"] = f"{zone}: {why}"
    return zone


def _second_pass(wall: Floats, repeated: Flags) -> Flags:
    """A repeated hour is summer time first, whether its rows come one pass after the other or in pairs."""
    second = np.zeros(len(wall), bool)
    seen: set[float] = set()
    previous, went_back = -np.inf, False
    for row in np.flatnonzero(repeated).tolist():
        went_back = (went_back and wall[row] - previous < DAY) or wall[row] < previous
        second[row] = went_back or wall[row] in seen
        previous = wall[row]
        seen.add(previous)
    return second


def to_instants(clock: Clock, zone: tzinfo, filled: Flags, lines: Indices, shift: float = 0.0) -> Floats:
    """For rows in order of time. NaN for an empty row in the hour that is skipped.

    `shift` is for stamps at the end of an interval that are written on the clock of its start.
    """
    if not np.isnan(clock.offsets).any():
        return clock.wall - clock.offsets
    wall = clock.wall - shift
    before, after = _offsets(zone, wall)
    instants = wall - np.where(_second_pass(wall, before > after), after, before)
    skipped = before < after
    if clock.days is not None and clock.durations is not None:
        skipped = _count_from_midnight(wall, clock.days, clock.durations[0], zone, filled, instants, skipped)
    skipped &= np.isnan(clock.offsets)
    if (wrong := skipped & filled).any():
        row = int(wrong.argmax())
        raise Ambiguous(
            f"line {lines[row]} has a value at {wall_text(clock.wall[row])}, a time that {zone} "
            "skips, so the "
            "file's clock has no summer time or is another zone's",
            "timezone",
            f"UTC{before[row] / 3600:+g}" if before[row] % 3600 == 0 else "UTC+09:30",
        )
    instants = np.where(np.isnan(clock.offsets), instants + shift, clock.wall - clock.offsets)
    return np.where(skipped, np.nan, instants)


def _count_from_midnight(
    wall: Floats, days: Floats, period: float, zone: tzinfo, filled: Flags, instants: Floats, skipped: Flags
) -> Flags:
    """Numbered periods run on through a clock change, if a day has just as many as it is long."""
    for day in np.unique(days).tolist():
        morning, evening = _offset(zone, day * DAY), _offset(zone, (day + 1) * DAY)
        rows, length = days == day, DAY + morning - evening
        beyond = rows & ~filled & (wall - day * DAY >= length)
        if (
            morning != evening
            and (rows & filled).any()
            and wall[rows & filled].max() + period - day * DAY == length
        ):
            instants[rows] = wall[rows] - morning
            skipped = skipped & ~rows
            skipped |= beyond
        elif morning == evening:
            skipped = skipped | beyond
    return skipped
