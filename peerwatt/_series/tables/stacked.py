"""Parts tables that stand one under another and cover the same times, such as a meter's two directions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from peerwatt._series.numbers import is_number
from peerwatt._series.stamps import read_stamps, split_dates
from peerwatt._series.table import Table
from peerwatt._series.tables.finding import is_unit_row
from peerwatt._series.words import IDENTITY, STATUS, TOTAL, fold, tokens, words
from peerwatt_schemas.errors import InputError

_Cells = Sequence[str]
_MAX_TABLES = 2_000


@dataclass
class _Block:
    """A run of rows that have times."""

    heading: list[_Cells]
    header: list[_Cells]
    """Its names, and perhaps a row of units. Empty if the header above it still holds."""
    rows: range
    """With the sums under it."""
    readings: dict[_Cells, _Cells]
    """Each row, by its time and its keys."""


def _is_sum(cells: _Cells) -> bool:
    return any(TOTAL.intersection(tokens(cell)[:2]) for cell in cells) and any(map(is_number, cells))


def _blocks(table: Table, edges: list[list[int]]) -> list[_Block]:
    rows = list(zip(*(column.cells() for column in table.columns), strict=True))
    keys = [
        at
        for at, column in enumerate(table.columns)
        if (not column.is_numeric or words(column.name) & IDENTITY) and not words(column.name) & STATUS
    ]
    values = [at for at, column in enumerate(table.columns) if column.is_numeric]
    first_time = next(at for at, column in enumerate(table.columns) if column.is_time)
    blocks: list[_Block] = []
    above = 0
    for (start, end), following in zip(edges, [start for start, _ in edges[1:]] + [len(rows)], strict=True):
        lines, header = list[_Cells](rows[above:start]), list[_Cells]()
        while blocks and lines and (not header or is_unit_row(list(header[0]))):
            if any(map(is_number, lines[-1])) or not all(lines[-1][at].strip() for at in values):
                break
            header.insert(0, lines.pop())
        if header and not header[0][first_time].strip() and table.columns[first_time].name:
            lines, header = lines + header, []
        readings: dict[_Cells, _Cells] = {tuple(row[at] for at in keys): row for row in rows[start:end]}
        while end < following and _is_sum(rows[end]):
            end += 1
        blocks.append(_Block(lines, header, range(start, end), readings))
        above = end
    # The first block's heading is the end of the title.
    own = len(table.title) - max(len(block.heading) for block in blocks)
    blocks[0].heading = [
        *(line[: len(table.columns)] for line in table.title[max(own, 0) :]),
        *blocks[0].heading,
    ]
    return blocks


def _clashes(block: _Block, earlier: dict[_Cells, _Cells]) -> bool:
    differing = sum(earlier.get(key, row) != row for key, row in block.readings.items())
    return differing > max(1, len(block.readings) / 4)


def _any_clash(blocks: list[_Block]) -> bool:
    earlier: dict[_Cells, _Cells] = {}
    for block in blocks:
        if _clashes(block, earlier):
            return True
        earlier |= block.readings
    return False


def _labellings(table: Table, blocks: list[_Block]) -> Iterator[list[str]]:
    """The words that not all headings have. Dates and numbers are the last to count: they may count days."""
    for with_dated, with_numbers in ((False, False), (True, False), (True, True)):
        said, text, header = [], "", " ".join(column.name for column in table.columns if column.number)
        for block in blocks:
            lines = [split_dates(" ".join(line)) for line in block.heading]
            # A heading or a header holds until the next.
            text = " ".join(rest for dates, rest in lines if with_dated or not dates).strip() or text
            header = " ".join(block.header[0]) if block.header else header
            parts = [part.strip("#=*:;,()[]-_") for part in f"{text} {header}".split()]
            parts = [part for part in parts if part and (with_numbers or not any(map(str.isdigit, part)))]
            said.append({fold(part): part for part in parts})
        common = set.intersection(*map(set, said))
        yield [" ".join(part for folded, part in each.items() if folded not in common) for each in said]


def _groups(table: Table, blocks: list[_Block]) -> dict[str, list[_Block]]:
    groups: dict[str, list[_Block]]
    for labels in _labellings(table, blocks):
        groups = {}
        for label, block in zip(labels, blocks, strict=True):
            groups.setdefault(label, []).append(block)
        if not any(map(_any_clash, groups.values())):
            return groups
    if len(blocks) > 20:
        return {"": blocks}
    return {f"table {number}": [block] for number, block in enumerate(blocks, 1)}


def split_stacked(table: Table) -> list[Table]:
    """The table itself, unless its blocks give different values for the same times."""
    times = [column for column in table.columns if column.is_time]
    if not times or (timed := read_stamps(times[0].text).readable).all():
        return [table]
    if len(times) > 1:
        timed = timed | (times[0].blank() & read_stamps(times[1].text).readable)
    changes = np.flatnonzero(np.diff(timed, prepend=False, append=False)).reshape(-1, 2).tolist()
    if len(changes) < 2 or not _any_clash(blocks := _blocks(table, changes)):
        return [table]
    if len(groups := _groups(table, blocks)) > _MAX_TABLES:
        raise InputError(f"it is too large: it holds more than {_MAX_TABLES:,} tables")
    shared = table.title[: max(0, len(table.title) - len(blocks[0].heading))]
    cells = [column.cells() for column in table.columns]
    tables = []
    for label, own in groups.items():
        rows = [row for block in own for row in block.rows] + list(
            range(blocks[-1].rows.stop, len(table.lines))
        )
        columns = [
            replace(
                column, text="\n".join([text[row] for row in rows]), sums=column.sums * (own[0] is blocks[0])
            )
            for column, text in zip(table.columns, cells, strict=True)
        ]
        if header := own[0].header:
            columns = [
                replace(column, name=" ".join(name.split()), below=tuple(filter(None, below)), above=())
                if column.number
                else column
                for column, (name, *below) in zip(columns, zip(*header, strict=True), strict=True)
            ]
        title = table.title if own[0] is blocks[0] else shared + [list(line) for line in own[0].heading]
        tables.append(replace(table, columns=columns, lines=table.lines[rows], title=title, heading=label))
    return tables
