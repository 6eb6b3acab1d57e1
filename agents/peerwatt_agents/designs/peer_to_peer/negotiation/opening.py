"""`market.opening: secret`: negotiating so that a neighbour learns little beyond its own contract.

A plain opening splits the net load evenly over the partners, and sizes each penalty by it. The secret one:

1. takes the supplier's quoted prices as firm, and trades with it whatever the neighbours leave. While
   anything is left, the member's marginal cost is the quoted price, so its load moves no other estimate;
2. opens each trade with a neighbour at no power and at that price, so two buyers have nothing to negotiate;
3. sizes each trade's first penalty by a secret mask. Where the neighbours take the whole net load, that
   decides the share of each.
"""

import math
from collections.abc import Sequence

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import CostModel
from peerwatt_agents.designs.peer_to_peer.negotiation.masks import mask
from peerwatt_agents.designs.peer_to_peer.negotiation.quotes import QuotedOpening, largest_kw
from peerwatt_agents.designs.peer_to_peer.negotiation.tolerance import tolerance
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.designs import SECRET_ALGORITHMS
from peerwatt_schemas.messages.window import Clock
from peerwatt_schemas.profile import Floats, Indices

_SPREAD = 2.2
"""The standard deviation of the logarithm of a trade's first size."""
_SHARE = 0.1
"""Of the member's size: what its trades with neighbours typically start with, together."""
_SIZE_STEP = 4.0


class OpeningSecret:
    """What a member keeps from one window to the next."""

    def __init__(self, key: bytes) -> None:
        self.key = key
        self.size_kw = 0.0
        """Above any net power so far. It moves seldom, so that it says nothing of any one slot."""

    def opening(self, clock: Clock, cost_model: CostModel, partners: Sequence[str]) -> "SecretOpening | None":
        """None under an algorithm that has no penalty to mask."""
        if clock.algorithm not in SECRET_ALGORITHMS or EXTERNAL_GRID not in partners:
            return None
        if (own_kw := largest_kw(cost_model)) > self.size_kw:
            self.size_kw = _SIZE_STEP ** math.ceil(math.log(own_kw, _SIZE_STEP))
        minutes = (clock.first_slot + np.arange(clock.slots, dtype=float)) * clock.slot_minutes
        return SecretOpening(partners, self.size_kw or 1.0, mask(self.key, partners, minutes))


class SecretOpening(QuotedOpening):
    """One member's opening of one window."""

    def __init__(self, partners: Sequence[str], size_kw: float, masks: Floats) -> None:
        super().__init__(partners, size_kw, masks.shape[1])
        self.first_kw = first_kw = size_kw * _SHARE / len(partners) * np.exp(_SPREAD * masks)
        first_kw[self.supplier] = size_kw
        self._volume_share = 1 / (1 + np.exp(2 - 2 * masks))

    def tolerance(
        self, slots: Indices, power_kw: Floats, price: Floats, heard_price: Floats, reference_price: float
    ) -> tuple[Floats, Floats]:
        """Finer than the plain one, by which the moment of agreement would give away the member's volume."""
        plain = tolerance(power_kw, price, heard_price, reference_price)
        with_neighbours_kw = power_kw.copy()
        with_neighbours_kw[self.supplier] = 0.0
        own = tolerance(with_neighbours_kw, price, heard_price, reference_price, self._volume_share[:, slots])
        for finer, allowed in zip(own, plain, strict=True):
            finer[self.supplier] = allowed[self.supplier]
        return own
