"""The external grid as a party to trades: it sells at the import price and buys at the export price."""

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import QuadraticCost
from peerwatt_agents.designs.peer_to_peer.trader import Plan, Trader
from peerwatt_agents.participant.role import DeviceState, WindowResult
from peerwatt_schemas.base import MAX_PRICE
from peerwatt_schemas.community.file import ExternalGrid
from peerwatt_schemas.config.process import ExternalGridSettings, ProcessConfig
from peerwatt_schemas.messages.window import GridPrices
from peerwatt_schemas.profile import Floats, values


class SupplierPlan(Plan):
    """Its prices apply to each trade, not to its net power, so it never relays between members for free."""

    def __init__(self, tariff: ExternalGrid, first_slot: int, slots: int) -> None:
        self.sell_cost = values(tariff.import_price, first_slot, slots)
        self.buy_cost = -values(tariff.export_price, first_slot, slots)
        unbounded = np.full(slots, np.inf)
        self.cost_model = QuadraticCost(np.full(slots, tariff.slope), np.zeros(slots), -unbounded, unbounded)

    def carry_out(self, net_kw: Floats) -> WindowResult:
        return WindowResult(private_record={}, state={})

    def grid_prices(self, marginal: Floats) -> GridPrices:
        # The marginal cost is zero unless the tariff has a slope, or the coordinator caps the exchange.
        prices = np.clip([marginal + self.sell_cost, marginal - self.buy_cost], -MAX_PRICE, MAX_PRICE)
        return GridPrices(import_price=prices[0].tolist(), export_price=prices[1].tolist())


def create(config: ProcessConfig, saved: str | None) -> Trader:
    settings = ExternalGridSettings.model_validate(config.settings)

    def plan(first_slot: int, slots: int, state: DeviceState) -> Plan:
        return SupplierPlan(settings.supplier, first_slot, slots)

    return Trader(config, saved, settings.partners, plan)
