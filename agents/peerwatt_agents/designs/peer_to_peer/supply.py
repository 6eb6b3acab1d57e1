"""A member's dealings with its own supplier in one window, and what it would do with that supplier alone."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import CostModel, Steering
from peerwatt_agents.designs.peer_to_peer.negotiation.partners import Partners
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.config.process import Terms
from peerwatt_schemas.config.supplier import OwnSupplier, negotiated_prices
from peerwatt_schemas.messages.window import NoMarket
from peerwatt_schemas.profile import Flags, Floats


class DealsAlone(Protocol):
    def without_market(self, import_price: Floats, export_price: Floats) -> tuple[Floats, Floats]:
        """Its net power with a supplier alone, and the part of that draw which it cannot do without."""

    def steady_kw(self, import_price: Floats, export_price: Floats) -> Floats | None:
        """After that: its net power if its devices did not chase prices. None if it has no such device."""


class Closed(NamedTuple):
    """By slot."""

    imports: Flags
    exports: Flags
    sales: Flags
    """To anyone."""
    purchases: Flags


def with_terms(import_price: Floats, export_price: Floats, terms: Terms) -> tuple[Floats, Floats]:
    """What a kWh from the supplier costs the member in all, and what one to the supplier earns it."""
    return import_price + terms.buy_cost + terms.buy_fee, export_price - terms.sell_cost - terms.sell_fee


class Supply:
    def __init__(
        self, supplier: OwnSupplier, terms: Terms, first_slot: int, slots: int, plan: Callable[[], DealsAlone]
    ) -> None:
        """`plan` makes a plan of its own: the market's remembers its latest answer."""
        self._prices = supplier.tariff.prices(first_slot, slots)
        self._widest = supplier.widest.prices(first_slot, slots) if supplier.widest else self._prices
        self._terms, self._make_plan, self._states_no_market = terms, plan, supplier.states_no_market

    @cached_property
    def _plan(self) -> DealsAlone:
        return self._make_plan()

    @cached_property
    def _steady_kw(self) -> Floats | None:
        return self._plan.steady_kw(*with_terms(*self._prices, self._terms))

    @cached_property
    def _alone(self) -> tuple[Floats, Floats]:
        return self._plan.without_market(*with_terms(*self._prices, self._terms))

    def stated(self, steering: Steering) -> dict[str, NoMarket]:
        """For a final report: what it would do with no market where it was steered, if it is to say.

        Devices that plan tie the slots together, so with them it states every slot.
        """
        slots = np.flatnonzero(steering.steered)
        if not (self._states_no_market and len(slots)):
            return {}
        (power_kw, firm_kw), steady_kw = self._alone, self._steady_kw
        if steady_kw is not None:
            slots = np.arange(len(power_kw))
        no_market = NoMarket(
            slots=slots.tolist(),
            power_kw=power_kw[slots].tolist(),
            firm_kw=firm_kw[slots].tolist(),
            steady_kw=None if steady_kw is None else steady_kw.tolist(),
        )
        return {"no_market": no_market}

    def closed(self, cost_model: CostModel) -> Closed:
        """A meter runs one way in a slot, so nobody may pass a supplier's energy on, or a neighbour's to it.

        Where that could pay, a member with a store keeps to the direction that it would take alone. If it
        would stand still, it trades with neighbours only. Either way, it can still do what it would do alone.
        """
        both_ways = (cost_model.min_kw < 0) & (cost_model.max_kw > 0)
        resells = both_ways & (self._prices[0] < self._widest[0])
        feeds_through = both_ways & (self._prices[1] > self._widest[1])
        alone_kw = self._alone[0] if (resells | feeds_through).any() else np.zeros(len(both_ways))
        imports, exports = alone_kw < 0, alone_kw > 0
        return Closed(
            resells & ~imports, feeds_through & ~exports, resells & imports, feeds_through & exports
        )

    def apply(self, partners: Partners, cost_model: CostModel) -> None:
        row, closed = partners.names.index(EXTERNAL_GRID), self.closed(cost_model)
        asked, offered = negotiated_prices(*self._prices)
        partners.buy_cost[row] += self._prices[0] - asked
        partners.sell_cost[row] += offered - self._prices[1]
        partners.can_buy[row, closed.imports] = partners.can_sell[row, closed.exports] = False
        partners.can_sell[:, closed.sales] = partners.can_buy[:, closed.purchases] = False
