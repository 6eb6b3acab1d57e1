"""`dispatch.csv` and `trades.csv`. A booked slot never changes, so they can be written as a run goes."""

import contextlib
import csv
from collections.abc import Callable, Iterator
from pathlib import Path

from peerwatt_broker.disk import replacing
from peerwatt_observer.ledger.database import Ledger

READABLE = 0o666
# They hold only numbers, times and names, none of which can start a formula in a spreadsheet.
_QUERIES = {
    "dispatch.csv": """
        SELECT time, agent, power_kw, tariff, status
        FROM dispatch JOIN slots USING (slot) WHERE dispatch.slot BETWEEN ? AND ? ORDER BY slot, agent""",
    "trades.csv": """
        SELECT time, seller, buyer, power_kw, price, seller_fee + buyer_fee AS fee, seller_fee, buyer_fee,
            seller_tariff, buyer_tariff
        FROM contracts JOIN slots USING (slot) WHERE contracts.slot BETWEEN ? AND ?
        ORDER BY slot, seller, buyer""",
}
_SLOTS_AT_ONCE = 672


@contextlib.contextmanager
def long_tables(ledger: Ledger, folder: Path) -> Iterator[Callable[[], bool]]:
    """Yields a function that adds some booked slots, and says if there were any. The rest follow at the end.

    The files get their names only when they are whole.
    """
    with contextlib.ExitStack() as stack:
        writers, next_slot = {}, 0
        for name, query in _QUERIES.items():
            file = stack.enter_context(replacing(folder / name, READABLE))
            writers[query] = csv.writer(file, lineterminator="\n")
            writers[query].writerow(column[0] for column in ledger.db.execute(query, (0, -1)).description)

        def extend() -> bool:
            nonlocal next_slot
            first, next_slot = next_slot, min(ledger.next_slot, next_slot + _SLOTS_AT_ONCE)
            for query, writer in writers.items() if first < next_slot else ():
                writer.writerows(ledger.db.execute(query, (first, next_slot - 1)))
            return first < next_slot

        yield extend
        while extend():
            pass
