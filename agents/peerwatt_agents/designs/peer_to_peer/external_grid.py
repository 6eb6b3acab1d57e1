"""The external grid as a party to trades: it sells at the import price and buys at the export price."""

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import QuadraticCost
from peerwatt_agents.designs.peer_to_peer.negotiation.partners import Partners
from peerwatt_agents.designs.peer_to_peer.trader import Plan, Trader
from peerwatt_agents.participant.role import DeviceState, WindowResult
from peerwatt_broker.role import Effect, Send
from peerwatt_schemas.base import MAX_PRICE
from peerwatt_schemas.community.file import ExternalGrid
from peerwatt_schemas.config.process import ExternalGridSettings, ProcessConfig
from peerwatt_schemas.config.supplier import negotiated_prices
from peerwatt_schemas.messages.window import GridPrices, Quote
from peerwatt_schemas.profile import Floats


class SupplierPlan(Plan):
    """Its prices apply to each trade, not to its net power, so it never relays between members for free."""

    def __init__(self, tariff: ExternalGrid, first_slot: int, slots: int) -> None:
        posted = tariff.prices(first_slot, slots)
        asked, offered = negotiated_prices(*posted)
        self.sell_cost, self.buy_cost, self._inversion = asked, -offered, asked - posted[0]
        unbounded = np.full(slots, np.inf)
        self.cost_model = QuadraticCost(np.full(slots, tariff.slope), np.zeros(slots), -unbounded, unbounded)

    def carry_out(self, net_kw: Floats) -> WindowResult:
        return WindowResult(private_record={}, state={})

    def grid_prices(self, marginal: Floats) -> GridPrices:
        # The marginal cost is zero unless the tariff has a slope, or the coordinator caps the exchange.
        true_prices = [
            marginal + self.sell_cost - self._inversion,
            marginal - self.buy_cost + self._inversion,
        ]
        prices = np.clip(true_prices, -MAX_PRICE, MAX_PRICE)
        return GridPrices(import_price=prices[0].tolist(), export_price=prices[1].tolist())


class Suppliers(Trader):
    """It stands for the community's supplier, and for each member's own."""

    def __init__(self, config: ProcessConfig, saved: str | None, settings: ExternalGridSettings) -> None:
        super().__init__(config, saved, settings.partners, self._posted_plan)
        self._settings = settings
        self._standing = settings.partners.keys() - set(settings.attached)

    def _posted_plan(self, first_slot: int, slots: int, state: DeviceState) -> Plan:
        return SupplierPlan(self._settings.supplier, first_slot, slots)

    def _partners(self, plan: Plan, first_slot: int, slots: int) -> Partners:
        partners = super()._partners(plan, first_slot, slots)
        for row, name in enumerate(partners.names):
            if tariff := self._settings.own_suppliers.get(name):
                asked, offered = negotiated_prices(*tariff.prices(first_slot, slots))
                partners.sell_cost[row] += asked - plan.sell_cost
                partners.buy_cost[row] -= offered + plan.buy_cost
        return partners


class QuotingSupplier(Suppliers):
    """It tells its prices to whoever may open in secret: to guests, and to members if the market says so."""

    def __init__(self, config: ProcessConfig, saved: str | None, settings: ExternalGridSettings) -> None:
        super().__init__(config, saved, settings)
        self._unquoted = set() if settings.quotes else set(self._standing)

    def _partners(self, plan: Plan, first_slot: int, slots: int) -> Partners:
        partners = super()._partners(plan, first_slot, slots)
        if not self._settings.quotes:
            return partners
        return partners._replace(quoted=np.array([name in self._standing for name in partners.names]))

    def work(self, now: float) -> tuple[list[Effect], bool, float]:
        effects, news, wake_at = super().work(now)
        receivers = [each.to for each in effects if isinstance(each, Send) and each.to not in self._unquoted]
        if not receivers:
            return effects, news, wake_at
        moving = self._moving()
        # A quote goes before an estimate, and again with each until one has arrived.
        quotes = [
            Send(self._quote(name, moving), name) for name in receivers if moving or self._owes_quote(name)
        ]
        return [*quotes, *effects], news, wake_at

    def _owes_quote(self, name: str) -> bool:
        return not self._negotiation.has_been_heard_by(name)

    def _moving(self) -> list[int]:
        slots: list[int] = np.flatnonzero(self._negotiation.steering.steered).tolist()
        return slots

    def _quote(self, name: str, moving: list[int]) -> Quote:
        partners = self._negotiation.partners
        row, slots = partners.names.index(name), self._negotiation.slots_with(name)
        return Quote(
            window=self._negotiation.window,
            import_price=partners.sell_cost[row, :slots].tolist(),
            export_price=np.negative(partners.buy_cost[row, :slots]).tolist(),
            moving=[slot for slot in moving if slot < slots],
        )


def create(config: ProcessConfig, saved: str | None) -> Trader:
    settings = ExternalGridSettings.model_validate(config.settings)
    # With a slope, its prices move with every trade.
    return (Suppliers if settings.supplier.slope else QuotingSupplier)(config, saved, settings)
