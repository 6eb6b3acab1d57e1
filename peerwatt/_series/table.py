"""A table of named columns, with the lines around it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import numpy as np

from peerwatt._series.numbers import is_missing, is_number
from peerwatt._series.sheet import MAX_CELLS, Row
from peerwatt._series.stamps import looks_like_time
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Flags, Indices

_SAMPLE = 30
_CHUNK_CELLS = 100_000


@dataclass(frozen=True)
class Meter:
    """One of several whose readings a file holds."""

    id: str
    holder: str
    """The name of its owner, if the file gives one."""
    role: str
    """`import`, `export`, or `load` for what is drawn less what is fed in."""


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    number: int
    text: str
    """Its cells, one a line. A string for each cell would take ten times the memory."""
    below: tuple[str, ...] = ()
    """Header cells under its name, such as a unit."""
    above: tuple[str, ...] = ()
    sums: tuple[tuple[str, str], ...] = ()
    """The label and the cell of each row that adds it up."""
    is_counter: bool | None = None
    """This and the next two are what a known format says of its values."""
    aside: bool | None = None
    meter: Meter | None = None

    @property
    def label(self) -> str:
        return " ".join((self.name, *self.below))

    def cells(self) -> list[str]:
        return self.text.split("\n")

    def select(self, rows: Indices) -> "Column":
        cells = self.cells()
        return replace(self, text="\n".join([cells[row] for row in rows.tolist()]))

    def blank(self) -> Flags:
        return np.array([not cell.strip() for cell in self.cells()])

    @cached_property
    def sample(self) -> list[str]:
        """Its first cells that hold something."""
        cells = (match[0] for match in re.finditer(r"[^\n]+", self.text))
        return list(islice((cell.strip() for cell in cells if not is_missing(cell)), _SAMPLE))

    @cached_property
    def is_time(self) -> bool:
        return 2 * sum(map(looks_like_time, self.sample)) > len(self.sample) - (len(self.sample) > 0)

    @cached_property
    def is_numeric(self) -> bool:
        return not self.is_time and 2 * sum(map(is_number, self.sample)) > len(self.sample) - (
            len(self.sample) > 0
        )


@dataclass(frozen=True, eq=False)
class Table:
    columns: list[Column]
    lines: Indices
    title: list[list[str]] = field(default_factory=list)
    header_line: int | None = None
    overlong: frozenset[int] = frozenset()
    """Lines with more cells than the header."""
    footer: list[list[str]] = field(default_factory=list)
    heading: str = ""
    """What tells it from the other tables of its sheet."""
    place: tuple[float, float] | None = None
    """Latitude and longitude, if the file gives them."""

    def rows(self, which: Indices) -> list[tuple[str, ...]]:
        return list(zip(*(column.select(which).cells() for column in self.columns), strict=True))

    def legend(self, column: Column) -> str:
        """What the lines around it say of a column by name, as in `time in UTC` or `P: power (W)`."""
        pattern = rf"(?i)(?<!\w)(?<!local ){re.escape(column.name)}(?: in |: *| = )([^,;]+)"
        cells = (
            cell
            for line in (*self.title, *self.footer)
            for cell in line
            if column.name.lower() in cell.lower()
        )
        matches = (re.search(pattern, cell) for cell in cells if column.name)
        return next((match[1].strip() for match in matches if match), "")

    def with_sums(self, rows: Iterable[Sequence[str]]) -> "Table":
        """Notes what these rows give as the sums of its columns."""
        labelled = [
            (" ".join(cell for cell in cells if not is_number(cell)).strip(), cells) for cells in rows
        ]
        if not labelled:
            return self
        columns = [
            replace(
                column,
                sums=(
                    *column.sums,
                    *((label, cells[at]) for label, cells in labelled if is_number(cells[at])),
                ),
            )
            for at, column in enumerate(self.columns)
        ]
        return replace(self, columns=columns)

    def select(self, keep: Flags) -> "Table":
        if keep.all():
            return self
        rows = np.flatnonzero(keep)
        return replace(self, columns=[column.select(rows) for column in self.columns], lines=self.lines[rows])


def filled_width(cells: list[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def table_of(names: Sequence[str], rows: Iterator[Row]) -> Table:
    width = len(names)
    pieces: list[list[str]] = [[] for _ in range(width)]
    lines: list[int] = []
    overlong = set()
    while chunk := list(islice(rows, max(1, min(_CHUNK_CELLS // width, 2_000)))):
        for line, cells in chunk:
            if len(cells) != width:
                if filled_width(cells) > width:
                    overlong.add(line)
                cells[width:] = []
                cells += [""] * (width - len(cells))
        lines += [line for line, _ in chunk]
        if len(lines) * width > MAX_CELLS:
            raise InputError(f"it is too large: it has more than {MAX_CELLS:,} cells")
        for piece, column in zip(pieces, zip(*[cells for _, cells in chunk], strict=True), strict=True):
            piece.append("\n".join(column))
    if not lines:
        raise InputError("it has no rows of numbers")
    columns = [Column(name, number, "\n".join(pieces.pop(0))) for number, name in enumerate(names, 1)]
    return Table(columns, np.array(lines), overlong=frozenset(overlong))
