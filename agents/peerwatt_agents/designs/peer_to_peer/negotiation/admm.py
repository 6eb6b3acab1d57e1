"""Asynchronous ADMM: each end anchors between its own estimate and its partner's."""

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.algorithm import Estimates, Proposal, proximal_step
from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import CostModel, Steering
from peerwatt_agents.designs.peer_to_peer.negotiation.penalty import Penalty
from peerwatt_schemas.messages.window import RELAXATION

_GAIN = 0.3


class Admm:
    def __init__(self, partners: int, slots: int, reference_price: float) -> None:
        self.penalty = Penalty(partners, slots, reference_price, _GAIN)
        self._anchor = np.full((2, partners, slots), np.nan)

    def propose(self, estimates: Estimates, cost_model: CostModel, steering: Steering) -> Proposal:
        anchor = self._anchor.take(estimates.slots, 2)
        # An anchor moves once for each answer. Until the next, the trade waits where it is.
        moves = estimates.answered[:, None] | np.isnan(anchor[0])
        np.copyto(
            anchor[0], estimates.own_kw + RELAXATION * (estimates.heard_kw - estimates.own_kw), where=moves
        )
        price = estimates.own_price + RELAXATION * (estimates.heard_price - estimates.own_price)
        np.copyto(anchor[1], price, where=moves)
        self._anchor[:, :, estimates.slots] = anchor
        return proximal_step(
            estimates, cost_model, steering, anchor[0], anchor[1], self.penalty.update(estimates, cost_model)
        )


create = Admm
