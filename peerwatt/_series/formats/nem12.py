"""Australia's meter data format: a 200 record names a channel, and each 300 record holds a day of it."""

from collections.abc import Iterator

from peerwatt._series.sheet import Row, Sheet
from peerwatt_schemas.errors import InputError

_MEANINGS = {"E": "import", "B": "export", "Q": "reactive import", "K": "reactive export"}


def nem12_sheet(records: Sheet) -> Sheet:
    return Sheet("", "NEM12", lambda: _rows(records), ",")


def _rows(records: Sheet) -> Iterator[Row]:
    # The market's clock has no summer time.
    yield 0, ["start", "NMI", "channel", "unit", "value"]
    channel: list[str] = []
    minutes = 0
    day: list[Row] = []
    for line, cells in records.rows():
        kind = cells[0].strip() if cells else ""
        try:
            if kind == "400" and cells[3].startswith("N"):
                # Quality N: the zeros stand for no data.
                for _, row in day[int(cells[1]) - 1 : int(cells[2])]:
                    row[-1] = ""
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
                day = [
                    (
                        line,
                        [
                            f"{date}T{at // 60:02}:{at % 60:02}+10:00",
                            *channel,
                            "" if quality == "N" else value,
                        ],
                    )
                    for at, value in zip(range(0, 1440, minutes), cells[2:], strict=False)
                ]
        except (IndexError, ValueError, ZeroDivisionError):
            expected = "a day of values, as its 200 record announces" if kind == "300" else "its fields"
            raise InputError(f"line {line}: this NEM12 {kind} record does not hold {expected}") from None
    yield from day
