"""A comparison, for a person at a terminal."""

from typing import Any

from rich import box
from rich.table import Table

from peerwatt._run.terminal import console

_WIDEST = 1_000
_COLUMNS = {
    "welfare": ("welfare\n{currency}", 2),
    "preferences_and_fees": ("preferences,\nfees", 2),
    "gap": ("gap\n{currency}", 2),
    "gap_percent": ("gap\n%", 2),
    "curtailed_kwh": ("curtailed\nkWh", 1),
    "violations": ("violations\nslots", 0),
    "unsettled_slots": ("unsettled\nslots", 0),
    "rounds": ("rounds\nmedian/max", 0),
    "messages": ("messages", 0),
    "seconds": ("time\ns", 1),
}
_SHOWN_IF_ANY = ("preferences_and_fees", "unsettled_slots")


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, dict):
        return f"{value['median']:.0f}/{value['max']}"
    return "" if value is None else f"{round(value, digits) + 0:,.{digits}f}"


def print_comparison(comparison: dict[str, Any]) -> None:
    rows = comparison["rows"]
    keys = [key for key in dict.fromkeys(key for row in rows for key in row) if key not in ("name", "note")]
    table = Table("", box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    cells = [[row["name"] for row in rows]]
    for key in keys:
        values = [row.get(key) for row in rows]
        if any(values) or (key not in _SHOWN_IF_ANY and any(value is not None for value in values)):
            title, digits = _COLUMNS.get(key, (key.replace("_", " "), 2))
            table.add_column(title.replace("{currency}", comparison["currency"]), justify="right")
            cells.append([_cell(value, digits) for value in values])
    for line in zip(*cells, strict=True):
        table.add_row(*line)

    out = console()
    # A figure that is cut short to fit the window is worse than a line that wraps.
    out.width = _WIDEST
    out.print("", table, "")
    for row in rows:
        if row["note"]:
            out.print(f"{row['name']}: {row['note']}")
    if comparison["reference"]:
        net = " less preferences and fees" if any(row["preferences_and_fees"] for row in rows) else ""
        scope = ", over the other slots" if comparison["left_out_of_gaps"] else ""
        out.print(f"The gap is how far welfare{net} falls short of the {comparison['reference']}{scope}.")
        if any(row["violations"] and row["gap"] < 0 for row in rows):
            out.print("A row that breaks the grid's limits can lie above it.")
