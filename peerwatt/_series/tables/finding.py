"""Finds the table in a sheet: its title lines, its header rows, and its columns."""

import re
from collections import Counter
from dataclasses import replace
from itertools import chain, islice, pairwise

from peerwatt._series.numbers import is_missing, is_number
from peerwatt._series.sheet import Row, Sheet, filled
from peerwatt._series.stamps import looks_like_time
from peerwatt._series.table import Table, filled_width, table_of
from peerwatt._series.units import parse_unit
from peerwatt._series.words import SUM, TIME, TOTAL, tokens, words
from peerwatt_schemas.errors import InputError

_HEAD_ROWS = 200
_HEAD_COLUMNS = 40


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
            heads_a_day = first > 1 and row[place : place + 1] in ("", "M") and "T" in row and "W" not in row
            is_data = (
                broken
                or fuller
                or heads_a_day
                or (signatures[first - 1] == common and (first > 1 or len(cells) > 1))
            )
        else:
            is_data = first > 1 and "W" not in row and "T" not in row
        if not is_data:
            break
        first -= 1
    return first


def is_unit_row(cells: list[str]) -> bool:
    filled = [cell for cell in cells[1:] or cells if cell]
    units = [cell for cell in filled if parse_unit(cell) or re.fullmatch(r"[\[(].*[\])]|-|%|unit\w*", cell)]
    return 2 * len(units) >= len(filled) > 0


def _header_rows(above: list[Row], width: int) -> tuple[int, int]:
    """Where the header starts among the rows above the data, and which of its rows has the names."""
    start = len(above) - 1
    while start > 0 and above[start - 1][0] == above[start][0] - 1:
        cells = above[start - 1][1]
        if (
            cells[0].startswith("#")
            and not above[start][1][0].startswith("#")
            and words(above[start][1][0]) & TIME
        ):
            break
        if not min(2, width) <= filled_width(cells) <= width or (
            width == 1 and not is_unit_row(above[start][1])
        ):
            break
        start -= 1
    variety = {
        at: len(set(above[at][1]) - {""}) for at in range(start, len(above)) if not is_unit_row(above[at][1])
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


def _under_header(above: list[Row], width: int) -> int:
    """How many rows between the header and the data are neither: sums, or a heading of one cell."""
    for count, (_, cells) in enumerate(reversed(above[-4:])):
        is_sum = bool(TOTAL.intersection(tokens(cells[0])[:1])) and "N" in _kinds(cells)
        if not is_sum and (filled_width(cells) > 1 or width == 1):
            is_header = filled_width(cells) >= width and not {"N", "T"} & set(_kinds(cells))
            return count * (is_header and not cells[0].endswith(":"))
    return 0


def find_table(sheet: Sheet) -> Table:
    rows = filled(sheet.rows())
    head = list(islice(rows, _HEAD_ROWS // 5))
    if sum("T" in _kinds(cells[:4]) for _, cells in head) < 0.8 * len(head):
        head += islice(rows, _HEAD_ROWS - len(head))
    if not head:
        raise InputError("the file is empty")
    first = _first_data_row(head)
    above = [(line, [" ".join(cell.split()) for cell in cells]) for line, cells in head[:first]]
    width = Counter(filled_width(cells) for _, cells in head[first:]).most_common(1)[0][0]
    last = len(above) - _under_header(above, width)
    above, between = above[:last], [cells for _, cells in above[last:]]
    header: list[list[str]] = []
    start = at = len(above)
    if above and (filled_width(above[-1][1]) > 1 or width == 1):
        start, at = _header_rows(above, max(width, len(above[-1][1])))
        width = max(filled_width(cells) for _, cells in above[at:])
        # A last column with no name, unless it is the half of a number that a comma has split.
        width = max(width, min(len(above[at][1]), max(filled_width(cells) for _, cells in head[first:])))
        header = [(cells + [""] * width)[:width] for _, cells in above[start:]]
    else:
        width = max(filled_width(cells) for _, cells in head[first:])
    names = _names(header, at - start) if header else [""] * width
    table = table_of([name.lstrip("# ") for name in names], chain(head[first:], rows))
    columns = [
        replace(
            column,
            below=tuple(row[place] for row in header[at - start + 1 :] if row[place]),
            above=tuple(row[place] for row in header[: at - start] if row[place]),
        )
        for place, column in enumerate(table.columns)
    ]
    title = [cells for _, cells in above[:at] if not cells[0].lower().startswith("sep=")]
    title += [cells for cells in between if filled_width(cells) == 1]
    table = replace(table, columns=columns, title=title, header_line=above[at][0] if header else None)
    return table.with_sums(
        cells + [""] * width for cells in between if SUM.intersection(tokens(cells[0])[:1])
    )
