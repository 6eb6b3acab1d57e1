"""The wholesale market's price as the external grid's cost, for a community that trades upstream."""

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import QuadraticCost, Steering
from peerwatt_agents.designs.peer_to_peer.negotiation.partner_demand import PartnerDemand
from peerwatt_schemas.profile import Floats, Indices

_HALVINGS = 50


class WholesaleCost:
    """Supplying a mean of P over one wholesale slot costs a/2·P² + b·P an hour.

    A wholesale slot spans `ratio` of the community's, which therefore share one marginal cost.
    """

    def __init__(self, ratio: int, price: Floats) -> None:
        self.ratio = ratio
        self.a, self.b = np.zeros_like(price), price
        self.coupled = ratio > 1
        self.max_kw = np.full(len(price) * ratio, np.inf)
        self.min_kw = -self.max_kw

    def mean(self, column: Floats) -> Floats:
        """Over each wholesale slot."""
        means: Floats = column.reshape(-1, self.ratio).mean(axis=1)
        return means

    def respond(
        self, partner_demand: PartnerDemand, steering: Steering, slots: Indices
    ) -> tuple[Floats, Floats]:
        if not self.coupled:
            return QuadraticCost(self.a, self.b, self.min_kw, self.max_kw).respond(
                partner_demand, steering, slots
            )

        def at(price: Floats) -> tuple[Floats, Floats]:
            flat = QuadraticCost(np.zeros(len(slots)), price.repeat(self.ratio), self.min_kw, self.max_kw)
            return flat.respond(partner_demand, steering, slots)

        if not steering.differs(Steering(len(slots))).any():
            return at(self._pooled(partner_demand).meet(self.a, self.b))
        # Caps bend each slot's answer. Supply falls as the price rises, so one step from b brackets it.
        step = self.b + self.a * self.mean(at(self.b)[0])
        low, high = np.minimum(self.b, step), np.maximum(self.b, step)
        for _ in range(_HALVINGS):
            price = (low + high) / 2
            dearer = self.b + self.a * self.mean(at(price)[0]) > price
            low, high = np.where(dearer, price, low), np.where(dearer, high, price)
        return at((low + high) / 2)

    def _pooled(self, partner_demand: PartnerDemand) -> PartnerDemand:
        """The mean demand of each wholesale slot: every partner counts once for each slot within it."""

        def stacked(table: Floats) -> Floats:
            return table.reshape(len(table), -1, self.ratio).swapaxes(1, 2).reshape(-1, len(self.a))

        return PartnerDemand(
            stacked(partner_demand.sell_below),
            stacked(partner_demand.sell_slope) / self.ratio,
            stacked(partner_demand.buy_above),
            stacked(partner_demand.buy_slope) / self.ratio,
        )
