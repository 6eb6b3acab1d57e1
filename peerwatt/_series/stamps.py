"""Reads dates and times in any common spelling.

A column has few shapes, such as `00.00.0000 00:00`. Each shape is parsed once, and its digits are then read
from all its cells together.
"""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from peerwatt._series.words import TOTAL, WEEKDAY, fold, month_number
from peerwatt_schemas.profile import Flags, Floats

# The columns of `Stamps.fields`. FIRST and SECOND are month and day, unless OPEN says that the order is open.
YEAR, FIRST, SECOND, OPEN, SECONDS, OFFSET = range(6)
OPEN_DOTS, OPEN_DAY_MONTH, OPEN_ALL = 1, 2, 3

_ZEROS = str.maketrans("123456789", "000000000")
_LONGEST = 90
ZONE_HOURS: dict[str, float] = {
    name: hours
    for hours, names in {
        0: "z utc gmt wet",
        1: "west bst cet mez",
        2: "cest mesz eet",
        3: "eest",
        8: "awst",
        9: "jst",
        9.5: "acst",
        10: "aest",
        10.5: "acdt",
        11: "aedt",
        12: "nzst",
        13: "nzdt",
        -2.5: "ndt",
        -3: "adt",
        -3.5: "nst",
        -4: "ast edt",
        -5: "est cdt",
        -6: "cst mdt",
        -7: "mst pdt",
        -8: "pst akdt",
        -9: "akst",
        -10: "hst",
        # These name a zone, and leave open whether it is summer.
        np.nan: "et ct mt pt ept cpt mpt ppt",
    }.items()
    for name in names.split()
}
_TIME = (
    r"(?P<hour>00?)(?:(?:[:h]|(?<=[ t]00)\.|(?<= 0)\.)(?P<minute>00)"
    r"(?:[:.](?P<second>00)(?:[.,](?P<part>0+))?)?"
    r"|(?= ?(?:[ap]\.?m|h|uhr)))(?: ?(?P<half>[ap])\.? ?m\.?| ?(?:uhr|h))?"
)
_PACKED_TIME = r"(?P<hour>00)(?P<minute>00)?(?P<second>00)?"
_ZONE = (
    rf"(?: ?\(?(?P<zone>{'|'.join(ZONE_HOURS)})?(?:(?P<sign>[+-])(?P<hours>00?)(?::?(?P<minutes>00))?)?\)?)"
    r"(?:\[[\w/]+\]|(?<=[+-]0000) (?:[a-z]{3,5}|\([a-z ]+\)))?"
)
_WEEKDAY = rf"(?:(?!(?:{'|'.join(sorted(TOTAL))})\b)[a-z]{{2,10}}[.,]{{0,2}} )?"
_DATES = (
    r"(?P<year>0000)(?:[-/]|\. ?)(?P<month>00?)(?:[-/]|\. ?)(?P<day>00?)\.?",
    r"(?P<one>00?)(?P<mark>[-/.]) ?(?P<two>00?)[-/.] ?(?P<year>0000|00)\.?",
    r"(?P<day>00?)(?:st|nd|rd|th|er|\.)?[-/ ]?(?:de )?(?P<name>[a-z]{3,10})\.?,?"
    r"[-/ ]?(?:de )?(?P<year>0000|00)",
    r"(?P<year>0000)[-/ ](?P<name>[a-z]{3,10})[-/ ](?P<day>00?)",
    r"(?P<name>[a-z]{3,10})\.? (?P<day>00?)(?:st|nd|rd|th)?,? (?P<year>0000)",
)
_JOIN = r"(?:t|_|:|,? +(?:[-–/] (?=00?:)|at |um |a |kl\.? |klo )?)"
_PATTERNS = [
    *(rf"{_WEEKDAY}{date}(?:{_JOIN}{_TIME}{_ZONE})?" for date in _DATES),
    rf"{_DATES[0]}[t ](?P<hour>00){_ZONE}",
    rf"(?P<year>0000)(?P<month>00)(?P<day>00)[t :_]{_TIME}{_ZONE}",
    rf"(?P<year>0000)(?P<month>00)(?P<day>00)[t :_]{_PACKED_TIME}{_ZONE}",
    rf"(?P<one>00?)(?P<mark>[/.])(?P<two>00?)\.? +{_TIME}",
    rf"(?P<day>00?)\.?[- ](?P<name>[a-z]{{3,10}})\.? +{_TIME}",
    rf"{_WEEKDAY}(?P<name>[a-z]{{3}}) +(?P<day>00?) {_TIME}{_ZONE} (?P<year>0000)",
    *(rf"{_TIME},? +{date}" for date in _DATES),
    _TIME,
    rf"{_TIME} \(?(?P<zone>{'|'.join(ZONE_HOURS)})\)?",
]
_RANGE_MARK = re.compile(r" ?[-–—] ?| (?:to|bis|a|tot) |/")


@dataclass(frozen=True)
class Stamps:
    fields: Floats
    """One row a cell. NaN where the cell does not have that part."""
    until: Floats | None = None
    """The same for the second half of cells such as `00:00 - 00:15`."""

    @property
    def readable(self) -> Flags:
        return ~(np.isnan(self.fields[:, FIRST]) & np.isnan(self.fields[:, SECONDS]))


@lru_cache(maxsize=1)
def _compiled() -> list[re.Pattern[str]]:
    return [re.compile(pattern) for pattern in _PATTERNS]


def _match(shape: str, start: int, end: int) -> re.Match[str] | None:
    for pattern in _compiled():
        match = pattern.fullmatch(shape, start, end)
        if match and (not (name := match.groupdict().get("name")) or month_number(name)):
            return match
    return None


@lru_cache(maxsize=4096)
def _parse(shape: str) -> tuple[re.Match[str], ...]:
    """One match for an instant, two for a range, none for anything else."""
    if "0" not in shape or len(shape) > _LONGEST:
        return ()
    if whole := _match(shape, 0, len(shape)):
        return (whole,)
    if hours := re.fullmatch(r"(00?) ?[-–] ?(00?)", shape):
        bare = re.compile("(?P<hour>00?)")
        return tuple(filter(None, (bare.fullmatch(shape, *hours.span(side)) for side in (1, 2))))
    for mark in _RANGE_MARK.finditer(shape):
        if (left := _match(shape, 0, mark.start())) and (right := _match(shape, mark.end(), len(shape))):
            return left, right
    return ()


def looks_like_time(cell: str) -> bool:
    return len(cell) <= _LONGEST and bool(_parse(fold(cell).strip().translate(_ZEROS)))


def zone_word(cell: str) -> str:
    """The abbreviation, such as CST, with which a stamp names its zone and gives no offset."""
    for match in _parse(fold(cell).strip().translate(_ZEROS))[-1:]:
        if not (found := match.groupdict()).get("sign"):
            return (found.get("zone") or "").upper()
    return ""


def split_dates(text: str) -> tuple[list[str], str]:
    """The dates in a line of text, each with its time if it has one, and the other words."""
    if not re.search(r"\d", text):
        return [], text
    parts = re.sub(r"(?<=[^\W\d]):|[();\[\]\"]", " ", text[:300]).split()

    def dates(start: int, end: int) -> list[str]:
        cell = fold(" ".join(parts[start:end])).rstrip(",;:")
        matches = _parse(cell.translate(_ZEROS))
        return [cell[slice(*match.span())] for match in matches if match.groupdict().get("year")]

    found, rest, at = [], [], 0
    while at < len(parts):
        end = next((end for end in range(min(at + 6, len(parts)), at, -1) if dates(at, end)), at)
        # In a stamp, any word passes for a weekday.
        word = fold(parts[at]).rstrip(".,")
        if end == at or (word.isalpha() and dates(at + 1, end)):
            rest += [] if end > at and word in WEEKDAY else [parts[at]]
            at += 1
        else:
            found += dates(at, end)
            at = end
    return found, " ".join(rest)


def _fields(match: re.Match[str], digits: np.ndarray) -> Floats:
    found = {name: text for name, text in match.groupdict().items() if text}

    def number(name: str) -> Floats:
        if name not in found:
            return np.zeros(len(digits))
        start, end = match.span(name)
        return np.asarray((digits[:, start:end] - 48.0) @ 10.0 ** np.arange(end - start)[::-1])

    fields = np.full((len(digits), 6), np.nan)
    if "year" in found:
        fields[:, YEAR] = number("year")
    if "one" in found:
        fields[:, FIRST], fields[:, SECOND] = number("one"), number("two")
        short = found["mark"] == "-" and found.get("year") == "00"
        fields[:, OPEN] = OPEN_ALL if short else OPEN_DOTS if found["mark"] == "." else OPEN_DAY_MONTH
    elif "day" in found:
        fields[:, FIRST] = month_number(found["name"]) if "name" in found else number("month")
        fields[:, SECOND] = number("day")
    if "hour" in found:
        hour, minute, second = number("hour"), number("minute"), number("second")
        wrong = (hour > (12 if "half" in found else 24)) | (minute > 59) | (second > 60)
        if "half" in found:
            hour = hour % 12 + 12 * (found["half"] == "p")
        fields[:, SECONDS] = (
            3600 * hour + 60 * minute + second + number("part") / 10 ** len(found.get("part", ""))
        )
        fields[wrong] = np.nan
    if "sign" in found:
        fields[:, OFFSET] = (3600 * number("hours") + 60 * number("minutes")) * (
            -1 if found["sign"] == "-" else 1
        )
    elif "zone" in found:
        fields[:, OFFSET] = 3600 * ZONE_HOURS[found["zone"]]
    return fields


@lru_cache(maxsize=4)
def read_stamps(text: str) -> Stamps:
    """Of a column, one cell a line. The members' files often have the same one."""
    text = fold(text)
    cells = [cell.strip() for cell in text.split("\n")]
    by_shape = defaultdict(list)
    for row, shape in enumerate("\n".join(cells).translate(_ZEROS).split("\n")):
        by_shape[shape].append(row)
    fields, until = np.full((len(cells), 6), np.nan), None
    for shape, rows in by_shape.items():
        if not (matches := _parse(shape)):
            continue
        packed = "".join([cells[row] for row in rows]).encode("ascii", "replace")
        digits = np.frombuffer(packed, np.uint8).reshape(len(rows), -1)
        fields[rows] = _fields(matches[0], digits)
        if len(matches) > 1:
            until = np.full_like(fields, np.nan) if until is None else until
            until[rows] = _fields(matches[1], digits)
    offsets = fields[~np.isnan(fields[:, OFFSET]), OFFSET]
    if until is None and len(offsets) and offsets.max() <= 0 and len(set(offsets.tolist())) > 3:
        # No clock has that many offsets: this is "2024-01-01 00:00-00:15".
        until = np.full_like(fields, np.nan)
        until[:, SECONDS] = -fields[:, OFFSET]
        fields[:, OFFSET] = np.nan
    return Stamps(fields, until)


def stamps_from_seconds(seconds: Floats, offset: float) -> Stamps:
    """Of seconds since 1970."""
    fields = np.full((len(seconds), 6), np.nan)
    known = np.isfinite(seconds) & (np.abs(seconds) < 1e10)
    days = (seconds[known] // 86400).astype(np.int64).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    fields[known, YEAR] = 1970 + months.astype(int) // 12
    fields[known, FIRST] = 1 + months.astype(int) % 12
    fields[known, SECOND] = 1 + (days - months).astype(int)
    fields[known, SECONDS] = seconds[known] % 86400
    fields[known, OFFSET] = offset
    return Stamps(fields)


def days_since_1970(year: Floats, month: Floats, day: Floats) -> Floats:
    """NaN for a date that does not exist."""
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    valid = (year >= 1900) & (year <= 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    firsts = (
        np.arange(months.min(), months.max() + 2)
        .astype("datetime64[M]")
        .astype("datetime64[D]")
        .astype(float)
    )
    months -= months.min()
    days = firsts[months] + day - 1
    return np.where(valid & (days < firsts[months + 1]), days, np.nan)
