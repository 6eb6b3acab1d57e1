"""Finding a member's marginal cost, a·P + b, among points of which many are not on it."""

from typing import NamedTuple

import numpy as np

from peerwatt_schemas.profile import Flags, Floats

EXACT = 1e-6
"""A share of the price: below it, a point's doubt is rounding."""
_TOLERANCES = (EXACT, 3e-5, 3e-4, 2e-3)
_POSTED_SHARE = 1e-3
"""A price this near to a posted one is taken for it."""
_MAX_POINTS = 48
_STEPS = 300
"""Points count as apart if they differ by this part of the member's largest power."""


class Points(NamedTuple):
    """A member's net power, and the marginal cost that it seemed to have there."""

    slot: Floats
    power_kw: Floats
    price: Floats
    doubt: Floats
    """How far `price` may be off, as a share of a typical price."""

    def where(self, kept: Flags) -> "Points":
        return Points(*(column[kept] for column in self))


class Line(NamedTuple):
    a: float
    b: float
    points: int
    """How many distinct powers bear it out."""


def joined(parts: list[Points]) -> Points:
    return Points(*np.concatenate([np.zeros((4, 0)), *map(np.array, parts)], axis=1))


def off_bounds(points: Points, typical_price: float) -> Points:
    """At a bound the power stays while the price moves, and the price says nothing of the curve."""
    points = points.where(points.power_kw != 0)
    exact = points.where(points.doubt <= EXACT)
    order = np.lexsort((exact.power_kw, exact.slot))
    slot, power_kw, price, _ = (column[order] for column in exact)
    stuck = (slot[1:] == slot[:-1]) & np.isclose(power_kw[1:], power_kw[:-1], rtol=EXACT, atol=0)
    stuck &= np.abs(np.diff(price)) > 10 * EXACT * typical_price
    slots, place = np.unique(points.slot, return_inverse=True)
    margin = np.where(points.doubt <= EXACT, 10 * EXACT, 0.02) * np.abs(points.power_kw)
    free = np.ones(len(place), bool)
    for pick in (np.fmin, np.fmax):
        bound_kw = np.full(len(slots), np.nan)
        pick.at(bound_kw, np.searchsorted(slots, slot[1:][stuck]), power_kw[1:][stuck])
        free &= ~(np.abs(points.power_kw - bound_kw[place]) <= margin)
    return points.where(free)


def thinned(points: Points) -> Points:
    """The surest point at each power. A settling negotiation says nearly the same many times over."""
    if not len(points.slot):
        return points
    step = np.round(points.power_kw / np.abs(points.power_kw).max() * _STEPS)
    order = np.lexsort((points.doubt, step))
    first = np.unique(step[order], return_index=True)[1]
    return Points(*(column[order[first]] for column in points))


def fit(points: Points, typical_price: float, posted: Floats) -> Line | None:
    """The line through most of the surest points. A level one at a (sorted) `posted` price is not one."""
    points = thinned(points)
    for tolerance in _TOLERANCES:
        sure = points.where(points.doubt <= tolerance)
        line = _consensus(
            sure.power_kw, sure.price, 2 * tolerance * typical_price, posted, _POSTED_SHARE * typical_price
        )
        # With a loose tolerance, a few points fall in line by chance.
        if line and (tolerance == EXACT or (line.points > max(3, len(sure.slot) / 2) and line.a > 0)):
            return line
    return None


def _consensus(power_kw: Floats, price: Floats, allowed: float, posted: Floats, about: float) -> Line | None:
    if len(power_kw) < 3:
        return None
    tried = np.unique(np.linspace(0, len(power_kw) - 1, _MAX_POINTS).astype(int))
    one, other = (tried[index] for index in np.triu_indices(len(tried), 1))
    rise = price[other] - price[one]
    level = np.abs(rise) <= allowed
    is_posted = np.searchsorted(posted, price - about) < np.searchsorted(posted, price + about)
    grids_own = is_posted[one] & (np.abs(rise) <= 2 * about)
    a = rise / (power_kw[other] - power_kw[one])
    plausible = (level | (a > 0)) & ~grids_own
    one, a = one[plausible], a[plausible]
    near = np.abs(price[one, None] + a[:, None] * (power_kw - power_kw[one, None]) - price) <= allowed
    votes = near.sum(axis=1)
    if votes.max(initial=0) < 3:
        return None
    on_line = near[votes.argmax()]
    power_kw, price = power_kw[on_line], price[on_line]
    if np.ptp(price) <= allowed:
        b = float(np.median(price))
        return Line(0.0, b if abs(b) > allowed else 0.0, len(price))
    slope, intercept = np.polyfit(power_kw, price, 1)
    return Line(float(slope), float(intercept), len(price))
