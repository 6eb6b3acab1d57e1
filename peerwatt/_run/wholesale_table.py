"""A wholesale market at a terminal: its full lines, their rent, and each community's price."""

from collections.abc import Iterator
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from peerwatt._run.bills_table import money

_MAX_LINES = 8


def _price(value: float | None) -> str:
    return "" if value is None else f"{round(value, 4) + 0:.4f}"


def _communities(summary: dict[str, Any]) -> Table:
    currency = summary["currency"]
    table = Table("community", "bus", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    headings = ("bought\nkWh", "sold\nkWh", "lowest\nprice", "mean\nprice", "highest\nprice")
    for heading in (*headings, f"pays\n{currency}", "of that for\ncongestion"):
        table.add_column(heading, justify="right")
    for each in summary["communities"]:
        table.add_row(
            each["name"],
            each["bus"] or "",
            *(f"{each[key]:,.1f}" for key in ("bought_kwh", "sold_kwh")),
            *(_price(each[f"{key}_price"]) for key in ("min", "mean", "max")),
            *(money(each[key]) for key in ("paid", "paid_for_congestion")),
        )
    return table


def _line_notes(summary: dict[str, Any]) -> Iterator[str]:
    currency, lines = summary["currency"], summary.get("binding_lines") or []
    for each in lines[:_MAX_LINES]:
        yield (
            f"Full in {each['slots']} of {summary['slots']} slots: {each['line']}. A further kWh through it "
            f"is worth up to {each['max_shadow_price']:.4g} {currency}."
        )
    if lines[_MAX_LINES:]:
        yield f"{len(lines) - _MAX_LINES} more lines are in lines.csv."
    if lines:
        rent = money(sum(each["rent"] for each in lines))
        yield f"The coordinator of {summary['community']} keeps the congestion rent of {rent} {currency}."


def print_wholesale(out: Console, summary: dict[str, Any]) -> None:
    if summary.get("communities"):
        table = _communities(summary)
        # A wide table runs past the edge, rather than have its amounts cut short.
        out.width = max(out.width, out.measure(table, options=out.options.update_width(1_000)).maximum)
        out.print(table)
    for note in _line_notes(summary):
        out.print(note, soft_wrap=True)
    notes = [each["voltage_note"] for each in summary.get("communities", ()) if each["voltage_note"]]
    for note in notes[:_MAX_LINES]:
        out.print(note, style="yellow", soft_wrap=True)
    if notes[_MAX_LINES:]:
        out.print(f"So would {len(notes) - _MAX_LINES} more communities: see summary.json.", style="yellow")
