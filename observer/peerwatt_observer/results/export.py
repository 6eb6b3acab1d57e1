"""Writes the files of a results folder from its ledger."""

import csv
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from peerwatt_broker.disk import replacing, write_atomically
from peerwatt_observer.designs.registry import books_of
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.results.bills import bills
from peerwatt_observer.results.gains import Gain, member_gains
from peerwatt_observer.results.grid_table import grid_query
from peerwatt_observer.results.months import Month, months
from peerwatt_observer.results.summary import summarise
from peerwatt_schemas.designs import DESIGNS

_QUERIES = {
    "dispatch.csv": """
        SELECT time, agent, power_kw, tariff, status
        FROM dispatch JOIN slots USING (slot) ORDER BY slot, agent""",
    "trades.csv": """
        SELECT time, seller, buyer, power_kw, price, seller_fee + buyer_fee AS fee, seller_fee, buyer_fee,
            seller_tariff, buyer_tariff
        FROM contracts JOIN slots USING (slot) ORDER BY slot, seller, buyer""",
}
_READABLE = 0o666


def as_text(cell: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    return "'" + cell if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    _write_rows(path, header, (map(as_text, row) for row in rows))


def _write_rows(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    with replacing(path, _READABLE) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    write_atomically(folder / "summary.json", json.dumps(summary, indent=2) + "\n", _READABLE)


def export(ledger: Ledger, folder: Path) -> dict[str, Any]:
    """Returns the summary."""
    for name, query in (_QUERIES | {"grid.csv": grid_query(ledger.about)}).items():
        cursor = ledger.db.execute(query)
        # The two long tables hold only numbers, times and names, none of which can start a formula.
        write = _write_rows if name in _QUERIES else write_csv
        write(folder / name, [column[0] for column in cursor.description], cursor)
    if DESIGNS[ledger.about.design].has_supplier:
        write_csv(folder / "months.csv", Month._fields, months(ledger))
    write_csv(folder / "bills.csv", *bills(ledger))
    if gains := member_gains(ledger).rows:
        write_csv(folder / "members.csv", Gain._fields, gains)
    for name, table in books_of(ledger.about).tables(ledger).items():
        write_csv(folder / name, *table)
    write_summary(folder, summary := summarise(ledger))
    return summary
