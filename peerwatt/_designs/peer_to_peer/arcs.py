"""The directions in which power may be sold, as every central problem reads them."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.peer_to_peer.graph import Trading
from peerwatt._designs.peer_to_peer.manager_routes import Routes
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.community.trading import Fees, Graph, Preferences
from peerwatt_schemas.profile import Floats, Indices

_POOL = "(pool)"


class Arcs(NamedTuple):
    """The directions in which power may be sold. Members come first, the external grid last."""

    parties: int
    sellers: Indices
    buyers: Indices
    cost: Floats
    """Both ends' preferences and fees, per kWh."""


def arcs_of(loaded: LoadedCommunity, trading: Trading | None = None, relays: Collection[str] = ()) -> Arcs:
    """Every way that power may be sold. Parties are the members, then the relays, then the external grid."""
    community = loaded.community
    members = [member.name for member in community.members]
    alike = False
    if trading is None:
        trading = Routes(loaded)
        relays, market = trading.managers, community.market
        alike = not relays and (market.graph, market.fees) == (Graph(), Fees()) and trading.suppliers.alike
    if alike and all(member.preferences == Preferences() for member in community.members):
        # One pool does for n² trades that are all alike.
        relays, others = [_POOL], [*members, EXTERNAL_GRID]
        costs = {pair: 0.0 for name in others for pair in ((name, _POOL), (_POOL, name))}
    else:
        terms = {name: trading.partners(name) for name in (*members, *relays, EXTERNAL_GRID)}
        costs = {
            (seller, buyer): own.sell_cost + own.sell_fee + other.buy_cost + other.buy_fee
            for seller, partners in terms.items()
            for buyer, own in partners.items()
            if (other := terms[buyer][seller]).can_buy and own.can_sell and not own.standby_for
        }
    place = {name: index for index, name in enumerate((*members, *relays, EXTERNAL_GRID))}
    sellers, buyers = np.array([(place[seller], place[buyer]) for seller, buyer in costs]).T
    return Arcs(len(place), sellers, buyers, np.array(list(costs.values())))
