"""A member's window when no device of its own answers prices: load first, then battery, then the market."""

import math

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import QuadraticCost
from peerwatt_agents.designs.peer_to_peer.trader import Plan
from peerwatt_agents.devices.self_consumption import self_consume
from peerwatt_agents.participant.role import DeviceState, WindowResult
from peerwatt_schemas.community.member import Member
from peerwatt_schemas.profile import Floats, values

_RENEWABLE_KINDS = ("wind", "pv")


# What is left when a battery covers a load exactly is rounding, not something to trade.
_ROUNDING_KW = 1e-9


class HomePlan(Plan):
    cost_model: QuadraticCost

    def __init__(
        self, member: Member, slot_hours: float, first_slot: int, slots: int, state: DeviceState
    ) -> None:
        self._slot_hours = slot_hours
        self._state = state
        load_kw, pv_kw, generator_kw = (
            values(profile, first_slot, slots) for profile in (member.load, member.pv, member.generator)
        )
        self._private_record = {"load_kw": load_kw, "pv_kw": pv_kw}
        self._fuelled_kw = generator_kw * (member.kind not in _RENEWABLE_KINDS)
        surplus_kw = pv_kw + generator_kw - load_kw
        if member.battery:
            output_kw, soc = self_consume(
                member.battery, state.get("soc", member.battery.soc), surplus_kw, slot_hours
            )
            surplus_kw = surplus_kw + output_kw
            self._private_record |= {"battery_kw": output_kw, "soc": soc}
            self._state = state | {"soc": float(soc[-1])}
        self.surplus_kw = surplus_kw = np.where(np.abs(surplus_kw) < _ROUNDING_KW, 0.0, surplus_kw)

        selling = surplus_kw > 0
        limit_kw = member.connection_kw or math.inf
        max_kw = np.where(selling, np.minimum(surplus_kw, limit_kw), surplus_kw * (1 - member.flexibility))
        # What a home must have is drawn even past its connection; the coordinator then reports that.
        min_kw = np.where(selling, 0.0, np.minimum(np.maximum(surplus_kw, -limit_kw), max_kw))
        # Buying D = −P is worth b·D − a/2·D², which is a cost of a/2·P² + b·P.
        a = np.where(selling, member.cost.a, member.utility.a)
        self.cost_model = QuadraticCost(a, np.where(selling, member.cost.b, member.utility.b), min_kw, max_kw)

        if member.reactive_kvar is not None:
            self.reactive_kvar = values(member.reactive_kvar, first_slot, slots)
        if member.power_factor is not None:
            self.kvar_per_kw = math.sqrt(1 - member.power_factor**2) / member.power_factor

    def carry_out(self, net_kw: Floats) -> WindowResult:
        # Fuel is saved before any sun or wind is thrown away.
        unsold_kw = np.maximum(self.surplus_kw, 0.0) - np.maximum(net_kw, 0.0)
        private_record = self._private_record | {
            "power_kw": net_kw,
            "value": -self.cost_model.hourly_cost(net_kw) * self._slot_hours,
            "curtailed_kw": np.maximum(unsold_kw - self._fuelled_kw, 0.0),
        }
        return WindowResult(
            private_record={name: column.tolist() for name, column in private_record.items()},
            state=self._state,
        )

    def state_after(self, slots: int) -> DeviceState:
        soc = self._private_record.get("soc")
        return {} if soc is None else {"soc": float(soc[slots - 1])}

    def without_market(self, import_price: Floats, export_price: Floats) -> tuple[Floats, Floats]:
        """Its net power with a supplier alone, and the part of that draw which it cannot do without."""
        power_kw = self.cost_model.at_price(np.where(self.surplus_kw > 0, export_price, import_price))
        return power_kw, np.minimum(self.cost_model.max_kw, 0.0)

    def steady_kw(self, import_price: Floats, export_price: Floats) -> Floats | None:
        """It has no device that chases prices."""
        return None

    def held_to(self, power_kw: Floats) -> Floats:
        """Its net power when it is curtailed to this."""
        return power_kw
