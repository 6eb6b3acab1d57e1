"""`grid.steering: fitted`: the coordinator learns how each member answers a tariff, and then sets it at once.

A very large weight holds each member at its target. The tiny amount by which it misses shows the tariff at
which it would choose that power, and a large miss shows a bound. From these the coordinator fits a straight
line between two bounds to each member, and works out the tariffs and targets that keep to the limits.
"""

from typing import NamedTuple

import numpy as np

from peerwatt_coordinator.grid.projection import bounded_limit_prices
from peerwatt_schemas.profile import Flags, Floats

_STIFFNESS = 1e4
"""The weight, in reference prices over the member's size."""
_ROUNDING = 2e-9 * _STIFFNESS
"""In reference prices. The weight magnifies the rounding in a member's power to nearly this."""
_AT_BOUND = 10.0
"""A member that would need so many reference prices more, or tariffs, has met a bound."""
_LEAST_PUSH = 1e-5
_LEAST_MOVE = 1e-4
"""Of the member's size. A shorter move says too little about a slope."""
_LEAST_SLOPE = 1e-4
"""In reference prices over the member's size."""


class Step(NamedTuple):
    tariff: Floats
    target_kw: Floats


class FittedAnswers:
    """Of some members in one slot. A line gives the tariff at which the member chooses each power."""

    def __init__(self, first_kw: Floats, size_kw: Floats, reference_price: float) -> None:
        self._first_kw, self._size_kw, self._reference_price = first_kw, size_kw, reference_price
        self.weight = _STIFFNESS * reference_price / size_kw
        self._slope = reference_price / size_kw
        self._known_kw, self._known_tariff = first_kw.copy(), np.zeros_like(first_kw)
        self._last_kw, self._last_taken = first_kw, np.zeros_like(first_kw)
        # A guess, until a member presses against it: sellers do not turn buyers, nor buyers sellers.
        self._bounds_kw = np.array([np.where(first_kw > 0, 0, -np.inf), np.where(first_kw < 0, 0, np.inf)])
        self._limit_prices = np.zeros(0)

    def learn(self, power_kw: Floats, taken: Floats, tariff: Floats) -> None:
        """`taken` is the tariff at which each would choose its power, and `tariff` the one it was sent."""
        low_kw, high_kw = self._bounds_kw
        dust_kw = 1e-9 * self._size_kw
        low_kw[power_kw < low_kw - dust_kw], high_kw[power_kw > high_kw + dust_kw] = -np.inf, np.inf
        # One that has not moved at all is at a bound, however gently it was pushed.
        stuck = (np.abs(power_kw - self._last_kw) < 1e-3 * dust_kw) & (taken != self._last_taken)
        self._last_kw, self._last_taken = power_kw, taken
        far = np.where(
            stuck,
            _LEAST_PUSH * self._reference_price,
            _AT_BOUND * max(self._reference_price, np.abs(tariff).max()),
        )
        np.copyto(low_kw, power_kw, where=taken - tariff > far)
        np.copyto(high_kw, power_kw, where=tariff - taken > far)
        free = (low_kw + dust_kw < power_kw) & (power_kw < high_kw - dust_kw)
        moved_kw = power_kw - self._known_kw
        sloped = free & (np.abs(moved_kw) > _LEAST_MOVE * self._size_kw)
        missed = np.abs(self._known_tariff - self._slope * moved_kw - taken)
        wrong = sloped & (missed > _ROUNDING * self._reference_price)
        np.divide(self._known_tariff - taken, moved_kw, out=self._slope, where=wrong)
        np.copyto(self._known_kw, power_kw, where=free)
        np.copyto(self._known_tariff, taken, where=free)
        # The line of a member that began at a bound does not pass through its first power.
        first_kw = self._first_kw
        np.minimum(high_kw, first_kw, out=high_kw, where=sloped & (power_kw < first_kw) & (taken > 0))
        np.maximum(low_kw, first_kw, out=low_kw, where=sloped & (power_kw > first_kw) & (taken < 0))

    def step(self, power_kw: Floats, slopes: Floats, over: Floats, tie: float, present: Flags) -> Step | None:
        """None if no tariffs keep to the limits, as far as the lines tell."""
        slope = np.maximum(self._slope, _LEAST_SLOPE * self._reference_price / self._size_kw)
        line = self._known_tariff - slope * (power_kw - self._known_kw)
        # Relief counts for less as a member gives more, which acts as a slope of its own.
        tie_slope = tie * np.abs(line) / self._size_kw
        slope = slope + tie_slope
        room_kw = np.where(present, self._bounds_kw - power_kw, 0.0)
        start = np.append(self._limit_prices, np.zeros(len(over)))[: len(over)]
        prices = bounded_limit_prices(slopes, over, slope, line / slope, room_kw, start)
        if prices is None:
            return None
        self._limit_prices, tariff = prices, slopes.T @ prices
        moved_kw = ((line - tariff) / slope).clip(*room_kw)
        return Step(tariff + tie_slope * moved_kw, power_kw + moved_kw)
