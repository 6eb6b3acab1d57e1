"""Bills, from the ledger's transfers."""

from collections import defaultdict

from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.base import COORDINATOR

_ITEMS = ("energy", "tariffs", "fees")
_MILLIONTHS = 10**6


def bills(ledger: Ledger) -> tuple[list[str], list[tuple[str | float, ...]]]:
    """The header and rows of `bills.csv`. Positive is paid by that agent.

    Each flow of money is rounded once, to millionths, and both ends get that same figure.
    """
    owed: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for name in (*(participant.name for participant in ledger.about.participants), COORDINATOR):
        owed[name] = defaultdict(int)
    items = dict.fromkeys(_ITEMS)
    query = "SELECT payer, payee, item, sum(amount) FROM transfers GROUP BY item, payer, payee"
    for payer, payee, item, amount in ledger.rows(query):
        items[item] = None
        owed[payer][item] += round(amount * _MILLIONTHS)
        owed[payee][item] -= round(amount * _MILLIONTHS)
    rows: list[tuple[str | float, ...]] = [
        (name, sum(parts.values()) / _MILLIONTHS, *(parts[item] / _MILLIONTHS for item in items))
        for name, parts in owed.items()
    ]
    return ["agent", "amount", *items], rows
