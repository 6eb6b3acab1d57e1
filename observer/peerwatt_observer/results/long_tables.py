"""`dispatch.csv` and `trades.csv`. A booked slot never changes, so they can be written as a run goes."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from peerwatt_broker.disk import READABLE, replacing
from peerwatt_observer.ledger.database import Ledger

_HEADERS = {
    "dispatch.csv": "time,agent,power_kw,tariff,status",
    "trades.csv": "time,seller,buyer,power_kw,price,fee,seller_fee,buyer_fee,seller_tariff,buyer_tariff",
}
_SLOTS_AT_ONCE = 672
_ROWS_AT_ONCE = 10_000


def _queries(ledger: Ledger, first: int, last: int) -> dict[str, str]:
    """Each column takes time to fetch, so cells that are text are joined, as are charges that are all zero.

    The cells are numbers, times and names, none of which needs quotes or can start a formula.
    """
    charged = """SELECT 1 FROM contracts
        WHERE slot BETWEEN ? AND ? AND (seller_fee OR buyer_fee OR seller_tariff OR buyer_tariff)"""
    charges = "'0.0,0.0,0.0,0.0,0.0'"
    if ledger.value(charged, first, last):
        charges = "seller_fee + buyer_fee, seller_fee, buyer_fee, seller_tariff, buyer_tariff"
    return {
        "dispatch.csv": """SELECT time || ',' || agent, power_kw, tariff, status
            FROM dispatch JOIN slots USING (slot) WHERE dispatch.slot BETWEEN ? AND ? ORDER BY slot, agent""",
        "trades.csv": f"""SELECT time || ',' || seller || ',' || buyer, power_kw, price, {charges}
            FROM contracts JOIN slots USING (slot) WHERE contracts.slot BETWEEN ? AND ?
            ORDER BY slot, seller, buyer""",
    }


def _lines(rows: list[Any]) -> str:
    """By way of JSON, whose writer formats numbers several times as fast as the `csv` module."""
    return to_json(rows)[2:-2].replace(b"],[", b"\n").replace(b'"', b"").decode() + "\n"


@contextlib.contextmanager
def long_tables(ledger: Ledger, folder: Path) -> Iterator[Callable[[], bool]]:
    """Yields a function that adds some booked slots, and says if there were any. The rest follow at the end.

    The files get their names only when they are whole.
    """
    with contextlib.ExitStack() as stack:
        files, next_slot = {}, 0
        for name, header in _HEADERS.items():
            files[name] = stack.enter_context(replacing(folder / name, READABLE))
            files[name].write(header + "\n")

        def extend() -> bool:
            nonlocal next_slot
            first, next_slot = next_slot, min(ledger.next_slot, next_slot + _SLOTS_AT_ONCE)
            for name, query in _queries(ledger, first, next_slot - 1).items() if first < next_slot else ():
                cursor = ledger.db.execute(query, (first, next_slot - 1))
                while rows := cursor.fetchmany(_ROWS_AT_ONCE):
                    files[name].write(_lines(rows))
            return first < next_slot

        yield extend
        while extend():
            pass
