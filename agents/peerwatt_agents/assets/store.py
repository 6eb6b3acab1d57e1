"""Storage that buys when power is cheap and sells when it is dear. It ends each window at its stated `soc`, or above.

It may charge for a part of a slot and discharge for the rest, which pays only at negative prices. Allowing
that keeps its problem convex, and prices that clear the market exist only then.
"""

import numpy as np
from scipy import sparse

from peerwatt_agents.assets.asset import Asset, Call
from peerwatt_agents.assets.programme import Programme
from peerwatt_agents.attendant import Conduct, DeviceState
from peerwatt_schemas.auction_config import BidderSettings
from peerwatt_schemas.member import Battery
from peerwatt_schemas.profile import Floats


class Store(Asset):
    def __init__(
        self, settings: BidderSettings, battery: Battery, first_slot: int, slots: int, state: DeviceState
    ) -> None:
        super().__init__(settings, first_slot, slots)
        self._battery = battery
        self._soc: float = min(max(state.get("soc", battery.soc), battery.soc_min), battery.soc_max)
        limit_kw = min(battery.power_kw, self.connection_kw)
        self.typical_kw = np.full(slots, limit_kw)
        # The unknowns: net power, power discharged, and the energy gained so far, in kW for one slot.
        net, out, gained = (sparse.eye(slots, 3 * slots, k=part * slots, format="csr") for part in range(3))
        into = out - net
        stored = battery.charge_efficiency * into - out / battery.discharge_efficiency
        kw_per_soc = battery.capacity_kwh / self.slot_hours
        lowest = np.full(slots, battery.soc_min)
        lowest[-1] = min(battery.soc, self._soc)
        blocks = [
            (gained - sparse.eye(slots, k=-1) @ gained - stored, 0.0),
            (-out, 0.0),
            (-into, 0.0),
            (out + into, limit_kw),
            (gained, (battery.soc_max - self._soc) * kw_per_soc),
            (-gained, (self._soc - lowest) * kw_per_soc),
        ]
        self._programme = Programme(blocks, limit_kw, equalities=slots)
        self._plan_kw = np.zeros((3, slots))

    def respond(self, call: Call) -> Floats:
        curvature, slope = np.zeros((2, 3, self.slots))
        curvature[0], slope[0] = call.weight[0], -(call.price + call.weight * call.target_kw)[0]
        curvature[1], slope[1] = self.member.cost.a, self.member.cost.b
        found = self._programme.solve(curvature.ravel(), slope.ravel())
        if found is not None:
            self._plan_kw = found.reshape(3, -1)
        return self._plan_kw[:1]

    def carry_out(self, power_kw: Floats) -> Conduct:
        battery, cost = self._battery, self.member.cost
        # Either the plan's own power, or the fallback of standing still.
        _, out_kw, gained_kw = self._plan_kw if power_kw.any() else np.zeros((3, self.slots))
        soc = self._soc + gained_kw * self.slot_hours / battery.capacity_kwh
        soc = np.clip(soc, battery.soc_min, battery.soc_max)
        value = -(cost.a / 2 * out_kw**2 + cost.b * out_kw) * self.slot_hours
        return Conduct(diary={"value": value.tolist(), "soc": soc.tolist()}, state={"soc": float(soc[-1])})
