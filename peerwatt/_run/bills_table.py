"""The bills of a run or of a settlement, for a person at a terminal."""

import csv
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

_MAX_BILLS = 40


def money(amount: float | str) -> str:
    return f"{round(float(amount), 2) + 0:,.2f}"


def _rows(path: Path) -> list[list[str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def print_bills(out: Console, folder: Path, currency: str, *, with_gains: bool) -> None:
    (_, _, *items), *rows = _rows(folder / "bills.csv")
    gains = {row[0]: row[2:4] for row in _rows(folder / "members.csv")[1:]} if with_gains else {}
    table = Table(f"Bills in {currency}\n(+ pays, − is paid)", box=box.SIMPLE_HEAD, pad_edge=False)
    used = [column for column in range(2, 2 + len(items)) if any(float(row[column]) for row in rows)]
    for name in (
        *(items[column - 2] for column in used),
        "total",
        *("bill with\nno market", "gain") * with_gains,
    ):
        table.add_column(name, justify="right")
    for row in rows[:_MAX_BILLS]:
        table.add_row(row[0], *map(money, (*(row[column] for column in (*used, 1)), *gains.get(row[0], ()))))
    if len(rows) > _MAX_BILLS:
        table.add_row(f"and {len(rows) - _MAX_BILLS} more in bills.csv")
    # A wide table runs past the edge, rather than have its amounts cut short.
    out.width = max(out.width, out.measure(table, options=out.options.update_width(1_000)).maximum)
    out.print(table)
