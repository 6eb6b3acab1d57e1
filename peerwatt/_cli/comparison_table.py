"""A comparison, for a person at a terminal."""

from typing import Any

from rich import box
from rich.table import Table

from peerwatt._run.terminal import console

_WIDEST = 1_000
_MAX_MEMBERS = 40
_COLUMNS = {
    "members_gain": ("members'\ngain {currency}", 2),
    "worse_off": ("worse\noff", 0),
    "coordinator_takings": ("coordinator\nkeeps {currency}", 2),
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
    "net_import_kwh": ("net import\nkWh", 1),
}
_SHOWN_IF_ANY = ("preferences_and_fees", "unsettled_slots")


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, dict):
        return f"{value['median']:.0f}/{value['max']}"
    return "" if value is None else f"{round(value, digits) + 0:,.{digits}f}"


def _members(rows: list[dict[str, Any]], currency: str) -> Table:
    """A column for each way of clearing."""
    table = Table(f"\n{currency}", box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    table.add_column("bill with\nno market", justify="right")
    for row in rows:
        table.add_column(f"{row['name']}\nbill (gain)", justify="right")
    members = list(zip(*(row["members"] for row in rows), strict=True))
    for own in members[:_MAX_MEMBERS]:
        cells = (f"{_cell(each['bill'], 2)} ({round(each['gain'], 2) + 0:+,.2f})" for each in own)
        table.add_row(own[0]["agent"], _cell(own[0]["no_market_bill"], 2), *cells)
    if len(members) > _MAX_MEMBERS:
        table.add_row(f"and {len(members) - _MAX_MEMBERS} more with --json")
    return table


def print_comparison(comparison: dict[str, Any]) -> None:
    rows = comparison["rows"]
    apart = ("name", "note", "members")
    keys = [key for key in dict.fromkeys(key for row in rows for key in row) if key not in apart]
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
    if billed := [row for row in rows if row["members"] and not row["name"].startswith("no market")]:
        out.print("", _members(billed, comparison["currency"]))
    out.print("", table, "")
    if billed:
        out.print(
            "Gains are against no market, with everyone curtailed by one share where the grid needs it."
        )
    for row in rows:
        if row["note"]:
            out.print(f"{row['name']}: {row['note']}")
    if comparison["reference"]:
        net = " less preferences and fees" if any(row["preferences_and_fees"] for row in rows) else ""
        scope = ", over the other slots" if comparison["left_out_of_gaps"] else ""
        out.print(f"The gap is how far welfare{net} falls short of the {comparison['reference']}{scope}.")
        if any(row["violations"] and row["gap"] < 0 for row in rows):
            out.print("A row that breaks the grid's limits can lie above it.")
