"""Rows of text, which is what every format of data file becomes."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Any

from peerwatt._files.read import MB
from peerwatt_schemas.errors import InputError

MAX_FILE_BYTES = 400 * MB
MAX_COLUMNS = 20_000
MAX_SHEET_CELLS = 10_000_000
"""Of a workbook or a web page, whose cells take far longer to read than those of a CSV file."""
MAX_CELLS = 60_000_000

Row = tuple[int, list[str]]
"""A line's number, and its cells."""


@dataclass(frozen=True)
class Sheet:
    name: str
    format: str
    rows: Callable[[], Iterator[Row]]
    separator: str | None = None
    xml: str | None = None
    """The text of an XML document, which has rows only if its format is known."""
    file: str = ""
    """Its file within an archive."""
    is_piece: bool = False
    """Another sheet holds its rows too, so it is read only if asked for by name."""


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    """Without the empty ones."""
    for row in rows:
        cells = row[1]
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"it is too large: line {row[0]} has more than {MAX_COLUMNS:,} cells")
        if cells and (cells[0].strip() or "".join(cells).strip()):
            yield row


def cell_text(value: Any) -> str:
    """A typed value, as text that can be read in one way only."""
    if value is None:
        return ""
    if isinstance(value, float):
        # A fourth decimal keeps 1.234 from looking like a thousand.
        text = repr(value)
        return text + "0" if text[-4:-3] == "." else text
    # Excel keeps times as fractions of a day, which fall just short of the second.
    if isinstance(value, datetime):
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value).replace("\n", " ")
