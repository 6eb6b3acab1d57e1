"""Relaxed Consensus + Innovations as Kazacos Winter et al. print it: Eq. 16 to 24, with Appendix A's gains.

For reproducing the paper. The gains suit its units (cents and kW) and its costs, and it stops when the steps
are small, whether or not the two ends agree. Two misprints are mended: Eq. 16 adds the two ends' powers, and
only Eq. 20 turns to `min` for a buyer. A trade moves when its partner has answered, so with everyone in lock
step this is the paper's iteration exactly, until a trader meets the stop rule.
"""

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.algorithm import Estimates, Proposal
from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import CostModel, QuadraticCost, Steering
from peerwatt_broker.role import Refused

_DELTA_KW = 1.0
_ETA = 0.005
_EPSILON_PRICE = 0.001
_EPSILON_KW = 0.01


class PrintedRci:
    penalty = None

    def __init__(self, partners: int, slots: int, reference_price: float) -> None:
        self._iteration = np.ones((partners, slots))
        self._multipliers = np.zeros((2, slots))

    def propose(self, estimates: Estimates, cost_model: CostModel, steering: Steering) -> Proposal:
        if not isinstance(cost_model, QuadraticCost):
            raise Refused("RCI as printed cannot plan across slots")
        curve = cost_model.steered(steering, estimates.slots)
        iteration, answered = self._iteration[:, estimates.slots], estimates.answered[:, None]
        can_trade = estimates.can_sell | estimates.can_buy
        own_kw = np.where(
            np.where(estimates.own_kw > 0, estimates.can_sell, estimates.can_buy), estimates.own_kw, 0.0
        )
        total_kw = own_kw.sum(axis=0)

        # Eq. 16 and A1.
        alpha, beta = 0.01 / iteration**0.01, 0.1 / iteration**0.1
        price_step = -beta * (estimates.own_price - estimates.heard_price) - alpha * (
            own_kw - estimates.heard_kw
        )
        price = estimates.own_price + price_step

        # Eq. 17 and 18. One whole step is spread over the answers of a round.
        beyond_kw = np.array((total_kw - curve.max_kw, curve.min_kw - total_kw))
        step = np.maximum(_ETA * beyond_kw, -self._multipliers[:, estimates.slots])
        self._multipliers[:, estimates.slots] += step * answered.mean()
        upper, lower = self._multipliers[:, estimates.slots]

        # Eq. 19 to 21. The external grid, which may go either way, takes a seller's step and a buyer's.
        weight = (np.abs(own_kw) + _DELTA_KW) * can_trade
        share = weight / np.maximum(weight.sum(axis=0), _DELTA_KW)
        # Only one who has nothing to trade gets here with a = 0.
        a = np.where(curve.a > 0, curve.a, np.inf)
        sell_kw, buy_kw = (
            own_kw + share * ((price - cost - upper + lower - curve.b) / a - total_kw)
            for cost in (estimates.sell_cost, -estimates.buy_cost)
        )
        power_kw = np.maximum(sell_kw, 0.0) * estimates.can_sell + np.minimum(buy_kw, 0.0) * estimates.can_buy

        # Eq. 22 and 23, which each trader applies to its own trades.
        small = (np.abs(price_step) <= _EPSILON_PRICE) & (np.abs(power_kw - estimates.own_kw) <= _EPSILON_KW)
        stopped = np.broadcast_to(small.all(axis=0), small.shape)
        moves = answered & ~stopped
        self._iteration[:, estimates.slots] += moves
        power_kw, price = np.where(moves, power_kw, own_kw), np.where(moves, price, estimates.own_price)

        # The trades may add up to more than the trader has. What it feeds in cannot.
        net_kw = np.clip(power_kw.sum(axis=0), curve.min_kw, curve.max_kw)
        marginal = curve.a * power_kw.sum(axis=0) + curve.b + upper - lower
        ask, bid = marginal + estimates.sell_cost, marginal - estimates.buy_cost
        idle_at = np.clip(
            price, np.where(estimates.can_buy, bid, -np.inf), np.where(estimates.can_sell, ask, np.inf)
        )
        best_at = np.select((power_kw > 0, power_kw < 0), (ask, bid), idle_at)
        return Proposal(power_kw, price, best_at, net_kw, marginal, stopped)


create = PrintedRci
