"""A member that serves its own load, then its battery, and trades the rest."""

import math

import numpy as np

from peerwatt_agents.attendant import Conduct, DeviceState
from peerwatt_agents.battery import self_consume
from peerwatt_agents.negotiation.stance import Curve
from peerwatt_agents.trader import Plan, Trader
from peerwatt_schemas.config import ProcessConfig, ProsumerSettings
from peerwatt_schemas.member import Member
from peerwatt_schemas.profile import Floats, values

_RENEWABLE_KINDS = ("wind", "pv")
# What is left when a battery covers a load exactly is rounding, not something to trade.
_ROUNDING_KW = 1e-9


class HomePlan(Plan):
    stance: Curve

    def __init__(
        self, member: Member, slot_hours: float, first_slot: int, slots: int, state: DeviceState
    ) -> None:
        self._slot_hours = slot_hours
        self._state = state
        load_kw, pv_kw, generator_kw = (
            values(profile, first_slot, slots) for profile in (member.load, member.pv, member.generator)
        )
        self._diary = {"load_kw": load_kw, "pv_kw": pv_kw}
        self._fuelled_kw = generator_kw * (member.kind not in _RENEWABLE_KINDS)
        surplus_kw = pv_kw + generator_kw - load_kw
        if member.battery:
            output_kw, soc = self_consume(
                member.battery, state.get("soc", member.battery.soc), surplus_kw, slot_hours
            )
            surplus_kw = surplus_kw + output_kw
            self._diary |= {"battery_kw": output_kw, "soc": soc}
            self._state = state | {"soc": float(soc[-1])}
        self.surplus_kw = surplus_kw = np.where(np.abs(surplus_kw) < _ROUNDING_KW, 0.0, surplus_kw)

        selling = surplus_kw > 0
        limit_kw = member.connection_kw or math.inf
        max_kw = np.where(selling, np.minimum(surplus_kw, limit_kw), surplus_kw * (1 - member.flexibility))
        # What a home must have is drawn even past its connection; the coordinator then reports that.
        min_kw = np.where(selling, 0.0, np.minimum(np.maximum(surplus_kw, -limit_kw), max_kw))
        # Buying D = −P is worth b·D − a/2·D², which is a cost of a/2·P² + b·P.
        a = np.where(selling, member.cost.a, member.utility.a)
        self.stance = Curve(a, np.where(selling, member.cost.b, member.utility.b), min_kw, max_kw)

        if member.reactive_kvar is not None:
            self.reactive_kvar = values(member.reactive_kvar, first_slot, slots)
        if member.power_factor is not None:
            self.kvar_per_kw = math.sqrt(1 - member.power_factor**2) / member.power_factor

    def carry_out(self, net_kw: Floats) -> Conduct:
        # Fuel is saved before any sun or wind is thrown away.
        unsold_kw = np.maximum(self.surplus_kw, 0.0) - np.maximum(net_kw, 0.0)
        diary = self._diary | {
            "power_kw": net_kw,
            "value": -self.stance.hourly_cost(net_kw) * self._slot_hours,
            "curtailed_kw": np.maximum(unsold_kw - self._fuelled_kw, 0.0),
        }
        return Conduct(diary={name: column.tolist() for name, column in diary.items()}, state=self._state)

    def without_market_kw(self, import_price: Floats, export_price: Floats) -> Floats:
        """The net power of this member if it dealt with the external grid alone."""
        return self.stance.at_price(np.where(self.surplus_kw > 0, export_price, import_price))


def create(config: ProcessConfig, saved: str | None) -> Trader:
    settings = ProsumerSettings.model_validate(config.settings)

    def plan(first_slot: int, slots: int, state: DeviceState) -> Plan:
        if settings.member.plans_ahead and settings.calendar:
            from peerwatt_agents.storage_plan import StoragePlan

            return StoragePlan(settings.member, settings.calendar, first_slot, slots, state)
        return HomePlan(settings.member, settings.slot_minutes / 60, first_slot, slots, state)

    return Trader(config, saved, settings.partners, plan)
