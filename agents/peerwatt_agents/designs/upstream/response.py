"""What the external-grid agent has learnt of how its community answers a price.

To ask the community takes a whole negotiation, and the wholesale market asks hundreds of times. So the agent
answers from a curve through the answers that it has had, and asks again only where the wholesale market has
cleared on that curve. That is the secant method. It ends when the market clears on the latest true answer, so
a wrong curve costs another question and never a wrong result.

Power is what the community feeds in, and prices are in its currency. Arrays cover the wholesale slots.
"""

from typing import NamedTuple

import numpy as np

from peerwatt_schemas.profile import Flags, Floats

_SAME_POWER = 1e-4
"""Of the largest exchange."""
_SAME_PRICE = 2e-4
"""Of the price, or of a typical one if that is more."""
_SLOPE_RANGE = (1e-4, 30.0)
_CONGESTED_SLOPE = 1.0
_LEAST_SLOPE = 3e-3
"""These three are in prices for the largest exchange. The last gives ties between communities one answer."""
_STRIDE = 0.35
_LEAST_STRIDE = 0.04
"""How far a firm question may go past the known prices: of the nearest, and at least of a typical one."""
_FAR = 1e6
"""In largest exchanges."""


class Point(NamedTuple):
    price: Floats
    power_kw: Floats


class Question(NamedTuple):
    """The community is paid `price − slope·P` for a further kWh when it feeds in P."""

    price: Floats
    slope: Floats

    def price_at(self, power_kw: Floats) -> Floats:
        return self.price - self.slope * power_kw


def price_band(price: Floats, reference_price: float) -> Floats:
    """A price that is this near to another does not move the community."""
    band: Floats = _SAME_PRICE * np.maximum(np.abs(price), reference_price)
    return band


class Response:
    def __init__(self, first: Point, reference_price: float) -> None:
        self.latest = first
        self._reference_price = reference_price
        self._size_kw = float(np.abs(first.power_kw).max()) or 1.0
        self._earlier: list[list[tuple[float, float]]] = [[] for _ in first.price]
        self._cleared: Point | None = None
        """Where the wholesale market last cleared."""
        self._slope = np.zeros(len(first.price))
        self._draw()

    def learn(self, point: Point) -> None:
        """An earlier answer that contradicts this one is out of date: a store has tied the slots together."""
        before, self.latest = self.latest, point
        self._size_kw = max(self._size_kw, float(np.abs(point.power_kw).max()))
        for slot, (price, power_kw, band) in enumerate(zip(*point, self._band, strict=True)):
            kept = []
            for old_price, old_kw in (*self._earlier[slot], (before.price[slot], before.power_kw[slot])):
                rise = 0.0 if abs(old_price - price) <= band else old_price - price
                more_kw = 0.0 if abs(old_kw - power_kw) <= self._same_kw else old_kw - power_kw
                if rise * more_kw >= 0 and (rise or more_kw):
                    kept.append((old_price, old_kw))
            self._earlier[slot] = kept
        self._draw()

    def answer(self, price: Floats, target_kw: Floats, weight: Floats) -> Point:
        """Where the curve meets a wholesale signal."""
        levels = price + weight * target_kw
        power_kw = np.array(
            [
                np.interp(level, curve.price + own * curve.power_kw, curve.power_kw)
                for curve, level, own in zip(self._curves, levels, weight, strict=True)
            ]
        )
        return Point(levels - weight * power_kw, power_kw)

    def doubts(self, point: Point) -> Flags:
        """The slots in which this is not what the community last did."""
        other_kw = np.abs(point.power_kw - self.latest.power_kw) > self._same_kw
        flags: Flags = other_kw | (np.abs(point.price - self.latest.price) > 2 * self._band)
        return flags

    def question(self, cleared: Point, congested: Flags) -> Question:
        """Through the point at which the market cleared, as steep as the market's own price seems to be.

        Where the price is firm the community should simply hear it. Behind a full line it is the power that
        is firm, and the community has to find the price.
        """
        unit = self._level / self._size_kw
        if self._cleared is not None:
            rise, more_kw = (np.abs(now - before) for now, before in zip(cleared, self._cleared, strict=True))
            telling = (rise > self._band) | (more_kw > 10 * self._same_kw)
            self._slope = np.where(telling, rise / np.maximum(more_kw, self._same_kw), self._slope)
        self._cleared = cleared
        slope = np.where(congested, np.maximum(self._slope, _CONGESTED_SLOPE * unit), self._slope)
        slope = slope.clip(*np.outer(_SLOPE_RANGE, unit))
        # The band is no part of the community's curve, and a steep question would turn it into power.
        within = self._within_band(cleared)
        return Question(cleared.price - within * slope / (slope + unit) + slope * cleared.power_kw, slope)

    def firm_question(self, cleared: Point, congested: Flags) -> Question:
        """One price for any power. It takes more questions behind a full line, but each is far cheaper."""
        known = [
            [now, *(price for price, _ in earlier)]
            for now, earlier in zip(self.latest.price, self._earlier, strict=True)
        ]
        ends = np.array([(min(prices), max(prices)) for prices in known]).T
        # Far too low a price would leave the community in balance, which is its hardest negotiation.
        stride = np.maximum(_STRIDE * np.abs(ends), _LEAST_STRIDE * self._reference_price)
        cautious = (cleared.price - self._within_band(cleared)).clip(ends[0] - stride[0], ends[1] + stride[1])
        return Question(np.where(congested, cautious, cleared.price), np.zeros_like(cautious))

    def levelled(self, question: Question, congested: Flags) -> Question:
        """The latest answer's price for any power. Behind a full line the slope stays, to hold the power."""
        least = np.minimum(question.slope, _SLOPE_RANGE[0] * self._level / self._size_kw)
        slope = np.where(congested, question.slope, least)
        return Question(question.price - (question.slope - slope) * self.latest.power_kw, slope)

    def _within_band(self, cleared: Point) -> Floats:
        rows = zip(self._true_curves, cleared.power_kw, strict=True)
        true_price = np.array([np.interp(kw, curve.power_kw, curve.price) for curve, kw in rows])
        within: Floats = (cleared.price - true_price).clip(-self._band, self._band)
        return within

    @property
    def _same_kw(self) -> float:
        return _SAME_POWER * self._size_kw

    @property
    def _level(self) -> Floats:
        return np.maximum(np.abs(self.latest.price), self._reference_price)

    @property
    def _band(self) -> Floats:
        return price_band(self.latest.price, self._reference_price)

    def _draw(self) -> None:
        self._curves, self._true_curves = [], []
        rows = zip(self._earlier, *self.latest, self._band, self._level / self._size_kw, strict=True)
        for earlier, price, power_kw, band, unit in rows:
            sides = self._sides(earlier, price, power_kw, unit)
            self._true_curves.append(_joined(sides, price, power_kw))
            self._curves.append(_joined([_with_band(side, band) for side in sides], price, power_kw))

    def _sides(
        self, earlier: list[tuple[float, float]], price: float, power_kw: float, unit: float
    ) -> list[Floats]:
        """Below and above the latest answer: rows of how far the price and the power are from it."""
        offsets = np.array([(old_price - price, old_kw - power_kw) for old_price, old_kw in earlier])
        offsets = offsets.reshape(-1, 2)
        along = offsets @ (1.0, unit)
        offsets, along = offsets[np.argsort(np.abs(along))], along[np.argsort(np.abs(along))]
        sides = [
            np.maximum.accumulate(np.vstack(((0.0, 0.0), sign * offsets[sign * along > 0])))
            for sign in (-1, 1)
        ]
        ends = []
        for side, other in (sides, sides[::-1]):
            if len(side) > 1 and len(other) > 1 and (other[1] - side[1]) @ (1.0, unit) < 0:
                # The nearer answer says more about the slope here, so the curve follows it for half the way.
                reach = np.divide(side[1], other[1], out=np.full(2, np.inf), where=other[1] > 0).min()
                side = np.insert(side, 1, reach / 2 * other[1], axis=0)
            # Beyond what is known it goes on as it was going, but it always gives a little.
            rise, more_kw = side[-1] - side[-2] if len(side) > 1 else other[min(1, len(other) - 1)]
            slope = min(rise / max(more_kw, 1e-12), _SLOPE_RANGE[1] * unit) if rise or more_kw else unit
            whole = np.vstack((side, side[-1] + _FAR * self._size_kw * np.array((slope, 1.0))))
            whole[:, 0] += _LEAST_SLOPE * unit * whole[:, 1]
            ends.append(whole)
        return ends


def _with_band(side: Floats, band: float) -> Floats:
    """It stands still within the band, and then catches up with the curve."""
    rise, more_kw = side.T
    caught_up = (2 * band, np.interp(2 * band, rise, more_kw))
    return np.vstack(((band, 0.0), caught_up, side[rise > 2 * band]))


def _joined(sides: list[Floats], price: float, power_kw: float) -> Point:
    return Point(*(np.vstack((-sides[0][::-1], sides[1])) + np.array((price, power_kw))).T)
