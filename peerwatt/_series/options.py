"""What a user can say about a data file. Each field is a key in the community file, and a flag."""

import re
from dataclasses import dataclass, field
from datetime import date, timedelta, timezone, tzinfo
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field

from peerwatt._files.hints import nearest
from peerwatt._series.units import parse_unit, speed_unit, temperature_unit
from peerwatt_schemas.base import Record
from peerwatt_schemas.errors import InputError

Quantity = Literal["power", "price", "speed", "temperature", "ratio"]
DateOrder = Literal["dmy", "mdy", "ymd"]
Fill = Literal["zero", "previous", "linear"]

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)


def zone_name(text: str) -> str:
    """The name as the time zone database spells it."""
    try:
        return ZoneInfo(text).key
    except (KeyError, ValueError, OSError):
        known = {name.casefold(): name for name in available_timezones()}
    if name := known.get(text.casefold().replace(" ", "_")):
        return name
    cities = [name for folded, name in known.items() if folded.endswith(f"/{text.casefold()}")]
    hint = f"; did you mean {cities[0]!r}?" if cities else nearest(text, known.values())
    raise ValueError(f"expected a time zone such as Europe/Berlin or UTC, got {text!r}{hint}")


def parse_zone(text: str) -> tzinfo:
    """A named zone, or an offset that holds all year."""
    if (match := _OFFSET.fullmatch(text)) and int(match[2]) <= 14:
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    return ZoneInfo(zone_name(text))


def _zone(text: str) -> str:
    parse_zone(text)
    return text


def _unit(text: str) -> str:
    if parse_unit(text) is None and speed_unit(text) is None and temperature_unit(text) is None:
        raise ValueError(
            f"expected W, kW, MW, Wh, kWh, MWh, or a price such as EUR/MWh or ct/kWh, got {text!r}"
        )
    return text


def _encoding(name: str) -> str:
    try:
        b"    ".decode(name, "ignore")
    except (LookupError, ValueError):
        raise ValueError(f"expected an encoding such as utf-8 or cp1250, got {name!r}") from None
    return name


class SeriesOptions(Record):
    """How to read a series, where its file does not say."""

    column: str | int | None = None
    """The series: its name, part of its name, its column number, or a sum such as 'import + pv - export'."""
    unit: Annotated[str, AfterValidator(_unit)] | None = None
    """W, kW, MW, Wh, kWh, MWh, or a price such as EUR/MWh or ct/kWh."""
    timezone: Annotated[str, AfterValidator(_zone)] | None = None
    """Of stamps with no offset: a name such as Europe/Berlin, or UTC+1 for a clock with no summer time."""
    date_order: DateOrder | None = None
    """The order of day, month and year in a date such as 01/02/2024."""
    stamps: Literal["start", "end"] | None = None
    """Whether a stamp marks the start or the end of its interval."""
    counter: bool | None = None
    """Whether the values are meter readings that count up."""
    multiplier: bool | None = None
    """Whether to apply the file's column of multipliers. By default it is, unless a counter shows that the
    values already include it."""
    fill: Fill | None = None
    """The rule for gaps. Without one, a gap inside the run is a mistake."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, where 1.234 or 1,234 could be either."""
    time_column: str | None = None
    """The column with the time, where several disagree."""
    sheet: str | None = None
    """The sheet of a workbook, the list in a JSON file, or the file in an archive."""
    year: Annotated[int, Field(ge=1900, le=2200)] | None = None
    """For dates that have none, as in a typical year. It also moves a PVGIS series to that year."""
    step_minutes: Annotated[float, Field(ge=0.01, le=1e6)] | None = None
    """The length of one row, where the stamps do not show it."""
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    """A code page such as cp1250, where names come out wrong."""
    part: Literal["positive", "negative"] | None = None
    """Keep one direction of a series that has both signs, as positive values."""
    scale: float = 1.0
    """Multiplies every value."""
    add: float = 0.0
    """Added after scaling, in kW or per kWh: a surcharge on a spot price, say."""


@dataclass(frozen=True)
class Defaults:
    """What a community supplies where neither the file nor an option speaks."""

    timezone: str | None = None
    first_day: date | None = None
    start: float = 0.0
    """In seconds since 1970: where a table with no time column begins."""
    step_minutes: float | None = None

    def zone(self, options: SeriesOptions) -> tzinfo | None:
        """The user's: the option, or else the community's."""
        named = options.timezone or self.timezone
        return parse_zone(named) if named else None


@dataclass
class Reasons:
    """Why a file was read as it was."""

    found: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    """What was assumed or left out. A run shows these too."""

    def extend(self, other: "Reasons") -> None:
        self.found |= other.found
        self.warnings += [text for text in other.warnings if text not in self.warnings]


def setting(option: str, example: object) -> str:
    """An option as the community file and the command line spell it."""
    flag = option.replace("_", "-")
    if isinstance(example, bool):
        return f"`{option}: {str(example).lower()}` (--{'' if example else 'no-'}{flag})"
    value = f'"{example}"' if re.search(r"[^\w/+.-]", str(example)) else example
    return f"`{option}: {value}` (--{flag} {value})"


class Ambiguous(InputError):
    """The file can be read in more than one way, and an option settles it."""

    def __init__(self, cause: str, option: str, *examples: object, choices: list[str] | None = None) -> None:
        such_as = "" if len(examples) > 1 else f"the {option.replace('_', ' ')}, such as "
        super().__init__(f"{cause}; set {such_as}{' or '.join(setting(option, each) for each in examples)}")
        self.cause, self.option, self.examples, self.choices = cause, option, examples, choices or []
