"""Inverting a member's first estimate of a window.

To audit another way of starting a negotiation, add its inverse to `INVERSES`. Each is tried on every run and
scored by itself.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from peerwatt_schemas.profile import Flags, Floats

_MOVED = 1e-2
"""A start is known to the tolerance of the last window. A step below this share of it is lost in that."""


class FirstEstimate(NamedTuple):
    """What a member first tells one partner in a window, and what that partner knows besides. By slot."""

    power_kw: Floats
    price: Floats
    start_kw: Floats
    """With `start_price`: where the trade stood before, if it was started in the usual way."""
    start_price: Floats
    cold: Flags
    """No earlier window gave it a start."""
    rolled: bool
    """The window overlaps the last, whose penalties it takes over."""
    unprompted: bool
    """The member had not yet heard this partner."""
    partners: int
    """How many the member has."""
    reference_price: float
    is_offer: bool = False
    """The market opens proportionally."""


def from_the_offer(first: FirstEstimate) -> Floats:
    """The proportional opening offers each neighbour the whole of the member's power."""
    return np.where(first.is_offer and not first.rolled, -first.power_kw, np.nan)


def from_even_shares(first: FirstEstimate) -> Floats:
    """From a cold start, the plain opening asks the same of every partner."""
    return np.where(first.cold, -first.partners * first.power_kw, np.nan)


def from_first_penalty(first: FirstEstimate) -> Floats:
    """ADMM sends price = start price + penalty·(start power − power), and the plain opening's first penalty
    is the reference price over the member's size. The first answer replaces that penalty."""
    step_kw = first.start_kw - first.power_kw
    size_kw = first.reference_price * step_kw / (first.price - first.start_price)
    known = (
        (first.unprompted and not first.rolled)
        & (np.abs(step_kw) > _MOVED * np.abs(first.start_kw))
        & (size_kw > 0)
    )
    side = np.sign(np.where(first.power_kw != 0, first.power_kw, first.start_kw))
    return np.where(known & np.isfinite(size_kw), -side * size_kw, np.nan)


INVERSES: dict[str, Callable[[FirstEstimate], Floats]] = {
    "offer": from_the_offer,
    "first_penalty": from_first_penalty,
    "even_shares": from_even_shares,
}
"""Each gives the net load, or NaN where it cannot tell. The surest comes first."""
