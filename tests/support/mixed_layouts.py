"""Writes one known series of energies in a layout that mixes what real exports do."""

import json
import random
from datetime import UTC, datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np

from support import exports
from support.layouts import BEGINNINGS, Sample


class _Export:
    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.form = chance.choice(["table"] * 12 + ["json", "json", "eda", "green button", "pvgis"])
        name, day = chance.choice(
            [*BEGINNINGS, ("America/Chicago", "2024-11-02"), ("America/Denver", "2025-07-03")]
        )
        self.zone = ZoneInfo(
            "Europe/Vienna" if self.form == "eda" else "UTC" if self.form == "pvgis" else name
        )
        self.minutes = {"eda": 15, "pvgis": 60}.get(self.form) or chance.choice([15, 30, 60])
        midnight = datetime.fromisoformat(day).replace(tzinfo=self.zone)
        start, end = (each.astimezone(UTC) for each in (midnight, midnight + timedelta(chance.randint(2, 3))))
        step = timedelta(minutes=self.minutes)
        self.edges = [start + at * step for at in range((end - start) // step + 1)]
        self.local = [edge.astimezone(self.zone) for edge in self.edges]
        self.wh = [chance.randint(20, 900) for _ in self.edges[1:]]
        self.kwh = [each / 1e3 for each in self.wh]
        self.other = [chance.choice([0.0, chance.randint(1, 999) / 1e3]) for _ in self.wh]
        self.date = chance.choice(["%d.%m.%Y", "%Y-%m-%d", "%m/%d/%Y", "%d %b %Y"])
        self.answers = {"timezone": self.zone.key, "column": "import", "date_order": "mdy", "counter": False}
        self.story = [self.form]

    def pick(self, *choices):
        self.story.append(choice := self.chance.choice(choices))
        return choice

    def days(self):
        """The places of each local day's intervals."""
        return [list(places) for _, places in groupby(range(len(self.wh)), lambda at: self.local[at].date())]

    def clock(self, *kinds):
        """Its header, and the cells of each interval."""
        kind, both = self.pick(*kinds), f"{self.date} %H:%M"
        spans = list(zip(self.local, self.local[1:], self.edges, strict=False))
        header, cells = {
            "starts": (["Time"], lambda start, end, utc: [f"{start:{both}}"]),
            "typed": (["Time"], lambda start, end, utc: [start.replace(tzinfo=None)]),
            "ends": (["End time"], lambda start, end, utc: [f"{end:{both}}"]),
            "read at": (["Ablesezeitpunkt"], lambda start, end, utc: [end.isoformat()]),
            "both": (["From", "To"], lambda start, end, utc: [f"{start:{both}}", f"{end:{both}}"]),
            "two clocks": (
                ["time", "local_time"],
                lambda start, end, utc: [f"{utc:{both}}", f"{start:{both}}"],
            ),
            "abbreviated": (["Time"], lambda start, end, utc: [f"{start:{both} %Z}".replace(" IST", "")]),
            "decimal hours": (
                ["Date", "Hour"],
                lambda start, end, utc: [f"{start:{self.date}}", start.hour + start.minute / 60],
            ),
            "day headings": (["Time"], lambda start, end, utc: [f"{start:%H:%M}"]),
        }[kind]
        if kind == "abbreviated" and self.zone.key in ("Europe/Dublin", "Asia/Kolkata"):
            cells = lambda start, end, utc: [f"{start:{both}}"]  # noqa: E731
        return kind, header, [cells(*span) for span in spans]

    def table(self):
        chance = self.chance
        shape = self.pick(
            "alone", "alone", "stacked", "days beside", "days among", "register", "hours beside"
        )
        kinds = ["starts", "typed", "ends", "read at", "both", "two clocks", "abbreviated", "decimal hours"]
        kind, header, rows = self.clock(
            *{
                "days among": ["both", "starts", "typed"],
                "alone": [*kinds, "day headings"],
                "stacked": [*kinds, "day headings"],
                "days beside": kinds[:5],
            }.get(shape, kinds)
        )
        total, values = round(sum(self.kwh), 3), self.kwh
        name = self.pick("Energy (kWh)", "total in header", "legend") if shape == "alone" else "Energy (kWh)"
        title = []
        if name == "total in header":
            name = f"Lastgang ({total:.3f} kWh)"
        elif name == "legend":
            name, title, values = "E", [["# E in Wh"]], self.wh
        extra = self.pick("", "", "number", "multiplier", "counter") if shape in ("alone", "stacked") else ""
        names, cells = [name], [[value] for value in values]
        if extra == "number":
            header, rows = ["Anlagennummer", *header], [[55500011, *row] for row in rows]
        elif extra == "multiplier" and name == "Energy (kWh)":
            names, cells = [name, "Multiplier"], [[value / 10, 10] for value in values]
        elif extra == "counter" and shape == "alone":
            readings = (4321 + np.cumsum(self.kwh)).round(3).tolist()
            names, cells = (
                ["Zählerstand (kWh)", name],
                [list(pair) for pair in zip(readings, values, strict=True)],
            )
            if kind not in ("ends", "read at"):
                cells = [
                    [round(reading - kwh, 3), value]
                    for (reading, value), kwh in zip(cells, self.kwh, strict=True)
                ]
            self.answers["column"] = name
        if chance.random() < 0.3:
            title += [["Period", f"{self.local[0]:{self.date}} - {self.local[-2]:{self.date}}"]]
        if chance.random() < 0.2 and shape in ("alone", "days among") and extra != "counter":
            title += [["Total usage (kWh)", total]]
        body = [row + own for row, own in zip(rows, cells, strict=True)]
        table = getattr(self, shape.replace(" ", "_"))(header + names, body, kind)
        return [*title, *[[]] * bool(title), *table]

    def headed(self, body, kind):
        if kind != "day headings":
            return body
        words = self.chance.choice(["", "%A, ", "Date: "])
        return [
            row
            for day in self.days()
            for row in [[f"{self.local[day[0]]:{words}{self.date}}"], *(body[at] for at in day)]
        ]

    def alone(self, header, body, kind):
        if (
            kind != "day headings"
            and self.pick("oldest first", "oldest first", "newest first") == "newest first"
        ):
            body = body[::-1]
        return [header, *self.headed(body, kind)]

    def stacked(self, header, body, kind):
        at = header.index("Energy (kWh)")
        fed_in = [[*row[:at], kwh, *row[at + 1 :]] for row, kwh in zip(body, self.other, strict=True)]
        blocks = [("import", body), ("export", fed_in)][:: self.chance.choice([1, -1])]
        ruled = self.chance.choice([[], [["=" * 12]]])
        return [
            row
            for name, rows in blocks
            for row in [*ruled, [f"Channel: {name}"], *ruled, header, *self.headed(rows, kind), []]
        ]

    def day_rows(self, header, body, kind):
        rows = []
        for day in self.days():
            start, end = self.local[day[0]], self.local[day[-1] + 1]
            times = (
                [f"{start:{self.date} %H:%M}", f"{end:{self.date} %H:%M}"]
                if kind == "both"
                else [f"{start:{self.date}}"]
            )
            rows.append(
                [
                    *([start.replace(tzinfo=None)] if kind == "typed" else times),
                    round(sum(self.kwh[at] for at in day), 3),
                ]
            )
        return rows

    def days_among(self, header, body, kind):
        order = self.chance.choice([1, -1])
        pieces = (
            [[total], [body[at] for at in day]][::order]
            for total, day in zip(self.day_rows(header, body, kind), self.days(), strict=True)
        )
        return [header, *(row for piece in pieces for rows in piece for row in rows)]

    def days_beside(self, header, body, kind):
        days = self.day_rows(header, body, kind)
        days += [[None] * len(header)] * (len(body) - len(days))
        gap, order = self.chance.choice([[], [None]]), self.chance.choice([1, -1])
        day_header = header if kind in ("both", "starts", "typed") else ["Day", header[-1]]
        pairs = [(header, day_header), *zip(body, days, strict=True)]
        return [[*pair[::order][0], *gap, *pair[::order][1]] for pair in pairs]

    def hours_beside(self, header, body, kind):
        per_hour = 60 // self.minutes
        if per_hour == 1:
            return [header, *body]
        sums = [
            round(sum(self.kwh[at : at + per_hour]), 3) if at % per_hour == 0 else "-"
            for at in range(len(body))
        ]
        rows = [
            [*row[:-1], total, "-" if total == "-" else "kwh", row[-1], "kwh"]
            for row, total in zip(body, sums, strict=True)
        ]
        return [[*header[:-1], "Usage", "Units", "Usage", "Units"], *rows]

    def register(self, header, body, kind):
        self.answers["column"] = "ellm"
        few = [["eltm", *row[:-1], 0.0] for row in body[: self.chance.choice([6, 12, len(body)])]]
        return [["code", *header], *(["ellm", *row] for row in body), *few]

    def saved(self, rows):
        chance, container = self.chance, self.pick(*["csv"] * 8, "xlsx", "xls", "html", "zip", "gzip")
        if container in ("xlsx", "xls", "html"):
            return getattr(exports, f"as_{container}")(rows)
        separator, decimal = chance.choice([";,", ";.", ",.", "\t,"])
        data = exports.as_csv(rows, separator, decimal, chance.choice(["utf-8", "utf-16", "cp1252"]))
        return (
            exports.zipped(meter_csv=data)
            if container == "zip"
            else exports.gzipped(data)
            if container == "gzip"
            else data
        )

    def json(self):
        records = [
            {
                "time": edge.isoformat(),
                "grid": {"import_kwh": kwh, "phases": [{"id": 1, "volts": 230}, {"id": 2, "volts": 231}]},
            }
            for edge, kwh in zip(self.local, self.kwh, strict=False)
        ]
        by_day = [
            {"date": f"{self.local[day[0]]:%Y-%m-%d}", "total": 1, "intervals": [records[at] for at in day]}
            for day in self.days()
        ]
        counted = {
            "start": self.local[0].isoformat(),
            "resolution": f"PT{self.minutes}M",
            "unit": "kWh",
            "values": self.kwh,
        }
        shape = self.pick("records", "by day", "counted")
        return json.dumps(
            {"records": {"data": records}, "by day": {"days": by_day}, "counted": counted}[shape]
        ).encode()

    def eda(self):
        meters = [
            (1, "Huber", "CONSUMPTION", exports.DRAWN, self.kwh),
            (1, "Huber", "CONSUMPTION", exports.SHARE, self.other),
            (2, "Huber", "GENERATION", exports.FED_IN, self.other),
        ]
        self.chance.shuffle(meters)
        self.answers["column"] = "Huber consumption"
        return self.saved(exports.eda_rows(self.edges[0], meters))

    def green_button(self):
        exponent, start = self.chance.choice([0, -3]), self.edges[0].timestamp()
        flows = [
            (
                {"flowDirection": 1, "powerOfTenMultiplier": exponent},
                start,
                60 * self.minutes,
                [wh * 10**-exponent for wh in self.wh],
            ),
            ({"flowDirection": 19}, start, 60 * self.minutes, self.wh[::-1]),
            ({"commodity": 7, "uom": 169}, start, 86400, [3, 4]),
        ]
        data = exports.green_button(*self.chance.sample(flows, 3))
        return self.chance.choice([data, exports.zipped(usage_xml=data, style_xslt=b"<x/>")])

    def pvgis(self):
        minute = self.chance.choice(["10", "11", "30"])
        rows = [
            [f"{edge:%Y%m%d:%H}{minute}", float(wh), 3.5, 0.0]
            for edge, wh in zip(self.edges, self.wh, strict=False)
        ]
        self.answers["timezone"] = "Europe/Zurich"
        return self.saved(
            [
                ["Latitude (decimal degrees):\t47.000"],
                [],
                ["time", "P", "T2m", "Int"],
                *rows,
                [],
                ["P: power (W)"],
            ]
        )


def mixed_sample(seed):
    """The sample, and the choices that made it."""
    export = _Export(seed)
    data = (
        export.saved(export.table())
        if export.form == "table"
        else getattr(export, export.form.replace(" ", "_"))()
    )
    kw = np.array(export.kwh) * 60 / export.minutes
    return Sample("meter.dat", data, export.edges[0], export.minutes, kw, export.answers), export.story
