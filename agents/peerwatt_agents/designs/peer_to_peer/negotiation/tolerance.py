"""How near two estimates must be to agree."""

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.algorithm import NEGLIGIBLE_KW
from peerwatt_schemas.profile import Floats

TOLERANCE = 1e-4
"""A share of the trader's volume, and of the price."""
_PRICE_FLOOR = 0.01
_CHEAP = 0.25
_ZERO = 1e-8
"""These three are shares of the reference price."""
_CLEAR = 30


def tolerance(
    power_kw: Floats,
    price: Floats,
    heard_price: Floats,
    reference_price: float,
    volume_share: Floats | float = 1.0,
) -> tuple[Floats, Floats]:
    """In power and in price. Arrays are (partners, slots). A `volume_share` below 1 makes it finer."""
    size_kw, level = np.abs(power_kw), np.abs(price)
    volume_kw = size_kw.sum(axis=0)
    fineness: Floats | float = 1.0
    worth, usual = (size_kw * level).sum(axis=0), volume_kw * reference_price
    if (cheap := worth < _CHEAP * usual).any():
        # What is left over goes to the external grid, so where that is far dearer, less may be left.
        # A price that is still on its way to zero gives no scale.
        doubt = (size_kw * np.abs(price - heard_price)).sum(axis=0)
        cheap &= worth > np.maximum(_CLEAR * doubt, _ZERO * usual)
        fineness = np.divide(worth, _CHEAP * usual, out=np.ones_like(worth), where=cheap)
    # Half of the allowance goes by each trade's size and half in equal parts, so it sums to TOLERANCE.
    equal_part_kw = volume_share * volume_kw / max(len(size_kw), 1)
    allowed_kw = TOLERANCE / 2 * fineness * (size_kw + equal_part_kw) + NEGLIGIBLE_KW
    return allowed_kw, price_tolerance(price, reference_price, fineness)


def price_tolerance(price: Floats, reference_price: float, fineness: Floats | float = 1.0) -> Floats:
    allowed: Floats = TOLERANCE * np.maximum(np.abs(price), _PRICE_FLOOR * reference_price * fineness)
    return allowed
