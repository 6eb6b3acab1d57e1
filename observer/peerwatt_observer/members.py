"""Which of a run's processes are members, and not there to serve them."""

from peerwatt_observer.ledger import Ledger
from peerwatt_schemas.base import COORDINATOR, EXTERNAL_GRID, RECORDER

_GO_BETWEENS = ("aggregator", "manager")


def members_of(ledger: Ledger) -> list[str]:
    """Guests included."""
    roles = ledger.get("roles", {})
    names = dict.fromkeys([*(seat.name for seat in ledger.about.seats), *roles])
    return [
        name
        for name in names
        if name not in (COORDINATOR, EXTERNAL_GRID, RECORDER) and roles.get(name) not in _GO_BETWEENS
    ]
