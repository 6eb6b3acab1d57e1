"""Finds the table in a sheet: its title lines, its header rows, and its columns."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice, pairwise

import numpy as np

from peerwatt._series.numbers import is_missing, is_number
from peerwatt._series.sheet import MAX_CELLS, MAX_COLUMNS, Row, Sheet
from peerwatt._series.stamps import looks_like_time
from peerwatt._series.units import parse_unit
from peerwatt._series.words import TOTAL, tokens
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Flags, Indices

_HEAD_ROWS = 200
_HEAD_COLUMNS = 40
_SAMPLE = 30
_CHUNK_CELLS = 100_000


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    number: int
    text: str
    """Its cells, one a line. A string for each cell would take ten times the memory."""
    below: tuple[str, ...] = ()
    """Header cells under its name, such as a unit."""
    above: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return " ".join((self.name, *self.below))

    def cells(self) -> list[str]:
        return self.text.split("\n")

    def select(self, rows: Indices) -> "Column":
        cells = self.cells()
        return replace(self, text="\n".join([cells[row] for row in rows.tolist()]))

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

    def select(self, keep: Flags) -> "Table":
        if keep.all():
            return self
        rows = np.flatnonzero(keep)
        return replace(self, columns=[column.select(rows) for column in self.columns], lines=self.lines[rows])


def _kinds(cells: list[str]) -> str:
    """A letter a cell: Time, Number, Missing or Word."""
    return "".join(
        "M" if is_missing(cell) else "T" if looks_like_time(cell) else "N" if is_number(cell) else "W"
        for cell in cells[:_HEAD_COLUMNS]
    )


def _signature(kinds: str) -> tuple[int, ...]:
    """Where a row has its times, or else its first number."""
    times = tuple(at for at, kind in enumerate(kinds) if kind == "T")
    return times or ((-1, kinds.index("N")) if "N" in kinds else ())


def _first_data_row(head: list[Row]) -> int:
    """The data are the rows of the commonest build. Details above them may have dates and numbers too."""
    kinds = [_kinds(cells) for _, cells in head]
    signatures = [_signature(row) for row in kinds]
    sums = [bool(TOTAL.intersection(tokens(cells[0])[:1])) for _, cells in head]
    counted = [at for at, row in enumerate(kinds) if "N" in row and not (sums[at] and at > 0)]
    counted = counted or [at for at, row in enumerate(kinds) if "T" in row]
    if not counted:
        raise InputError("it has no rows of numbers")
    # Details can outnumber the rows of a short table, but they have words beside their numbers.
    votes: Counter[tuple[int, ...]] = Counter()
    for at in reversed(counted):
        votes[signatures[at]] += 4 if "T" in kinds[at] or "W" not in kinds[at] else 1
    common = votes.most_common(1)[0][0]
    alike = [at for at in counted if signatures[at] == common]
    first = alike[0]
    for count, (at, following) in enumerate(pairwise(alike), 1):
        header_between = any(
            "N" not in kinds[row] and "T" not in kinds[row] and kinds[row].count("W") > 1 and not sums[row]
            for row in range(at + 1, following)
        )
        if (
            header_between
            and count < 3
            and not (alike[0] and set(kinds[alike[0] - 1]) == {"W"} and common[0] >= 0)
        ):
            first = following
    place = max(common[0], 0)
    while first > 0:
        # Rows with no value, or with a broken date, are data as well. They must not pass for the header.
        cells, row = head[first - 1][1], kinds[first - 1]
        if common[0] >= 0:
            broken = "N" in row and bool(re.match(r"\d+[-./]\d", "".join(cells[place : place + 1])))
            fuller = "N" in row and set(common) < set(signatures[first - 1])
            is_data = broken or fuller or (signatures[first - 1] == common and (first > 1 or len(cells) > 1))
        else:
            is_data = first > 1 and "W" not in row and "T" not in row
        if not is_data:
            break
        first -= 1
    return first


def _filled_width(cells: list[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def _is_unit_row(cells: list[str]) -> bool:
    filled = [cell for cell in cells[1:] or cells if cell]
    units = [cell for cell in filled if parse_unit(cell) or re.fullmatch(r"[\[(].*[\])]|-|%|unit\w*", cell)]
    return 2 * len(units) >= len(filled) > 0


def _header_rows(above: list[Row], width: int) -> tuple[int, int]:
    """Where the header starts among the rows above the data, and which of its rows has the names."""
    start = len(above) - 1
    while start > 0 and above[start - 1][0] == above[start][0] - 1:
        cells = above[start - 1][1]
        if not min(2, width) <= _filled_width(cells) <= width or (
            width == 1 and not _is_unit_row(above[start][1])
        ):
            break
        start -= 1
    variety = {
        at: len(set(above[at][1]) - {""}) for at in range(start, len(above)) if not _is_unit_row(above[at][1])
    }
    names = [at for at, count in variety.items() if 2 * count >= max(variety.values())]
    return start, names[-1] if names else len(above) - 1


def _names(header: list[list[str]], at: int) -> list[str]:
    names = header[at]
    if at and len(set(names) - {""}) < len([name for name in names if name]):
        # A group's name stands once, over its first column.
        groups = list(header[at - 1])
        for place in range(1, len(groups)):
            groups[place] = groups[place] or groups[place - 1]
        joined = [f"{group} {name}".strip() for group, name in zip(groups, names, strict=True)]
        if len(set(joined)) == len(joined):
            return joined
    return names


def _gather(rows: Iterator[Row], width: int) -> tuple[list[str], list[int], set[int]]:
    pieces: list[list[str]] = [[] for _ in range(width)]
    lines: list[int] = []
    overlong = set()
    while chunk := list(islice(rows, max(1, min(_CHUNK_CELLS // width, 2_000)))):
        for line, cells in chunk:
            if len(cells) != width:
                if _filled_width(cells) > width:
                    overlong.add(line)
                cells[width:] = []
                cells += [""] * (width - len(cells))
        lines += [line for line, _ in chunk]
        if len(lines) * width > MAX_CELLS:
            raise InputError(f"it is too large: it has more than {MAX_CELLS:,} cells")
        for piece, column in zip(pieces, zip(*[cells for _, cells in chunk], strict=True), strict=True):
            piece.append("\n".join(column))
    return ["\n".join(pieces.pop(0)) for _ in range(width)], lines, overlong


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    for row in rows:
        cells = row[1]
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"it is too large: line {row[0]} has more than {MAX_COLUMNS:,} cells")
        if cells and (cells[0].strip() or "".join(cells).strip()):
            yield row


def find_table(sheet: Sheet) -> Table:
    rows = _filled(sheet.rows())
    head = list(islice(rows, _HEAD_ROWS // 5))
    if sum("T" in _kinds(cells[:4]) for _, cells in head) < 0.8 * len(head):
        head += islice(rows, _HEAD_ROWS - len(head))
    if not head:
        raise InputError("the file is empty")
    first = _first_data_row(head)
    above = [(line, [" ".join(cell.split()) for cell in cells]) for line, cells in head[:first]]
    width = Counter(_filled_width(cells) for _, cells in head[first:]).most_common(1)[0][0]
    header: list[list[str]] = []
    start = at = len(above)
    if above and (_filled_width(above[-1][1]) > 1 or width == 1):
        start, at = _header_rows(above, max(width, len(above[-1][1])))
        width = max(_filled_width(cells) for _, cells in above[at:])
        # A last column with no name, unless it is the half of a number that a comma has split.
        width = max(width, min(len(above[at][1]), max(_filled_width(cells) for _, cells in head[first:])))
        header = [(cells + [""] * width)[:width] for _, cells in above[start:]]
    else:
        width = max(_filled_width(cells) for _, cells in head[first:])
    texts, lines, overlong = _gather(chain(head[first:], rows), width)
    names = _names(header, at - start) if header else [""] * width
    columns = [
        Column(
            names[place].lstrip("# "),
            place + 1,
            text,
            below=tuple(row[place] for row in header[at - start + 1 :] if row[place]),
            above=tuple(row[place] for row in header[: at - start] if row[place]),
        )
        for place, text in enumerate(texts)
    ]
    title = [cells for _, cells in above[:at] if not cells[0].lower().startswith("sep=")]
    return Table(columns, np.array(lines), title, above[at][0] if header else None, frozenset(overlong))
