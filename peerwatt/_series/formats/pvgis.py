"""The hourly series of PVGIS, as CSV or JSON.

Its stamps are in UTC, and give the minute within each hour at which the satellite passed.
"""

import calendar
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from peerwatt._series.options import SeriesOptions
from peerwatt._series.sheet import Row, Sheet, filled
from peerwatt._series.table import Table, filled_width, table_of
from peerwatt_schemas.errors import InputError

NAME = "PVGIS"
_STAMP = re.compile(r"(\d{4})(\d\d)(\d\d):(\d\d)\d\d")
_UNITS = {"p": "W", "ws10m": "m/s", "t2m": "°C"}


def read(sheet: Sheet, head: list[Row], options: SeriesOptions) -> list[Table] | None:
    sheet, head = _time_first(sheet, head)
    first = next((at for at, (_, cells) in enumerate(head) if _STAMP.fullmatch(cells[0].strip())), None)
    title = "\n".join(" ".join(cells) for _, cells in head[:first]).lower()
    if first is None:
        if "radiation database" in title and re.search(r"(?m)^(?:year\s+)?month\s", title):
            raise InputError("it is a PVGIS table of months; download the site's hourly data instead")
        return None
    names = [cell.strip() for cell in head[first - 1][1]] if first else []
    if not {"t2m", "h_sun", "g(i)"} & {name.lower() for name in names} and "radiation database" not in title:
        return None
    table = table_of(["start", *names[1 : filled_width(names)]], _rows(sheet, options.year))
    columns = [
        replace(each, below=(_UNITS.get(each.name.lower(), ""),), aside=each.name.lower() != "p")
        for each in table.columns[1:]
    ]
    place = [re.search(rf"{name}\D*?(-?\d+(?:[.,]\d+)?)", title) for name in ("latitude", "longitude")]
    degrees = [float(match[1].replace(",", ".")) for match in place if match]
    return [
        replace(
            table,
            columns=[table.columns[0], *columns],
            header_line=head[first - 1][0],
            place=(degrees[0], degrees[1]) if len(degrees) == 2 else None,
        )
    ]


def _time_first(sheet: Sheet, head: list[Row]) -> tuple[Sheet, list[Row]]:
    """Someone may have moved the columns in a spreadsheet."""
    stamps = (at for _, cells in head for at, cell in enumerate(cells[:20]) if _STAMP.fullmatch(cell.strip()))
    if not (at := next(stamps, 0)):
        return sheet, head

    def moved(rows: Iterable[Row]) -> Iterator[Row]:
        return ((line, cells[at : at + 1] + cells[:at] + cells[at + 1 :]) for line, cells in rows)

    return replace(sheet, rows=lambda: moved(sheet.rows())), list(moved(head))


def _rows(sheet: Sheet, year: int | None) -> Iterator[Row]:
    """Past weather may stand in for a `year` that the file lacks. The latest of each hour then counts."""
    rows = [(line, cells, _STAMP.fullmatch(cells[0].strip())) for line, cells in filled(sheet.rows())]
    if any(stamp and int(stamp[1]) == year for _, _, stamp in rows):
        year = None
    kept: dict[object, Row] = {}
    for line, cells, stamp in rows:
        if not stamp and kept and cells[0][:1].isdigit():
            raise InputError(f"line {line}: expected a time such as 20200610:0010, got {cells[0][:60]!r}")
        if stamp and not (year and stamp[2] + stamp[3] == "0229" and not calendar.isleap(year)):
            start = f"{year or stamp[1]}-{stamp[2]}-{stamp[3]}T{stamp[4]}:00Z"
            kept[start if year else line] = line, [start, *cells[1:]]
    return iter(kept.values())
