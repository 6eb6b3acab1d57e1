"""`market.manager_prices: posted`: a manager names its members a price, and takes whatever they then trade.

It negotiates with the other managers and the supplier as if its members' powers were fixed. When that has
settled at another price, it posts the new one. Where the members' answers keep moving the price, as when the
community nearly balances, it withdraws the price and the slot is negotiated like any other.
"""

from collections.abc import Collection, Sequence

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.algorithm import Algorithm, Estimates, Proposal
from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import QuadraticCost, Steering
from peerwatt_agents.designs.peer_to_peer.negotiation.quotes import QuotedOpening
from peerwatt_agents.designs.peer_to_peer.negotiation.tolerance import price_tolerance
from peerwatt_schemas.base import MAX_PRICE
from peerwatt_schemas.messages.window import Estimate, Quote
from peerwatt_schemas.profile import Flags, Floats

_LARGE_CHANGE = 0.01
"""Of the reference price."""
_MAX_LARGE_CHANGES = 2
_MAX_CHANGES = 10


class PriceTaking(QuotedOpening):
    """A member's side: its manager stands in for the supplier, and the prices come with its estimates."""

    def hear(self, quote: Quote) -> None:
        """With the external grid it negotiates, if it comes to that."""

    def hear_estimate(self, row: int, estimate: Estimate) -> None:
        if row == self.supplier:
            slots = range(len(estimate.price)) if estimate.slots is None else estimate.slots
            for slot, prices in zip(slots, estimate.posted or [None] * len(slots), strict=True):
                self._firm[slot], self._prices[:, slot] = prices is not None, prices or 0.0


class PostedPrices:
    """The manager's side, in one window."""

    def __init__(
        self, partners: Sequence[str], takers: Collection[str], slots: int, reference_price: float
    ) -> None:
        self.takers: Flags = np.array([name in takers for name in partners], bool)
        self.firm = np.ones(slots, bool)
        self._reference_price = reference_price
        self._marginal = np.full(slots, reference_price)
        self._changes = np.zeros((2, slots), int)
        self._prices = np.zeros((len(partners), slots, 2))
        """What a kWh costs each member, and what one earns it."""

    def propose(self, algorithm: Algorithm, estimates: Estimates, steering: Steering) -> Proposal:
        slots, heard_kw = estimates.slots, estimates.heard_kw
        posted = self.takers[:, None] & self.firm[slots]
        taken_kw = heard_kw * (posted & np.where(heard_kw > 0, estimates.can_sell, estimates.can_buy))
        nothing, rest_kw = np.zeros((2, len(self.firm)))
        rest_kw[slots] = -taken_kw.sum(axis=0)
        others = estimates._replace(
            can_sell=estimates.can_sell & ~posted, can_buy=estimates.can_buy & ~posted
        )
        proposal = algorithm.propose(others, QuadraticCost(nothing, nothing, rest_kw, rest_kw), steering)
        asked = (self._marginal[slots] + estimates.sell_cost).clip(-MAX_PRICE, MAX_PRICE)
        offered = (self._marginal[slots] - estimates.buy_cost).clip(-MAX_PRICE, MAX_PRICE)
        self._prices[:, slots, 0], self._prices[:, slots, 1] = asked, offered
        idle_at = estimates.heard_price.clip(offered, asked)
        price = np.where(taken_kw > 0, asked, np.where(taken_kw < 0, offered, idle_at))
        return proposal._replace(
            power_kw=np.where(posted, taken_kw, proposal.power_kw),
            price=np.where(posted, price, proposal.price),
            best_at=np.where(posted, price, proposal.best_at),
            net_kw=proposal.net_kw - rest_kw[slots],
        )

    def outdated(self, marginal: Floats) -> Flags:
        gap = np.abs(marginal - self._marginal)
        outdated: Flags = self.firm & (gap > price_tolerance(marginal, self._reference_price))
        return outdated

    def revise(self, marginal: Floats) -> Flags:
        """Once the slots with a firm price have settled. Returns those whose price changed."""
        changed, gap = self.outdated(marginal), np.abs(marginal - self._marginal)
        self._changes += changed, changed & (gap > _LARGE_CHANGE * self._reference_price)
        self.firm &= (self._changes[0] <= _MAX_CHANGES) & (self._changes[1] <= _MAX_LARGE_CHANGES)
        np.copyto(self._marginal, marginal, where=changed)
        return changed

    def forget_changes(self) -> None:
        """The supplier has new prices, so the next changes are not the members' doing."""
        self._changes[:] = 0

    def for_estimate(self, row: int, slots: list[int]) -> list[tuple[float, float] | None] | None:
        if not (self.takers[row] and slots):
            return None
        prices, firm = self._prices[row].tolist(), self.firm.tolist()
        return [tuple(prices[slot]) if firm[slot] else None for slot in slots]
