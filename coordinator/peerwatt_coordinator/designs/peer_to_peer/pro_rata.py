"""How a grid is kept within its limits with no market: everyone is cut by the same share."""

import numpy as np

from peerwatt_coordinator.grid.feeder import Feeder, Injection
from peerwatt_schemas.profile import Flags, Floats

_MAX_STEPS = 40
_NUDGE = 1e-3
_STILL = 1e-7
_NO_BEARING = 1e-5
"""A limit that a whole cut would move by less than this is not one to cut for."""
_SLOTS_AT_ONCE = 500
_SHARE_TOLERANCE = 1e-4


def cut_pro_rata(feeder: Feeder, wanted: Injection, firm_kw: Floats) -> tuple[Floats, Flags]:
    """The members' powers after the least cut, and for each slot whether the grid then holds.

    `firm_kw` is the part of each power that is never cut. Of the rest, all feed-in is cut by one share, and
    all demand by another.
    """
    power_kw, holds = wanted.power_kw.copy(), np.ones(len(firm_kw), bool)
    for first in range(0, len(firm_kw), _SLOTS_AT_ONCE):
        slots = first + np.flatnonzero(~feeder.flow(wanted.at(slice(first, first + _SLOTS_AT_ONCE))).safe)
        if len(slots):
            power_kw[slots], holds[slots] = _cut(feeder, wanted.at(slots), firm_kw[slots])
    return power_kw, holds


def ease_shifting(
    feeder: Feeder, wanted: Injection, firm_kw: Floats, steady_kw: Floats
) -> tuple[Injection, Floats]:
    """The powers of one window and their firm parts, once devices no longer crowd into the cheap slots.

    A device's draw cannot be cut in one slot, for it must be made up in another. But any mix of two plans is
    a plan. So each member keeps one common share of the way from its steady plan to the one that it wants:
    the largest with which a cut can keep the limits, in every slot in which the steady plans let it.
    """
    shift_kw = wanted.power_kw - steady_kw
    optional_kw = firm_kw - np.minimum(wanted.power_kw, 0.0)

    def keeping(share: float) -> tuple[Injection, Floats]:
        power_kw = steady_kw + share * shift_kw
        return wanted._replace(power_kw=power_kw), np.minimum(power_kw + optional_kw, 0.0)

    def can_hold(share: float) -> Flags:
        point, needed_kw = keeping(share)
        with_feed_in = point._replace(power_kw=np.maximum(point.power_kw, 0.0) + needed_kw)
        if (holds := feeder.flow(with_feed_in).safe).all():
            return holds
        return holds | feeder.flow(point._replace(power_kw=needed_kw)).safe

    if not shift_kw.any() or (unchanged := can_hold(1.0)).all():
        return wanted, firm_kw
    mendable = can_hold(0.0)
    if unchanged[mendable].all():
        return wanted, firm_kw
    low, high = 0.0, 1.0
    while high - low > _SHARE_TOLERANCE:
        middle = (low + high) / 2
        low, high = (middle, high) if can_hold(middle)[mendable].all() else (low, middle)
    return keeping(low)


def _cut(feeder: Feeder, wanted: Injection, firm_kw: Floats) -> tuple[Floats, Flags]:
    """Newton's method on the two shares kept. Each limit falls to the share that bears on it more."""
    rest_kw = wanted.power_kw - firm_kw
    parts_kw = np.array((np.maximum(rest_kw, 0.0), np.minimum(rest_kw, 0.0)))

    def keeping(shares: Floats) -> Injection:
        return wanted._replace(power_kw=firm_kw + (shares[:, :, None] * parts_kw).sum(axis=0))

    shares, highest = np.ones((2, 2, len(firm_kw)))
    for _ in range(_MAX_STEPS):
        point = keeping(shares)
        excess = feeder.flow(point).excess
        nudged = np.array([feeder.flow(keeping(shares - _NUDGE * one[:, None])).excess for one in np.eye(2)])
        with np.errstate(invalid="ignore", divide="ignore"):
            slopes = (excess - nudged) / _NUDGE
            answers = (slopes > _NO_BEARING) & (slopes >= slopes[::-1])
            step = np.where(answers, excess / slopes, -np.inf).max(axis=2)
        # Where the power flow diverges, the larger side is halved, and never comes back that far.
        feeds_in = point.power_kw.sum(axis=1) > 0
        diverged = np.isnan(excess).any(axis=1)
        halved = diverged & np.array((feeds_in, ~feeds_in))
        highest = np.where(halved, 0.9 * shares, highest)
        step = np.where(diverged, halved * shares / 2, step)
        before, shares = shares, np.clip(shares - step, 0.0, highest)
        if np.abs(shares - before).max() < _STILL:
            break
    cut = keeping(shares)
    return cut.power_kw, feeder.flow(cut).safe
