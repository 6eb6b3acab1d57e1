"""Storage that buys when power is cheap and sells when it is dear.

It may charge for a part of a slot and discharge for the rest, which pays only at negative prices. Allowing
that keeps its problem convex, and only then are there sure to be prices that clear the market.
"""

import numpy as np
from scipy import sparse

from peerwatt_agents.designs.day_ahead.assets.asset import Asset, Call
from peerwatt_agents.designs.day_ahead.assets.programme import Programme
from peerwatt_agents.devices.battery import battery_store, states_of_charge
from peerwatt_agents.participant.role import DeviceState, WindowResult
from peerwatt_schemas.community.member import Battery
from peerwatt_schemas.config.day_ahead import BidderSettings
from peerwatt_schemas.profile import Floats


class Storage(Asset):
    def __init__(
        self, settings: BidderSettings, battery: Battery, first_slot: int, slots: int, state: DeviceState
    ) -> None:
        super().__init__(settings, first_slot, slots)
        limit_kw, hours = min(battery.power_kw, self.connection_kw), self.slot_hours
        self._battery = battery = battery.model_copy(update={"power_kw": limit_kw})
        end_soc = battery.least_end_soc()
        self._store = store = battery_store(battery, state.get("soc", battery.soc), end_soc, hours, slots)
        self._cost_per_kwh = self.member.cost.b + store.wear / store.discharge_efficiency
        self.typical_kw = store.discharge_kw
        # The unknowns: net power, power discharged, and the energy gained so far, in kW for one slot.
        net, out, gained = (sparse.eye(slots, 3 * slots, k=part * slots, format="csr") for part in range(3))
        into = out - net
        stored = store.charge_efficiency * into - out / store.discharge_efficiency
        blocks = [
            (gained - sparse.eye(slots, k=-1) @ gained - stored, 0.0),
            (-out, 0.0),
            (-into, 0.0),
            (out + into, limit_kw),
            (gained, (store.ceiling_kwh - store.start_kwh) / hours),
            (-gained, (store.start_kwh - store.floor_kwh) / hours),
        ]
        self._programme = Programme(blocks, limit_kw, equalities=slots)
        self._plan_kw = np.zeros((3, slots))
        """Behind the latest answer. With none, it stands still."""

    def respond(self, call: Call) -> Floats:
        curvature, slope = np.zeros((2, 3, self.slots))
        curvature[0], slope[0] = call.weight[0], -(call.price + call.weight * call.target_kw)[0]
        curvature[1], slope[1] = self.member.cost.a, self._cost_per_kwh
        found = self._programme.solve(curvature.ravel(), slope.ravel())
        if found is not None:
            self._plan_kw = found.reshape(3, -1)
        return self._plan_kw[:1]

    def carry_out(self, power_kw: Floats) -> WindowResult:
        battery, (_, out_kw, gained_kw) = self._battery, self._plan_kw
        stored_kwh = self._store.start_kwh + gained_kw * self.slot_hours
        soc = states_of_charge(battery, self._store, stored_kwh)
        value = -(self.member.cost.a / 2 * out_kw**2 + self._cost_per_kwh * out_kw) * self.slot_hours
        return WindowResult(
            private_record={"value": value.tolist(), "soc": soc.tolist()}, state={"soc": float(soc[-1])}
        )
