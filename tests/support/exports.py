"""Writes readings as portals and spreadsheets export them."""

import csv
import gzip
import html
import io
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import xlwt

VIENNA = ZoneInfo("Europe/Vienna")
DRAWN = "Gesamtverbrauch lt. Messung (bei Teilnahme gem. Erzeugung) [KWH]"
FED_IN = "Gesamte gemeinschaftliche Erzeugung [KWH]"
SHARE = "Anteil gemeinschaftliche Erzeugung [KWH]"


def as_csv(rows, separator=";", decimal=",", encoding="utf-8", dates="%d.%m.%Y %H:%M"):
    def text(cell):
        if isinstance(cell, float):
            return f"{cell:.4f}".replace(".", decimal)
        return f"{cell:{dates}}" if isinstance(cell, datetime) else cell

    file = io.StringIO()
    csv.writer(file, delimiter=separator).writerows([map(text, row) for row in rows])
    return file.getvalue().encode(encoding)


def as_xlsx(rows, **other_sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, cells in (other_sheets | {"Energiedaten": rows}).items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def as_xls(rows):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet, dated = book.add_sheet("Data"), xlwt.easyxf(num_format_str="DD.MM.YYYY hh:mm")
    for line, row in enumerate(rows):
        for place, cell in enumerate(row):
            sheet.write(line, place, cell, *[dated] * isinstance(cell, datetime))
    book.save(file)
    return file.getvalue()


def as_html(rows):
    texts = csv.reader(io.StringIO(as_csv(rows).decode()), delimiter=";")
    lines = ("<tr>" + "".join(f"<td>{html.escape(cell)}</td>" for cell in row) + "</tr>" for row in texts)
    return f"<html><body><table>{''.join(lines)}</table></body></html>".encode()


def zipped(**files):
    """A name's last underscore is its dot."""
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(".".join(name.rsplit("_", 1)), data)
    return file.getvalue()


def gzipped(data):
    return gzip.compress(data)


def meter_id(number):
    return f"AT0099990000000000000000000{number:06}"


def eda_rows(start, meters):
    """`meters` has a number, a holder, a direction, a code, kWh and perhaps a quality for some of them."""
    count = len(meters[0][4])
    times = [
        (start.astimezone(UTC) + timedelta(minutes=15 * at)).astimezone(VIENNA).replace(tzinfo=None)
        for at in range(count + 1)
    ]
    labels = ["MeteringPointId", "Name", "Energydirection", "Report Filter start", "Report Filter end"]
    rows = [[label] for label in (*labels, "MeterCode", "Spaltensumme / minimale Qualität", *times[:-1])]
    for number, holder, direction, code, kwh, *flagged in meters:
        qualities = ["L0" if each is None else dict(*flagged).get(at, "L1") for at, each in enumerate(kwh)]
        total = round(sum(filter(None, kwh)), 6)
        values = [meter_id(number), holder, direction, times[0], times[-1], code, total, *kwh]
        for row, *cells in zip(rows, values, ["MM", *[None] * 5, max(qualities), *qualities], strict=True):
            row += cells
    return [["Die Daten dienen der Information."], *rows]


def green_button(*flows, links=True):
    """Each flow has a ReadingType's fields, a start, the seconds of an interval, and values."""

    def entry(content, **addresses):
        related = [("related", each) for each in addresses.pop("related", [])]
        tags = [
            f'<link rel="{rel}" href="/{href}"/>' for rel, href in (*addresses.items(), *related) if links
        ]
        return f"<entry>{''.join(tags)}<content>{content}</content></entry>"

    types, entries = [], []
    for number, (fields, start, seconds, values) in enumerate(flows):
        said = {"commodity": 1, "uom": 72, "accumulationBehaviour": 4, "intervalLength": seconds} | fields
        point = f"UsagePoint/{said.pop('point', 1)}"
        flagged = said.pop("flagged", {})
        own, kind = f"{point}/MeterReading/{number}", f"ReadingType/{number}"
        tags = "".join(f"<espi:{name}>{value}</espi:{name}>" for name, value in said.items())
        types.append(entry(f"<espi:ReadingType>{tags}</espi:ReadingType>", self=kind))
        if (usage := entry("<espi:UsagePoint/>", self=point)) not in entries:
            entries.append(usage)
        entries.append(entry("<espi:MeterReading/>", self=own, related=[kind]))
        readings = [
            "<espi:IntervalReading>"
            + (at in flagged)
            * f"<espi:ReadingQuality><espi:quality>{flagged.get(at)}</espi:quality></espi:ReadingQuality>"
            + f"<espi:timePeriod><espi:duration>{seconds}</espi:duration>"
            + f"<espi:start>{int(start) + at * seconds}</espi:start></espi:timePeriod>"
            + f"<espi:value>{value}</espi:value></espi:IntervalReading>"
            for at, value in enumerate(values)
        ]
        for at in range(0, len(readings), 24):
            block = f"<espi:IntervalBlock>{''.join(readings[at : at + 24])}</espi:IntervalBlock>"
            entries.append(entry(block, self=f"{own}/IntervalBlock/{at}", up=f"{own}/IntervalBlock"))
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:espi="http://naesb.org/espi"'
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<feed {spaces}>{"".join(types + entries)}</feed>'.encode()
    )
