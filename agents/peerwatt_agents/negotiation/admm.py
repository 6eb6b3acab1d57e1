"""Asynchronous ADMM: each end anchors between its own estimate and its partner's."""

import numpy as np

from peerwatt_agents.negotiation.algorithm import Proposal, Table, proximal_step
from peerwatt_agents.negotiation.penalty import Penalty
from peerwatt_agents.negotiation.stance import Stance, Steering
from peerwatt_schemas.messages import RELAXATION

_GAIN = 0.3


class Admm:
    def __init__(self, partners: int, slots: int, reference_price: float) -> None:
        self._penalty = Penalty(partners, slots, reference_price, _GAIN)
        self._anchor = np.full((2, partners, slots), np.nan)

    def propose(self, table: Table, stance: Stance, steering: Steering) -> Proposal:
        anchor = self._anchor.take(table.slots, 2)
        # An anchor moves once for each answer. Until the next, the trade waits where it is.
        moves = table.answered[:, None] | np.isnan(anchor[0])
        np.copyto(anchor[0], table.own_kw + RELAXATION * (table.heard_kw - table.own_kw), where=moves)
        price = table.own_price + RELAXATION * (table.heard_price - table.own_price)
        np.copyto(anchor[1], price, where=moves)
        self._anchor[:, :, table.slots] = anchor
        return proximal_step(
            table, stance, steering, anchor[0], anchor[1], self._penalty.update(table, stance)
        )


create = Admm
