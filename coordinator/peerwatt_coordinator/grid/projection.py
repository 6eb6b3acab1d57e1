"""The least change of powers that keeps to linearised limits."""

import bisect

import numpy as np

from peerwatt_schemas.profile import Floats

_MAX_STEPS = 30
_HELD = 1e9
"""How much stiffer a member is taken to be while it sits at a bound."""


def project(slopes: Floats, over: Floats, weight: Floats) -> Floats | None:
    """The tariffs t with the least Σ t²/weight that bring `over − slopes·(t/weight)` to zero or below.

    None: there are none.
    """
    prices = limit_prices(slopes, over, weight)
    return None if prices is None else slopes.T @ prices


def limit_prices(slopes: Floats, over: Floats, weight: Floats, least_slack: float = 1e-10) -> Floats | None:
    """The multipliers of that problem: least-distance programming by NNLS (Lawson and Hanson)."""
    if not (over > 0).any():
        return np.zeros_like(over)
    scaled = slopes / np.sqrt(weight)
    norms = np.sqrt((scaled * scaled).sum(axis=1))
    distance = over / norms
    unit, worst = distance.max(), int(distance.argmax())
    alone = np.zeros_like(over)
    alone[worst] = unit / norms[worst]
    if (np.delete(over - scaled @ scaled[worst] * alone[worst], worst) <= 0).all():
        return alone
    # Slow to load, and not needed while one limit stands for all.
    from scipy.optimize import nnls

    last = np.zeros(len(weight) + 1)
    last[-1] = 1.0
    matrix = np.vstack(((scaled / norms[:, None]).T, distance / unit))
    shares, _ = nnls(matrix, last, maxiter=100 * len(over))
    slack = 1 - matrix[-1] @ shares
    if slack < least_slack:
        return None
    prices: Floats = shares / norms * unit / slack
    return prices


def bounded_limit_prices(
    slopes: Floats, over: Floats, weight: Floats, free_kw: Floats, bounds_kw: Floats, start: Floats
) -> Floats | None:
    """The same, where a member's power moves by `free_kw − t/weight`, but no further than its two bounds.

    Each step projects with the members that are at a bound held there, and goes as far as it gains.
    """
    prices = start
    for _ in range(_MAX_STEPS):
        tariff = slopes.T @ prices
        wish_kw = free_kw - tariff / weight
        moved_kw = wish_kw.clip(*bounds_kw)
        held = moved_kw != wish_kw
        stiffness = np.where(held, _HELD * weight, weight)
        aim = limit_prices(slopes, over + slopes @ (moved_kw + tariff / stiffness), stiffness, 1e-14)
        if aim is None:
            return None
        change = slopes.T @ (aim - prices)
        wished_kw = wish_kw - change / weight
        if (np.where(held, moved_kw, wished_kw) == wished_kw.clip(*bounds_kw)).all():
            return aim
        share = _best_share(float((aim - prices) @ over), change, weight, wish_kw, bounds_kw)
        prices = prices + share * (aim - prices)
    return prices


def _best_share(gain: float, change: Floats, weight: Floats, wish_kw: Floats, bounds_kw: Floats) -> float:
    """Of a step in the tariffs. The gain from going on falls in straight pieces, between members' bounds."""

    def gain_at(share: float) -> float:
        return float(gain + change @ (wish_kw - share * change / weight).clip(*bounds_kw))

    with np.errstate(divide="ignore", invalid="ignore"):
        corners = ((wish_kw - bounds_kw) * weight / change).ravel()
    shares = [0.0, *np.sort(corners[(corners > 0) & (corners < 1)]).tolist(), 1.0]
    after = bisect.bisect_left(shares, True, lo=1, key=lambda share: gain_at(share) <= 0)
    if after == len(shares):
        return 1.0
    low, high = shares[after - 1 : after + 1]
    above, below = max(gain_at(low), 0.0), gain_at(high)
    return low + (high - low) * above / (above - below or 1.0)
