"""Which of a run's processes are members, and not there to serve them."""

from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.roles import ROLES


def members_of(ledger: Ledger) -> list[str]:
    """Guests included, who have no role on record."""
    roles = ledger.get("roles", {})
    names = dict.fromkeys([*(participant.name for participant in ledger.about.participants), *roles])
    return [
        name for name in names if (ROLES[roles[name]].is_member if name in roles else name != EXTERNAL_GRID)
    ]


def go_betweens_of(ledger: Ledger) -> list[str]:
    """Those who pass on all that they buy, such as managers and aggregators."""
    others = {*members_of(ledger), EXTERNAL_GRID}
    return [participant.name for participant in ledger.about.participants if participant.name not in others]
