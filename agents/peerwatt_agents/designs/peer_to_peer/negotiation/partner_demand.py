"""What a trader's partners would take from it, as a function of its marginal cost."""

import numpy as np

from peerwatt_schemas.profile import Floats


class PartnerDemand:
    """A falling, piecewise-linear curve for each slot. Arrays are (partners, slots).

    At marginal cost μ the trader sells `sell_slope·(sell_below − μ)` to a partner where that is positive,
    and buys `buy_slope·(μ − buy_above)` where that is. A slope of zero closes that direction.
    """

    def __init__(self, sell_below: Floats, sell_slope: Floats, buy_above: Floats, buy_slope: Floats) -> None:
        self.sell_below, self.sell_slope = sell_below, sell_slope
        self.buy_above, self.buy_slope = buy_above, buy_slope
        slots = sell_below.shape[1]
        self._slots = np.arange(slots)
        if not len(sell_below):
            knots = selling = buying = np.zeros((1, slots))
        elif (sell_slope * buy_slope).any():
            closed = np.zeros_like(sell_slope)
            knots = np.vstack((sell_below, buy_above))
            selling, buying = np.vstack((sell_slope, closed)), np.vstack((closed, buy_slope))
        else:
            knots, selling, buying = np.where(sell_slope > 0, sell_below, buy_above), sell_slope, buy_slope
        order = knots.argsort(axis=0) * slots + self._slots
        self._knots = knots = knots.take(order)

        # Sales and purchases are summed apart, from their own ends: watts survive beside gigawatts.
        selling = selling.take(order)[::-1].cumsum(axis=0)[::-1]
        buying = buying.take(order).cumsum(axis=0)
        widths = knots[1:] - knots[:-1]
        self._total_kw = np.zeros_like(knots)
        self._total_kw[:-1] = (selling[1:] * widths)[::-1].cumsum(axis=0)[::-1]
        self._total_kw[1:] -= (buying[:-1] * widths).cumsum(axis=0)
        self._slopes = np.zeros((len(knots) + 1, slots))
        self._slopes[:-1] = selling
        self._slopes[1:] += buying

    def corners(self) -> tuple[Floats, Floats]:
        """The marginal costs at which the curve bends, in rising order, and the total at each."""
        return self._knots, self._total_kw

    def trades_kw(self, marginal: Floats) -> Floats:
        sold = self.sell_slope * np.maximum(self.sell_below - marginal, 0.0)
        return sold - self.buy_slope * np.maximum(marginal - self.buy_above, 0.0)

    def meet(self, a: Floats, b: Floats) -> Floats:
        """The marginal cost at which the total meets a trader's supply curve, a·P + b."""
        return self._root(a * self._total_kw + b - self._knots, a, 1.0)

    def marginal_for(self, total_kw: Floats) -> Floats:
        """The marginal cost at which the trades add up to this total, or come nearest to it."""
        return self._root(self._total_kw - total_kw, 1.0, 0.0)

    def _root(self, excess: Floats, per_kw: Floats | float, per_price: float) -> Floats:
        segment = (excess > 0).sum(axis=0)
        knot = np.maximum(segment - 1, 0), self._slots
        fall = per_kw * self._slopes[segment, self._slots] + per_price
        root: Floats = self._knots[knot] + excess[knot] / np.where(fall > 0, fall, np.inf)
        return root
