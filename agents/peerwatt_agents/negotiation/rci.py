"""Relaxed Consensus + Innovations (Sorin et al., as used by Kazacos Winter et al.), safeguarded.

The price update is the paper's. The printed power update divides by a and never stops on most markets, so:
- the step divides by a + g, with g > 0, while the gradient keeps the true a. So a = 0 works, and the optimum
  does not move;
- g and the innovation gain adapt to the trade, in proportion to each other;
- the step is taken at the price extrapolated one update ahead;
- the bound multipliers (Eq. 17 and 18) are solved for, not iterated, so every estimate is within bounds.
"""

import numpy as np

from peerwatt_agents.negotiation.algorithm import Proposal, Table, proximal_step
from peerwatt_agents.negotiation.penalty import Penalty
from peerwatt_agents.negotiation.stance import Stance, Steering

_GAIN = 0.15
_CONSENSUS = 0.4
_INNOVATION = 0.35
"""As a share of g. Above a half the iteration is unstable even in lock step."""


class SafeguardedRci:
    def __init__(self, partners: int, slots: int, reference_price: float) -> None:
        self._divisor = Penalty(partners, slots, reference_price, _GAIN)
        self._state = np.full((3, partners, slots), np.nan)

    def propose(self, table: Table, stance: Stance, steering: Steering) -> Proposal:
        divisor = self._divisor.update(table, stance)
        state = self._state.take(table.slots, 2)
        from_kw, price, price_ahead = state
        moves = table.answered[:, None] | np.isnan(price)

        # Kazacos Winter, Eq. 16, with the sum of the two ends' powers where it prints their difference.
        innovation = _INNOVATION * divisor * (table.own_kw - table.heard_kw)
        updated = table.own_price - _CONSENSUS * (table.own_price - table.heard_price) - innovation
        np.copyto(price, updated, where=moves)
        np.copyto(price_ahead, updated - innovation, where=moves)
        np.copyto(from_kw, table.own_kw, where=moves)
        self._state[:, :, table.slots] = state

        # Eq. 19 and 20.
        return proximal_step(table, stance, steering, from_kw, price_ahead, divisor)._replace(price=price)


create = SafeguardedRci
