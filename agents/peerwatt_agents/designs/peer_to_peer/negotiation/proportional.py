"""`market.opening: proportional`: starting each trade where a plain slot ends.

A member's first estimate to each neighbour is its *offer*: all that it would trade with its supplier, at the
price that is as good as the supplier's. Once it has the neighbours' offers, it starts each trade at its share
of the smaller side, and at the price of the larger side. Where everyone trades with everyone and no demand
follows the price, both ends work out the same start, and it is the optimum. Elsewhere it is only a start.
"""

from collections.abc import Collection, Sequence

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.quotes import QuotedOpening
from peerwatt_schemas.messages.window import Estimate
from peerwatt_schemas.profile import Flags, Floats


class ProportionalOpening(QuotedOpening):
    """One member's opening of one window."""

    def __init__(self, partners: Sequence[str], guests: Collection[str], size_kw: float, slots: int) -> None:
        super().__init__(partners, size_kw, slots)
        self.neighbours: Flags = np.array([name not in guests for name in partners])
        """Those that open in this way too."""
        self.neighbours[self.supplier] = False
        self.own_offer: Floats | None = None
        """Power and price, by slot."""
        self._offers = np.zeros((2, len(partners), slots))
        self.latest_is_offer = np.zeros(len(partners), bool)

    def note(self, row: int, estimate: Estimate, is_first: bool) -> None:
        self.latest_is_offer[row] = is_first and self.neighbours[row] and estimate.slots is None
        if self.latest_is_offer[row]:
            self._offers[:, row, : len(estimate.price)] = estimate.power_kw, estimate.price

    def start(self, can_sell: Flags, can_buy: Flags, reference_price: float) -> Floats:
        """The power and the price of each trade: (2, partners, slots)."""
        assert self.own_offer is not None
        own_kw, their_kw = self.own_offer[0], self._offers[0]
        offer_kw, offer_price = np.concatenate((self._offers, self.own_offer[:, None]), axis=1)
        sides_kw = np.maximum((offer_kw, -offer_kw), 0.0)
        totals_kw = sides_kw.sum(axis=1)
        asked, bid = (sides_kw * offer_price).sum(axis=1) / np.where(totals_kw > 0, totals_kw, np.inf)
        surplus_kw, deficit_kw = totals_kw
        larger_kw = np.maximum(surplus_kw, deficit_kw)
        price = np.where(larger_kw > 0, np.where(surplus_kw > deficit_kw, asked, bid), reference_price)
        matched = np.where(own_kw > 0, can_sell & (their_kw < 0), can_buy & (their_kw > 0)) & (asked <= bid)
        power_kw = matched * own_kw * np.abs(their_kw) / np.where(larger_kw > 0, larger_kw, np.inf)
        return np.array(np.broadcast_arrays(power_kw + 0.0, price))
