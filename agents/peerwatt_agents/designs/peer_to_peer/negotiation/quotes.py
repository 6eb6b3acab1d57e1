"""Negotiating with a supplier whose prices are firm: it takes any power at what it has quoted."""

from collections.abc import Sequence

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.algorithm import (
    Estimates,
    FirmPrices,
    Proposal,
    proximal_step,
)
from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import CostModel, Steering
from peerwatt_agents.designs.peer_to_peer.negotiation.tolerance import tolerance
from peerwatt_broker.role import Refused
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.messages.window import Estimate, Quote
from peerwatt_schemas.profile import Flags, Floats, Indices


def largest_kw(cost_model: CostModel) -> float:
    bounds_kw = np.abs([cost_model.min_kw, cost_model.max_kw])
    return float(bounds_kw[np.isfinite(bounds_kw)].max(initial=0.0))


class QuotedOpening:
    """A member's side: it trades with the supplier whatever its neighbours leave."""

    def __init__(
        self, partners: Sequence[str], size_kw: float, slots: int, supplier: str = EXTERNAL_GRID
    ) -> None:
        self.supplier = partners.index(supplier)
        """Its row."""
        self.first_kw: Floats | None = None
        """The size by which each trade's first penalty is set. By default, the member's own."""
        self._size_kw = size_kw
        self._prices = np.zeros((2, slots))
        self._firm = np.zeros(slots, bool)
        self.revision: int | None = None
        """Of the quote that holds."""

    def hear(self, quote: Quote) -> None:
        """A slot that has once moved stays open, so the order of the quotes does not matter."""
        if len(quote.import_price) != len(self._firm) or max(quote.moving, default=0) >= len(self._firm):
            raise Refused(f"it does not fit the window's {len(self._firm)} slots")
        if self.revision is None:
            self._firm[:] = True
        if self.revision is None or self.revision < (quote.revision or 0):
            self._prices[:], self.revision = (quote.import_price, quote.export_price), quote.revision or 0
        self._firm[quote.moving] = False

    def hear_estimate(self, row: int, estimate: Estimate) -> None:
        """For an opening that takes more from an estimate than its powers and prices."""

    def firm_prices(self, slots: Indices) -> FirmPrices | None:
        firm = self._firm[slots]
        if not firm.any():
            return None
        return FirmPrices(self.supplier, firm, self._prices[0, slots], self._prices[1, slots], self._size_kw)

    def alone(
        self, estimates: Estimates, cost_model: CostModel, steering: Steering, reference_price: float
    ) -> tuple[Floats, Floats]:
        """Its power with the supplier alone, or zero with no firm price; and for each trade, the price that
        is as good as the supplier's."""
        alone = np.arange(len(estimates.own_kw))[:, None] == self.supplier
        step = proximal_step(
            estimates._replace(can_sell=estimates.can_sell & alone, can_buy=estimates.can_buy & alone),
            cost_model,
            steering,
            estimates.own_kw,
            estimates.own_price,
            np.full(estimates.own_kw.shape, reference_price / self._size_kw),
        )
        price = step.marginal + np.where(step.net_kw > 0, estimates.sell_cost, -estimates.buy_cost)
        return step.net_kw * self._firm[estimates.slots], price

    def tolerance(
        self, slots: Indices, power_kw: Floats, price: Floats, heard_price: Floats, reference_price: float
    ) -> tuple[Floats, Floats]:
        return tolerance(power_kw, price, heard_price, reference_price)


def honouring_quotes(proposal: Proposal, estimates: Estimates, quoted: Flags) -> Proposal:
    """The supplier's side: it takes at once whatever is asked at its own price, where `quoted` holds."""
    power_kw, price = estimates.heard_kw, estimates.heard_price
    lowest = np.where(power_kw > 0, estimates.sell_cost, -estimates.buy_cost)
    highest = np.where(power_kw < 0, -estimates.buy_cost, estimates.sell_cost)
    allowed = np.where(power_kw > 0, estimates.can_sell, estimates.can_buy)
    taken = quoted & allowed & (lowest <= price) & (price <= highest)
    return proposal._replace(
        power_kw=np.where(taken, power_kw, proposal.power_kw),
        price=np.where(taken, price, proposal.price),
        best_at=np.where(taken, price, proposal.best_at),
        net_kw=proposal.net_kw + (taken * (power_kw - proposal.power_kw)).sum(axis=0),
    )
