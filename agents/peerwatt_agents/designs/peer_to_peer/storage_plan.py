"""A member whose devices answer the market's prices, across the slots of a window."""

import numpy as np

from peerwatt_agents.designs.peer_to_peer.home_plan import HomePlan
from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import QuadraticCost
from peerwatt_agents.designs.peer_to_peer.negotiation.storage_cost import Line, StorageCost
from peerwatt_agents.designs.peer_to_peer.trader import Plan
from peerwatt_agents.devices.household import Devices
from peerwatt_agents.participant.role import DeviceState, WindowResult
from peerwatt_schemas.community.file import Calendar
from peerwatt_schemas.community.member import Member
from peerwatt_schemas.config.supplier import negotiated_prices
from peerwatt_schemas.profile import Floats

_MAX_DIRECTION_STEPS = 10
_STEADY_CHARGE = 4.0
"""In mean prices: how much dearer a steady plan counts a kWh at the member's full draw than at none."""
_STEADY_ROUGH_SHARE = 1e-3
"""Any plan that the devices can follow will do, so it need not be the very best."""
_STEADY_GAP = 0.01
"""Keeps a steady plan's prices apart, so that it has one answer."""


class StoragePlan(Plan):
    cost_model: StorageCost

    def __init__(
        self, member: Member, calendar: Calendar, first_slot: int, slots: int, state: DeviceState
    ) -> None:
        battery, end_soc = member.battery, None
        if battery and battery.control == "market":
            end_soc = battery.least_end_soc()
            battery = None
        # The connection limits the sum, so the home by itself may pass it.
        rest = member.model_copy(update={"battery": battery, "connection_kw": None})
        self._home = home = HomePlan(rest, calendar.slot_hours, first_slot, slots, state)
        self._devices = Devices(member, calendar, first_slot, state, home.cost_model.max_kw, end_soc)
        self._connection_kw = member.connection_kw or np.inf
        self.cost_model = StorageCost(home.cost_model, self._devices.stores, self._connection_kw)
        self.reactive_kvar, self.kvar_per_kw = home.reactive_kvar, home.kvar_per_kw

    def carry_out(self, net_kw: Floats) -> WindowResult:
        """`net_kw` is the cost model's latest answer, which also says what each device does."""
        result = self._home.carry_out(self.cost_model.own_kw)
        columns, state = self._devices.account(self.cost_model.outputs_kw)
        columns["power_kw"] = net_kw
        columns["value"] = np.array(result.private_record["value"]) - columns.get("wear_cost", 0.0)
        private_record = result.private_record | {name: column.tolist() for name, column in columns.items()}
        return WindowResult(private_record=private_record, state=result.state | state)

    def state_after(self, slots: int) -> DeviceState:
        _, state = self._devices.account(self.cost_model.outputs_kw, slots)
        return self._home.state_after(slots) | state

    def fallback_kw(self) -> Floats:
        # Any price above the wear makes the battery serve its home, and the cars still charge.
        price = np.full_like(
            self.cost_model.own_kw, 2 * max(store.wear for store in self.cost_model.stores) or 1.0
        )
        return self.cost_model.between(price, np.zeros_like(price), high_kw=0.0)

    def without_market(self, import_price: Floats, export_price: Floats) -> tuple[Floats, Floats]:
        """As for a home. What its stores would draw counts as firm, for it would have to be made up."""
        cost_model, inverted = self.cost_model, export_price > import_price
        power_kw = cost_model.between(*negotiated_prices(import_price, export_price))
        # Where exports pay more than imports cost, each slot takes the price of the way that it last went.
        # No such step makes the plan worse, but a better one may lie further off.
        for _ in range(_MAX_DIRECTION_STEPS * inverted.any()):
            sells = power_kw > 0
            price = np.where(sells, export_price, import_price)
            power_kw = cost_model.between(*np.where(inverted, price, (import_price, export_price)))
            if ((power_kw > 0) == sells)[inverted].all():
                break
        flexible_kw = np.maximum(np.minimum(cost_model.own.max_kw, 0.0) - cost_model.own_kw, 0.0)
        return power_kw, np.minimum(power_kw + flexible_kw, 0.0)

    def steady_kw(self, import_price: Floats, export_price: Floats) -> Floats:
        """Its net power if its devices did not chase prices, but spread its draw over the window.

        That is its plan at the mean prices, with a steep charge on power. The rest of the home does what it
        did in the latest answer. This is the plan's last answer, and can be carried out.
        """
        last, zero = self.cost_model, np.zeros_like(import_price)
        own = QuadraticCost(zero, zero, last.own_kw, last.own_kw)
        self.cost_model = steady = StorageCost(own, last.stores, self._connection_kw)
        buy = float(np.abs(import_price).mean()) or 1.0
        sell = min(float(export_price.mean()), (1 - _STEADY_GAP) * buy)
        most_kw = max(-float(steady.min_kw.min()), 0.0) or 1.0
        dearest = buy * (1 + _STEADY_CHARGE * np.maximum(-steady.min_kw, 0.0) / most_kw)
        price = np.array((zero + sell - _STEADY_GAP * buy, zero + sell, zero + buy, dearest))
        power_kw = np.array((steady.max_kw, zero, zero, steady.min_kw)).clip(steady.min_kw, steady.max_kw)
        return steady.meet(Line(price, power_kw), _STEADY_ROUGH_SHARE)

    def held_to(self, power_kw: Floats) -> Floats:
        """Its net power when it is curtailed to this, as near as its stores allow."""
        any_price = np.outer((-1.0, 1.0), np.ones_like(power_kw))
        return self.cost_model.meet(Line(any_price, np.array((power_kw, power_kw))))
