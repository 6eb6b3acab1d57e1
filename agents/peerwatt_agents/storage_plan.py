"""A member whose battery or cars answer the market's prices, across the slots of a window."""

import numpy as np

from peerwatt_agents.attendant import Conduct, DeviceState
from peerwatt_agents.negotiation.storage import StorageStance
from peerwatt_agents.prosumer import HomePlan
from peerwatt_agents.stores import Devices
from peerwatt_agents.trader import Plan
from peerwatt_schemas.community import Calendar
from peerwatt_schemas.member import Member
from peerwatt_schemas.profile import Floats


class StoragePlan(Plan):
    stance: StorageStance

    def __init__(
        self, member: Member, calendar: Calendar, first_slot: int, slots: int, state: DeviceState
    ) -> None:
        battery, end_soc = member.battery, None
        if battery and battery.control == "market":
            end_soc = battery.soc if battery.soc_end is None else battery.soc_end
            battery = None
        # The connection limits the sum, so the home by itself may pass it.
        rest = member.model_copy(update={"battery": battery, "connection_kw": None})
        self._home = home = HomePlan(rest, calendar.slot_hours, first_slot, slots, state)
        self._devices = Devices(member, calendar, first_slot, state, home.stance.max_kw, end_soc)
        self.stance = StorageStance(home.stance, self._devices.stores, member.connection_kw or np.inf)
        self.reactive_kvar, self.kvar_per_kw = home.reactive_kvar, home.kvar_per_kw

    def carry_out(self, net_kw: Floats) -> Conduct:
        """`net_kw` is the stance's latest answer, which also says what each device does."""
        conduct = self._home.carry_out(self.stance.own_kw)
        columns, state = self._devices.account(self.stance.outputs_kw)
        columns["power_kw"] = net_kw
        columns["value"] = np.array(conduct.diary["value"]) - columns.get("wear_cost", 0.0)
        diary = conduct.diary | {name: column.tolist() for name, column in columns.items()}
        return Conduct(diary=diary, state=conduct.state | state)

    def fallback_kw(self) -> Floats:
        # Any price above the wear makes the battery serve its home, and the cars still charge.
        price = np.full_like(self.stance.own_kw, 2 * max(store.wear for store in self.stance.stores) or 1.0)
        return self.stance.between(price, np.zeros_like(price), high_kw=0.0)

    def without_market_kw(self, import_price: Floats, export_price: Floats) -> Floats:
        """The net power of this member if it dealt with the external grid alone."""
        return self.stance.between(import_price, export_price)
