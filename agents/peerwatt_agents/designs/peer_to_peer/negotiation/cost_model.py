"""A trader's private side of a window, as the negotiation sees it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.partner_demand import PartnerDemand
from peerwatt_broker.role import Refused
from peerwatt_schemas.messages.window import Signal
from peerwatt_schemas.profile import Flags, Floats, Indices


class Steering:
    """The coordinator's signal, spread over every slot of the window."""

    def __init__(self, slots: int, signal: Signal | None = None) -> None:
        steered = signal.slots if signal else []
        if steered and max(steered) >= slots:
            raise Refused("it names a slot outside the window")

        def spread(given: list[float] | None, default: float) -> Floats:
            column = np.full(slots, default)
            if given is not None:
                column[steered] = given
            return column

        signal = signal or Signal(window=0, seq=0, slots=[])
        self.seq = signal.seq
        self.tariff = spread(signal.tariff, 0.0)
        self.target_kw = spread(signal.target_kw, 0.0)
        self.weight = spread(signal.weight, 0.0)
        self.min_kw = spread(signal.min_kw, -np.inf)
        self.max_kw = spread(signal.max_kw, np.inf)
        self.trade_tariffs = {name: spread(given, 0.0) for name, given in signal.trade_tariffs.items()}

    def rolled(self, by_slots: int, slots: int) -> "Steering":
        """For a later window, until its own first signal comes."""
        rolled = Steering(slots)
        kept = min(len(self.tariff) - by_slots, slots)
        for name in ("tariff", "target_kw", "weight", "min_kw", "max_kw"):
            getattr(rolled, name)[:kept] = getattr(self, name)[by_slots : by_slots + kept]
        return rolled

    @cached_property
    def steered(self) -> Flags:
        return self.differs(Steering(len(self.tariff)))

    def differs(self, other: "Steering") -> Flags:
        changed = np.zeros(len(self.tariff), bool)
        for name in ("tariff", "target_kw", "weight", "min_kw", "max_kw"):
            changed |= getattr(self, name) != getattr(other, name)
        for name in self.trade_tariffs.keys() | other.trade_tariffs.keys():
            changed |= self.trade_tariffs.get(name, 0.0) != other.trade_tariffs.get(name, 0.0)
        return changed


class CostModel(Protocol):
    """Costs and bounds. A device that plans across slots implements this in place of `QuadraticCost`."""

    @property
    def coupled(self) -> bool:
        """A change in one slot can move the others, so `respond` must be given all of them."""

    @property
    def min_kw(self) -> Floats: ...

    @property
    def max_kw(self) -> Floats: ...

    def respond(
        self, partner_demand: PartnerDemand, steering: Steering, slots: Indices
    ) -> tuple[Floats, Floats]:
        """Net power and marginal cost in these slots, at the least cost. The demand covers only these."""


@dataclass(frozen=True)
class QuadraticCost:
    """Net power P costs a/2·P² + b·P an hour, between two bounds. Each slot stands alone."""

    a: Floats
    b: Floats
    min_kw: Floats
    max_kw: Floats
    coupled = False

    def steered(self, steering: Steering, slots: Indices) -> "QuadraticCost":
        """These slots, with the signal folded in. Own bounds win over caps."""
        low, high, weight = self.min_kw[slots], self.max_kw[slots], steering.weight[slots]
        return QuadraticCost(
            self.a[slots] + weight,
            self.b[slots] + steering.tariff[slots] - weight * steering.target_kw[slots],
            np.minimum(np.maximum(steering.min_kw[slots], low), high),
            np.minimum(np.maximum(steering.max_kw[slots], low), high),
        )

    def respond(
        self, partner_demand: PartnerDemand, steering: Steering, slots: Indices
    ) -> tuple[Floats, Floats]:
        curve = self.steered(steering, slots)
        marginal = partner_demand.meet(curve.a, curve.b)
        free_kw = partner_demand.trades_kw(marginal).sum(axis=0)
        net_kw = np.minimum(np.maximum(free_kw, curve.min_kw), curve.max_kw)
        return net_kw, np.where(net_kw == free_kw, marginal, partner_demand.marginal_for(net_kw))

    def hourly_cost(self, power_kw: Floats) -> Floats:
        return (self.a / 2 * power_kw + self.b) * power_kw

    def at_price(self, price: Floats) -> Floats:
        """The best net power for a price taker. When it makes no difference, the most."""
        margin = price - self.b
        flat = np.where(margin >= 0, np.inf, -np.inf)
        return np.clip(np.divide(margin, self.a, out=flat, where=self.a > 0), self.min_kw, self.max_kw)
