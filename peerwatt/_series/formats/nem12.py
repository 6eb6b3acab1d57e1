"""Australia's meter data format: a 200 record names a channel, and each 300 record holds a day of it."""

import re
from collections.abc import Iterator

from peerwatt._series.options import SeriesOptions
from peerwatt._series.sheet import Row, Sheet
from peerwatt._series.table import Table, table_of
from peerwatt_schemas.errors import InputError

NAME = "NEM12"
_MEANINGS = {"E": "import", "B": "export", "Q": "reactive import", "K": "reactive export"}
_QUALITIES = {"N": "missing", "S": "substituted", "F": "substituted", "E": "provisional"}


def read(sheet: Sheet, head: list[Row], options: SeriesOptions) -> list[Table] | None:
    records = " ".join(",".join(cell.strip() for cell in cells[:2]) for _, cells in head)
    if not re.search(r"(?i)(?:^| )(?:100,NEM12|200,\w+ 300,\d{8})\b", records):
        return None
    return [table_of(["start", "NMI", "channel", "unit", "value", "quality"], _rows(sheet))]


def _rows(records: Sheet) -> Iterator[Row]:
    channel: list[str] = []
    minutes = 0
    day: list[Row] = []
    for line, cells in records.rows():
        kind = cells[0].strip() if cells else ""
        try:
            if kind == "400":
                for _, row in day[int(cells[1]) - 1 : int(cells[2])]:
                    row[-1] = _QUALITIES.get(cells[3][:1].upper(), "")
            if kind == "200":
                meaning = _MEANINGS.get(cells[4][:1].upper())
                channel = [cells[1], f"{cells[4]} ({meaning})" if meaning else cells[4], cells[7]]
                minutes = int(cells[8])
            if kind == "300":
                yield from day
                count = 1440 // minutes
                quality = cells[2 + count].strip()
                if 1440 % minutes or count < 1 or not quality[:1].isalpha():
                    raise ValueError
                date = f"{cells[1][:4]}-{cells[1][4:6]}-{cells[1][6:]}"
                flag = _QUALITIES.get(quality[0].upper(), "")
                # The market's clock has no summer time.
                day = [
                    (line, [f"{date}T{at // 60:02}:{at % 60:02}+10:00", *channel, value, flag])
                    for at, value in zip(range(0, 1440, minutes), cells[2:], strict=False)
                ]
        except (IndexError, ValueError, ZeroDivisionError):
            expected = "a day of values, as its 200 record announces" if kind == "300" else "its fields"
            raise InputError(f"line {line}: this NEM12 {kind} record does not hold {expected}") from None
    yield from day
