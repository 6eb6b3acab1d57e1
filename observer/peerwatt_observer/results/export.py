"""Writes the files of a results folder from its ledger."""

import csv
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from peerwatt_broker.disk import READABLE, replacing, write_atomically
from peerwatt_observer.designs.registry import books_of
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.results.bills import bills
from peerwatt_observer.results.gains import Gain, member_gains
from peerwatt_observer.results.grid_table import grid_query
from peerwatt_observer.results.long_tables import long_tables
from peerwatt_observer.results.months import Month
from peerwatt_observer.results.totals import Totals
from peerwatt_schemas.designs import DESIGNS


def as_text(cell: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    return "'" + cell if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with replacing(path, READABLE) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(map(as_text, row) for row in rows)


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    write_atomically(folder / "summary.json", json.dumps(summary, indent=2) + "\n", READABLE)


def export(
    ledger: Ledger, folder: Path, totals: Totals | None = None, *, has_long_tables: bool = False
) -> dict[str, Any]:
    """Returns the summary."""
    totals = totals or Totals(ledger)
    if not has_long_tables:
        with long_tables(ledger, folder):
            pass
    cursor = ledger.db.execute(grid_query(ledger.about))
    write_csv(folder / "grid.csv", [column[0] for column in cursor.description], cursor)
    if DESIGNS[ledger.about.design].has_supplier:
        write_csv(folder / "months.csv", Month._fields, totals.months)
    write_csv(folder / "bills.csv", *bills(ledger))
    if gains := member_gains(ledger).rows:
        write_csv(folder / "members.csv", Gain._fields, gains)
    for name, table in books_of(ledger.about).tables(ledger).items():
        write_csv(folder / name, *table)
    write_summary(folder, totals.summary)
    return totals.summary
