"""A consumer with flexible demand (Yu et al., Eq. 12 and 14), whose firm load is shed at a penalty."""

import numpy as np

from peerwatt_agents.designs.day_ahead.assets.asset import Asset, Call
from peerwatt_agents.participant.role import WindowResult
from peerwatt_schemas.config.day_ahead import BidderSettings
from peerwatt_schemas.profile import Floats, values


class Consumer(Asset):
    def __init__(self, settings: BidderSettings, first_slot: int, slots: int) -> None:
        super().__init__(settings, first_slot, slots)
        self._load_kw = values(self.member.load, first_slot, slots)
        self._firm_kw = self._load_kw * (1 - self.member.flexibility)
        self._penalty = settings.lost_load_penalty
        self.typical_kw = -self._load_kw

    def respond(self, call: Call) -> Floats:
        utility, weight = self.member.utility, call.weight[0]
        # What the first kW drawn costs; each further one costs `weight` more.
        price = call.price[0] + weight * call.target_kw[0]
        demand_kw = np.clip((utility.b - price) / (utility.a + weight), self._firm_kw, self._load_kw)
        if self._penalty is not None:
            served_kw = np.maximum((self._penalty - price) / weight, 0.0)
            demand_kw = np.where(served_kw < self._firm_kw, served_kw, demand_kw)
        offer_kw: Floats = -np.minimum(demand_kw, self.connection_kw)[np.newaxis]
        return offer_kw

    def fallback_kw(self) -> Floats:
        return -self._firm_kw

    def carry_out(self, power_kw: Floats) -> WindowResult:
        utility = self.member.utility
        lost_kw = np.maximum(self._firm_kw + power_kw, 0.0)
        demand_kw = lost_kw - power_kw
        value = utility.b * demand_kw - utility.a / 2 * demand_kw**2 - (self._penalty or 0.0) * lost_kw
        return WindowResult(
            private_record={"value": (value * self.slot_hours).tolist(), "lost_load_kw": lost_kw.tolist()},
            state={},
        )
