"""Relaxed Consensus + Innovations (Sorin et al., as used by Kazacos Winter et al.), safeguarded.

The price update is the paper's. The printed power update divides by a and never stops on most markets, so:
- the step divides by a + g, with g > 0, while the gradient keeps the true a. So a = 0 works, and the optimum
  does not move;
- g and the innovation gain adapt to the trade, in proportion to each other;
- the step is taken at the price extrapolated one update ahead;
- the bound multipliers (Eq. 17 and 18) are solved for, not iterated, so every estimate is within bounds.
"""

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.algorithm import Estimates, Proposal, proximal_step
from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import CostModel, Steering
from peerwatt_agents.designs.peer_to_peer.negotiation.penalty import Penalty

_GAIN = 0.15
_CONSENSUS = 0.4
_INNOVATION = 0.35
"""As a share of g. Above a half the iteration is unstable even in lock step."""


class SafeguardedRci:
    def __init__(self, partners: int, slots: int, reference_price: float) -> None:
        self.penalty = Penalty(partners, slots, reference_price, _GAIN)
        self._state = np.full((3, partners, slots), np.nan)

    def propose(self, estimates: Estimates, cost_model: CostModel, steering: Steering) -> Proposal:
        divisor = self.penalty.update(estimates, cost_model)
        state = self._state.take(estimates.slots, 2)
        from_kw, price, price_ahead = state
        moves = estimates.answered[:, None] | np.isnan(price)

        # Kazacos Winter, Eq. 16, with the sum of the two ends' powers where it prints their difference.
        innovation = _INNOVATION * divisor * (estimates.own_kw - estimates.heard_kw)
        updated = (
            estimates.own_price - _CONSENSUS * (estimates.own_price - estimates.heard_price) - innovation
        )
        np.copyto(price, updated, where=moves)
        np.copyto(price_ahead, updated - innovation, where=moves)
        np.copyto(from_kw, estimates.own_kw, where=moves)
        self._state[:, :, estimates.slots] = state

        # Eq. 19 and 20.
        proposal = proximal_step(estimates, cost_model, steering, from_kw, price_ahead, divisor)
        if firm := estimates.firm:
            np.copyto(price[firm.row], proposal.price[firm.row], where=firm.holds)
        return proposal._replace(price=price)


create = SafeguardedRci
