"""Turns a file's wall clock into instants, through the days of 23 and 25 hours."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from peerwatt._series.options import Ambiguous, Defaults, Reasons, SeriesOptions, parse_zone
from peerwatt._series.timing.clock import Clock
from peerwatt._series.timing.time_columns import DAY, offset_at, wall_text
from peerwatt._series.words import words
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Flags, Floats, Indices

_ZONE_WORDS = {"CET": {"cet", "cest", "mez", "mesz"}, "EET": {"eet", "eest"}, "WET": {"wet"}}
_ABOUT_TIME = re.compile(
    r"(?i)zone|time(?:stamp)?s? (?:are|in)|(?:times|timestamps|zeitstempel)\W+(?:utc|gmt)"
    r"|zeiten|fuseau|\btz\b"
)
_ZONE_ALONE = re.compile(r"(?i)(?:utc|gmt)[ +\d:-]*|[a-z]+/[a-z_]+|[ecmp]p?t|eastern|pacific")
_AMERICAN = {"e": "New_York", "c": "Chicago", "m": "Denver", "p": "Los_Angeles"}
_AMERICAN_NAME = re.compile(
    r"\b([ECMP][SDP]T)\b|(?i:(?:^|[(\[_ ])([ecmp][sdp]?t)(?:[)\]]|$)|^(eastern|pacific)$|us/([ecmp])"
    r"|(?<!australian )\b(eastern|central|mountain|pacific)(?: (?:standard|daylight|prevailing))? time)"
)
_PLACE = re.compile(
    r"(?:Europe|America|Australia|Asia|Africa|Atlantic|Pacific)(?:/[A-Za-z_]+)+", re.IGNORECASE
)


def _offsets(zone: tzinfo, wall: Floats) -> tuple[Floats, Floats]:
    """Before and after a change. They differ in an hour that is repeated or skipped."""
    days, day_of = np.unique(wall // DAY, return_inverse=True)
    mornings = np.array([offset_at(zone, day * DAY - 7200) for day in days.tolist()])
    evenings = np.array([offset_at(zone, (day + 1) * DAY + 7200, 1) for day in days.tolist()])
    before = mornings[day_of]
    after = before.copy()
    for row in np.flatnonzero((mornings != evenings)[day_of]).tolist():
        before[row], after[row] = offset_at(zone, wall[row]), offset_at(zone, wall[row], 1)
    return before, after


def _stated_zone(text: str, home: tzinfo | None) -> tuple[tzinfo, bool] | None:
    """The zone, and whether it is beyond doubt. Files say CET both with and without summer time."""
    if match := re.search(r"(?i)(?:UTC|GMT) ?[+-](?:1[0-4]|0?\d)(?::?[0-5]\d)?", text):
        return parse_zone(match[0]), False
    if match := _PLACE.search(text):
        try:
            return parse_zone(match[0]), True
        except ValueError:
            pass
    found = words(text)
    if found & {"utc", "gmt"}:
        return UTC, "utc" in found
    if european := [name for name, known in _ZONE_WORDS.items() if found & known]:
        return ZoneInfo(european[0]), False
    if match := _AMERICAN_NAME.search(text.strip()):
        word = next(filter(None, match.groups()))
        if home and word.upper() in _names(home):
            return home, False
        return ZoneInfo(f"America/{_AMERICAN[word[0].lower()]}"), False
    return None


def _names(zone: tzinfo) -> dict[str | None, float]:
    """Its abbreviations in winter and summer, with their offsets."""
    seasons = (datetime(2024, month, 1, tzinfo=zone) for month in (1, 7))
    return {each.tzname(): (each.utcoffset() or timedelta()).total_seconds() for each in seasons}


def with_own_abbreviation(clock: Clock, home: tzinfo | None, reasons: Reasons) -> Clock:
    """CST is both Chicago's and China's, and some programs write EST all summer for a clock that changes."""
    if not home or clock.zone_word not in (names := _names(home)) or np.ptp(clock.offsets) != 0:
        return clock
    offset = names[clock.zone_word]
    if (_offsets(home, clock.wall)[0] != offset).sum() > 12 and clock.zone_word != "GMT":
        reasons.warnings.append(
            f"its stamps say {clock.zone_word} even while {home} is on another time, and are read as "
            f"UTC{offset / 3600:+g} throughout; if their clock changes, remove {clock.zone_word} from them"
        )
    return replace(clock, offsets=np.full(len(clock.wall), offset))


def zone_by_repeated_hour(wall: Floats, *likely: tzinfo) -> tzinfo | None:
    """Europe's three zones change at one instant, so each repeats another hour."""
    stamps, counts = np.unique(wall, return_counts=True)
    repeated = stamps[counts > 1]
    for zone in (*likely, *map(ZoneInfo, _ZONE_WORDS)) if len(repeated) else ():
        before, after = _offsets(zone, repeated)
        if (before > after).all():
            return zone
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
    home = defaults.zone(options)
    stated = _stated_zone(clock.header, home) or _stated_zone(" ".join(about_time), home)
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


def to_instants(
    clock: Clock, zone: tzinfo, values: Floats, lines: Indices, marks: str, shift: float
) -> Floats:
    """For rows in order of time. NaN for an empty row in the hour that is skipped.

    `shift` is for stamps at the end of an interval that are written on the clock of its start.
    """
    if not np.isnan(clock.offsets).any():
        return clock.wall - clock.offsets
    wall, filled = clock.wall - shift, ~np.isnan(values)
    before, after = _offsets(zone, wall)
    instants = wall - np.where(_second_pass(wall, before > after), after, before)
    skipped = before < after
    if clock.days is not None and clock.durations is not None:
        skipped = _count_from_midnight(wall, clock.days, clock.durations[0], zone, filled, instants, skipped)
    skipped &= np.isnan(clock.offsets)
    if skipped.any():
        around = np.convolve(skipped, (1, 1, 1))[1:-1].astype(bool) & ~skipped
        if not np.nan_to_num(values[skipped]).any() and np.nan_to_num(values[around]).all():
            # A portal that has a row for every time of every day fills these with zeros.
            filled = filled & ~skipped
        if marks == "end" and not shift:
            # The interval that ends as the clock jumps may say 02:00, or 03:00, or stand there as both.
            for row in np.flatnonzero(skipped & filled & (wall % 3600 == 0)).tolist():
                again = (wall == wall[row] + 3600) & np.isin(values, (values[row], 0))
                skipped[row], instants[again] = False, np.nan
    if (wrong := skipped & filled).any():
        raise _skipped_time(
            clock.select(np.flatnonzero(filled)), zone, wrong[filled], before[filled], lines[filled]
        )
    instants = np.where(np.isnan(clock.offsets), instants + shift, clock.wall - clock.offsets)
    return np.where(skipped, np.nan, instants)


def _skipped_time(clock: Clock, zone: tzinfo, wrong: Flags, offsets: Floats, lines: Indices) -> InputError:
    """Suggests only what would explain the whole hour, and the rest of the file too."""
    row = int(wrong.argmax())
    cause = f"line {lines[row]} has a value at {wall_text(clock.wall[row])}, a time that {zone} skips"
    gaps = np.diff(clock.wall)
    if (
        not (clock.wall[wrong] % 3600).any()
        and row < len(gaps)
        and gaps[row] >= 3600
        and gaps[row] > np.median(gaps)
    ):
        return Ambiguous(f"{cause}, and none for the rest of that hour", "stamps", "end")
    if repeating := zone_by_repeated_hour(clock.wall, zone):
        return InputError(
            f"{cause}, though it repeats an hour in autumn as {repeating} does; remove that hour's rows"
        )
    hours, minutes = divmod(abs(round(offsets[row] / 60)), 60)
    fixed = f"UTC{'-' if offsets[row] < 0 else '+'}{hours}" + f":{minutes}" * bool(minutes)
    return Ambiguous(
        f"{cause}, so the file's clock has no summer time or is another zone's", "timezone", fixed
    )


def _count_from_midnight(
    wall: Floats, days: Floats, period: float, zone: tzinfo, filled: Flags, instants: Floats, skipped: Flags
) -> Flags:
    """Numbered periods run on through a clock change, if a day has just as many as it is long."""
    for day in np.unique(days).tolist():
        morning, evening = offset_at(zone, day * DAY), offset_at(zone, (day + 1) * DAY)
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
