"""A community manager (Alvarez, Eq. 19 to 21): it buys and sells in the same slot, and its balance is zero.

It knows its partners' names and its own terms. What its members need, and what that is worth to them, it sees
only through their estimates, as any partner does.
"""

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import CostModel, QuadraticCost
from peerwatt_agents.designs.peer_to_peer.negotiation.posted import PostedPrices
from peerwatt_agents.designs.peer_to_peer.negotiation.quotes import QuotedOpening
from peerwatt_agents.designs.peer_to_peer.trader import Plan, Trader
from peerwatt_agents.participant.role import DeviceState, WindowResult
from peerwatt_schemas.config.process import ManagerSettings, ProcessConfig
from peerwatt_schemas.messages.window import Clock
from peerwatt_schemas.profile import Floats


class ManagerPlan(Plan):
    passes_through = True

    def __init__(self, first_slot: int, slots: int, state: DeviceState) -> None:
        nothing = np.zeros(slots)
        self.cost_model = QuadraticCost(nothing, nothing, nothing, nothing)

    def carry_out(self, net_kw: Floats) -> WindowResult:
        return WindowResult(private_record={}, state={})


class Manager(Trader):
    def __init__(self, config: ProcessConfig, saved: str | None) -> None:
        settings = ManagerSettings.model_validate(config.settings)
        super().__init__(config, saved, settings.partners, ManagerPlan)
        self._price_takers = frozenset(settings.price_takers or ())

    def _opening(self, clock: Clock, cost_model: CostModel) -> QuotedOpening | None:
        # A kW for each member is near enough to its size, which only breaks ties.
        size_kw = len(self._price_takers)
        return QuotedOpening(list(self._terms), size_kw, clock.slots) if size_kw else None

    def _posted_prices(self, clock: Clock) -> PostedPrices | None:
        if not self._price_takers:
            return None
        return PostedPrices(list(self._terms), self._price_takers, clock.slots, clock.reference_price)


create = Manager
