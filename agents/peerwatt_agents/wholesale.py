"""The wholesale market's price as the external grid's cost, for a community that trades upstream."""

import numpy as np

from peerwatt_agents.negotiation.pull import Pull
from peerwatt_agents.negotiation.stance import Curve, Steering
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

    def respond(self, pull: Pull, steering: Steering, slots: Indices) -> tuple[Floats, Floats]:
        if not self.coupled:
            return Curve(self.a, self.b, self.min_kw, self.max_kw).respond(pull, steering, slots)

        def at(price: Floats) -> tuple[Floats, Floats]:
            flat = Curve(np.zeros(len(slots)), price.repeat(self.ratio), self.min_kw, self.max_kw)
            return flat.respond(pull, steering, slots)

        if not steering.differs(Steering(len(slots))).any():
            return at(self._pooled(pull).meet(self.a, self.b))
        # Caps bend each slot's answer. Supply falls as the price rises, so one step from b brackets it.
        step = self.b + self.a * self.mean(at(self.b)[0])
        low, high = np.minimum(self.b, step), np.maximum(self.b, step)
        for _ in range(_HALVINGS):
            price = (low + high) / 2
            dearer = self.b + self.a * self.mean(at(price)[0]) > price
            low, high = np.where(dearer, price, low), np.where(dearer, high, price)
        return at((low + high) / 2)

    def _pooled(self, pull: Pull) -> Pull:
        """The mean pull of each wholesale slot: every partner counts once for each slot within it."""

        def stacked(table: Floats) -> Floats:
            return table.reshape(len(table), -1, self.ratio).swapaxes(1, 2).reshape(-1, len(self.a))

        return Pull(
            stacked(pull.sell_below),
            stacked(pull.sell_slope) / self.ratio,
            stacked(pull.buy_above),
            stacked(pull.buy_slope) / self.ratio,
        )
