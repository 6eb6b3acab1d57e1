"""Green Button, the XML in which North American utilities hand out meter data (NAESB's ESPI).

It is a feed of entries that link to one another: a UsagePoint has MeterReadings, and each of those has a
ReadingType and IntervalBlocks. Times are seconds since 1970.
"""

from dataclasses import dataclass, field, replace
from decimal import Decimal

from peerwatt._series.containers.markup import xml_elements
from peerwatt._series.options import SeriesOptions
from peerwatt._series.sheet import Row, Sheet
from peerwatt._series.table import Meter, Table, table_of
from peerwatt_schemas.errors import InputError

NAME = "Green Button"
_KINDS = ("usagepoint", "meterreading", "readingtype", "intervalblock")
_UNITS = {"72": "Wh", "38": "W", "73": "varh", "63": "var"}
_ELECTRICITY = ("0", "1", "2")
_DIRECTIONS = {"1": "import", "19": "export", "4": "net"}
_QUALITIES = dict.fromkeys(("7", "8", "9"), "substituted") | dict.fromkeys(("10", "12"), "provisional")


@dataclass(eq=False)
class _Entry:
    kind: str = ""
    title: str = ""
    own: list[str] = field(default_factory=list)
    """Its address, and that of the list that it is in."""
    related: list[str] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)
    readings: list[dict[str, str]] = field(default_factory=list)

    def links_to(self, other: "_Entry") -> bool:
        below = [f"{address}/" for address in self.own[:1]]
        return any(address in self.related or address.startswith(tuple(below)) for address in other.own)


def _entries(text: str) -> list[_Entry]:
    entries, entry, reading = [], _Entry(), dict[str, str]()
    for path, attributes, value in xml_elements(text):
        tag = path[-1]
        if tag == "intervalreading":
            # A reading with no time of its own follows the one before.
            entry.readings.append(reading | {"block": entry.fields.pop("start", "")})
            reading = {}
        elif "intervalreading" in path:
            reading[tag] = value
        elif tag in _KINDS:
            entry.kind = tag
        elif tag == "link" and (rel := attributes.get("rel")) in ("self", "up", "related"):
            links = entry.related if rel == "related" else entry.own
            links.insert(0 if rel == "self" else len(links), attributes.get("href", "").rstrip("/"))
        elif tag == "title" and path[-2:-1] == ["entry"]:
            entry.title = value
        elif len(path) > 2 and any(kind in path for kind in _KINDS):
            entry.fields[tag] = value
        if tag == "entry" or (tag in _KINDS and "entry" not in path):
            entries.append(entry)
            entry = _Entry()
    return [entry for entry in entries if entry.kind]


def read(sheet: Sheet, head: list[Row], options: SeriesOptions) -> list[Table] | None:
    entries = _entries(sheet.xml) if sheet.xml else []
    if not entries:
        return None
    points, meterings, types, blocks = ([each for each in entries if each.kind == kind] for kind in _KINDS)
    if len(meterings) * (len(blocks) + len(types)) > 5_000_000 or len(types) * len(entries) > 5_000_000:
        raise InputError("it is too large: it holds too many meters")
    order = {entry: at for at, entry in enumerate(entries)}

    def before(entry: _Entry, among: list[_Entry]) -> _Entry | None:
        return next((each for each in reversed(among) if order[each] < order[entry]), None)

    series: dict[tuple[_Entry | None, str, str, str], tuple[_Entry, list[Row]]] = {}
    guessed = set()
    for block in blocks:
        metering = next((each for each in meterings if each.links_to(block)), None)
        kind = next((each for each in types if metering and metering.links_to(each)), None)
        if kind is None:
            kind = types[0] if len(types) == 1 else before(block, types)
            guessed.add(kind)
        if kind is None:
            raise InputError("it is a Green Button file, but no ReadingType says what its readings are")
        point = next((each for each in points if each.links_to(metering or block)), before(block, points))
        unit = _UNITS.get(kind.fields.get("uom", ""))
        is_electric = kind.fields.get("commodity", "0") in _ELECTRICITY and (
            not point or point.fields.get("kind", "0") == "0"
        )
        if unit and is_electric and (rows := _rows(block, kind)):
            length = kind.fields.get("intervallength") or str(int(rows[0][1][1]) - int(rows[0][1][0]))
            direction = _DIRECTIONS.get(kind.fields.get("flowdirection", "1"), "total")
            key = point, direction, unit, length if int(length) < 80_000 else "86400"
            series.setdefault(key, (kind, []))[1].extend(rows)
    if guessed and len(guessed) < len(types) and len(types) > 1:
        raise InputError(
            f"it has {len(types)} ReadingTypes, and no links that say which readings each is for"
        )
    if not series:
        raise InputError("it is a Green Button file with no readings of electricity")
    return _tables(series, points)


def _rows(block: _Entry, kind: _Entry) -> list[Row]:
    rows: list[Row] = []
    end = ""
    try:
        exponent = int(kind.fields.get("poweroftenmultiplier") or 0)
        if abs(exponent) > 12 or int(kind.fields.get("intervallength") or 0) < 0:
            raise ValueError
        for number, reading in enumerate(block.readings, 1):
            start = int(reading.get("start") or reading["block"] or end)
            end = str(start + int(reading.get("duration") or kind.fields["intervallength"]))
            value = f"{float(Decimal(reading['value']).scaleb(exponent)):.6f}" if reading.get("value") else ""
            quality = _QUALITIES.get(reading.get("quality") or kind.fields.get("defaultquality", ""), "")
            rows.append((number, [str(start), end, value, quality]))
    except (KeyError, ValueError, ArithmeticError):
        raise InputError(
            f"reading {len(rows) + 1} of an IntervalBlock lacks a valid start, duration, value or multiplier"
        ) from None
    return rows


def _tables(
    series: dict[tuple[_Entry | None, str, str, str], tuple[_Entry, list[Row]]], points: list[_Entry]
) -> list[Table]:
    used = {point for point, *_ in series}
    tables = []
    for (point, direction, unit, length), (kind, rows) in series.items():
        alike = [key[2:] for key in series if key[:2] == (point, direction)]
        # Of one flow, the energy in the shortest intervals is the reading. The rest are sums and peaks.
        best = min(alike, key=lambda each: (list(_UNITS.values()).index(each[0]), int(each[1])))
        aside = best != (unit, length) or "var" in unit
        name = f"{direction} ({unit} per {int(length) // 60} min)" if aside else direction
        table = table_of(["start", "end", name, "quality"], iter(rows))
        label = ""
        if point and len(used) > 1:
            is_named = point.title and [each.title for each in points].count(point.title) == 1
            label = point.title if is_named else f"meter {points.index(point) + 1}"
        table.columns[2] = replace(
            table.columns[2],
            below=(unit,),
            is_counter=False if kind.fields.get("accumulationbehaviour") == "4" else None,
            aside=aside,
            meter=Meter(label, label, "load" if direction in ("net", "total") else direction)
            if label and not aside
            else None,
        )
        tables.append(replace(table, heading=label))
    return tables
