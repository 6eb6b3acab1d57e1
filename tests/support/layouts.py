"""Writes a random series in a random layout, and remembers what is true of it."""

import csv
import io
import json
import random
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl

# Each holds a clock change, or dates that can be read in two ways, or neither.
BEGINNINGS = [
    ("Europe/Berlin", "2024-03-30"),
    ("Europe/Berlin", "2023-10-28"),
    ("Europe/Dublin", "2023-10-29"),
    ("Europe/Helsinki", "2025-03-30"),
    ("America/New_York", "2024-11-02"),
    ("America/New_York", "2024-03-09"),
    ("Australia/Adelaide", "2024-04-06"),
    ("Europe/Madrid", "2024-02-03"),
    ("Europe/Rome", "2023-12-31"),
    ("Asia/Kolkata", "2024-07-19"),
]
DATES = {
    "%Y-%m-%d": None,
    "%Y/%m/%d": None,
    "%d.%m.%Y": "dmy",
    "%d.%m.%y": "dmy",
    "%d/%m/%Y": "dmy",
    "%d-%m-%Y": "dmy",
    "%m/%d/%Y": "mdy",
    "%m/%d/%y": "mdy",
    "%d %b %Y": None,
    "%a, %d %B %Y": None,
    "%b %d, %Y": None,
}
TIMES = ["%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S %p", "%H:%M:%S.000"]
LANGUAGES = [
    {
        "stamp": "Timestamp",
        "date": "Date",
        "time": "Time",
        "start": "From",
        "end": "To",
        "value": "Reading",
        "sum": "Total",
    },
    {
        "stamp": "Zeitpunkt",
        "date": "Datum",
        "time": "Uhrzeit",
        "start": "Von",
        "end": "Bis",
        "value": "Zählwert",
        "sum": "Summe",
    },
    {
        "stamp": "Horodate",
        "date": "Date",
        "time": "Heure",
        "start": "Début",
        "end": "Fin",
        "value": "Mesuré",
        "sum": "Somme",
    },
    {
        "stamp": "Fecha y hora",
        "date": "Fecha",
        "time": "Hora",
        "start": "Desde",
        "end": "Hasta",
        "value": "Medición",
        "sum": "Suma",
    },
    {
        "stamp": "Tidspunkt",
        "date": "Dato",
        "time": "Tid",
        "start": "Fra",
        "end": "Til",
        "value": "Værdi",
        "sum": "Sum",
    },
]
UNITS = {
    "W": 1e-3,
    "kW": 1,
    "MW": 1e3,
    "Wh": 1e-3,
    "kWh": 1,
    "MWh": 1e3,
    "EUR/MWh": 1e-3,
    "€/kWh": 1,
    "ct/kWh": 1e-2,
}


@dataclass
class Sample:
    name: str
    data: bytes
    start: datetime
    minutes: int
    values: np.ndarray
    """In kW or per kWh."""
    options: dict
    """Everything that a user could be asked."""


def _stamps(chance, words, zone, edges, at_end):
    """Columns that tell the time of each interval, and the order of their dates."""
    moments = edges[1:] if at_end else edges[:-1]
    date, clock = chance.choice(list(DATES)), chance.choice(TIMES)
    # Unmarked, the ends of a day's hours in one zone are the starts of a day's hours in the next.
    is_hourly = edges[-1] - edges[-2] == timedelta(hours=1)
    mark = f" ({words['end']})" if at_end and (is_hourly or chance.random() < 0.5) else ""

    def local(times, pattern):
        return [moment.astimezone(zone).strftime(pattern) for moment in times]

    both = f"{date} {clock}"
    forms = [
        lambda: {words["stamp"] + mark: local(moments, both)},
        lambda: {words["date"]: local(moments, date), words["time"] + mark: local(moments, clock)},
        lambda: {words["stamp"] + mark: [moment.astimezone(zone).isoformat() for moment in moments]},
        lambda: {words["stamp"] + mark: [f"{moment:%Y-%m-%dT%H:%M:%SZ}" for moment in moments]},
        lambda: {f"{words['stamp']} UTC{mark}": [moment.strftime(both) for moment in moments]},
        lambda: {words["stamp"] + mark: [f"{moment.timestamp():.0f}" for moment in moments]},
        lambda: {words["stamp"] + mark: [f"{moment.timestamp() * 1e3:.0f}" for moment in moments]},
        lambda: {words["stamp"] + mark: local(moments, "%Y%m%d%H%M")},
        lambda: {words["start"]: local(edges[:-1], both), words["end"]: local(edges[1:], both)},
        lambda: {
            words["date"]: local(edges[:-1], date),
            words["start"]: local(edges[:-1], clock),
            words["end"]: local(edges[1:], clock),
        },
        lambda: {
            words["stamp"]: list(
                map(" - ".join, zip(local(edges[:-1], both), local(edges[1:], both), strict=True))
            )
        },
    ]
    return chance.choice(forms[:8] if len(moments) != len(edges) - 1 or at_end else forms)(), DATES[date]


def _number(value, places, decimal, group):
    if np.isnan(value):
        return None
    return f"{value:,.{places}f}".replace(",", "_").replace(".", decimal).replace("_", group)


def _save(chance, rows, decimal):
    kind = chance.choice(["csv"] * 12 + ["xlsx"])
    if kind == "xlsx":
        book, file = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(file)
        return "data.xlsx", file.getvalue()
    text = io.StringIO()
    separator = chance.choice(";;\t|," if decimal == "," else ",,,;\t|")
    quoting = chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(
        text, delimiter=separator, quoting=quoting, lineterminator=chance.choice(["\n", "\r\n"])
    ).writerows(rows)
    encoding = chance.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
    return "data.csv", text.getvalue().encode(encoding)


def random_sample(seed):
    chance, numbers = random.Random(seed), np.random.default_rng(seed)
    zone_name, day = chance.choice(BEGINNINGS)
    zone, minutes = ZoneInfo(zone_name), chance.choice([15, 30, 60])
    midnight = datetime.fromisoformat(day).replace(tzinfo=zone)
    start, end = (each.astimezone(UTC) for each in (midnight, midnight + timedelta(chance.randint(1, 3))))
    edges = [
        start + timedelta(minutes=minutes * at)
        for at in range(int((end - start).total_seconds()) // 60 // minutes + 1)
    ]
    count, unit, words = len(edges) - 1, chance.choice(list(UNITS)), chance.choice(LANGUAGES)
    is_energy = unit.endswith("h") and "/" not in unit
    is_counter = is_energy and chance.random() < 0.3
    places = chance.choice([0, 1, 3] if UNITS[unit] < 0.01 else [2, 3, 4])
    size = (0.3 if "/" in unit else 4) / min(UNITS[unit], 1)
    written = np.round(numbers.uniform(-0.2 * ("/" in unit), 1, count) * size, places)
    absent = [] if is_counter or chance.random() < 0.6 else chance.sample(range(count // 2, count - 2), 2)
    written[absent] = np.nan
    values = written * UNITS[unit] * (60 / minutes if is_energy else 1)

    at_end = is_counter or chance.random() < 0.3
    if is_counter:
        written = np.round(chance.choice([0, 12_345]) + np.cumsum([0, *written]), places)
    columns, order = _stamps(chance, words, zone, [start, *edges] if is_counter else edges, at_end)
    decimal = chance.choice(".,")
    group = chance.choice(["", "", "", " ", "'", "," if decimal == "." else "."])
    case = chance.choice([str, str, str.upper, str.lower])
    name = chance.choice(["{} ({})", "{} [{}]", "{} in {}"]).format(words["value"], unit)
    missing = chance.choice(["", "-", "n/a", "NaN"])
    columns[name] = [_number(value, places, decimal, group) or missing for value in written]
    if chance.random() < 0.4:
        columns["Status"] = [chance.choice(["ok", "estimated"]) for _ in written]
    if chance.random() < 0.3:
        columns["Voltage (V)"] = [_number(230 + chance.random(), 1, decimal, "") for _ in written]
    is_long = chance.random() < 0.25
    if is_long:
        columns["Meter"] = ["north"] * len(written)
    header = list(columns)
    chance.shuffle(header)
    rows = [[columns[key][at] for key in header] for at in range(len(written)) if at not in absent[:1]]
    if is_long:
        other = {"Meter": "south", name: _number(7, places, decimal, "")}
        twins = [[other.get(key, cell) for key, cell in zip(header, row, strict=True)] for row in rows]
        rows = chance.choice([rows + twins, [row for pair in zip(twins, rows, strict=True) for row in pair]])
    if chance.random() < 0.3:
        rows.reverse()
    options = {"timezone": zone_name, "date_order": order, "counter": is_counter, "column": "north"}
    options["decimal"] = "point" if decimal == "." else "comma"
    if chance.random() < 0.1:
        records = json.dumps(
            {"meta": {"id": 4}, "data": [dict(zip(header, row, strict=True)) for row in rows]}
        )
        return Sample("data.json", records.encode(), start, minutes, values, options)

    if chance.random() < 0.3:
        rows.insert(chance.randrange(len(rows)), chance.choice([[], [""] * len(header)]))
    if chance.random() < 0.3:
        total = _number(np.nansum(written), places, decimal, group)
        label = next(key for key in header if key != name)
        rows.append([total if key == name else words["sum"] * (key == label) for key in header])
    title = chance.choice(
        [[], [], [["Meter report"], []], [["Customer", "4711"], ["Exported", "2025-06-01 08:00"], []]]
    )
    footer = chance.choice([[], [], [[], ["Without guarantee"]]])
    return Sample(
        *_save(chance, [*title, list(map(case, header)), *rows, *footer], decimal),
        start,
        minutes,
        values,
        options,
    )
