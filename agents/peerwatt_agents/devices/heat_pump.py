"""A heat pump with a tank or a building's mass: a store of heat that cannot feed in."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from peerwatt_agents.devices.device import Device, Window
from peerwatt_agents.devices.stores import Store
from peerwatt_schemas.community.heat_pump import HeatPump
from peerwatt_schemas.profile import Floats

_FORESIGHT_HOURS = 48
"""How far past its window the pump looks for cold that it must heat ahead for."""


def _store(pump: HeatPump, hours: float, first_slot: int, power_kw: Floats, start_kwh: float) -> Store:
    slots = len(power_kw)
    return Store(
        hours,
        power_kw,
        np.zeros(slots),
        start_kwh,
        np.zeros(slots),
        np.full(slots, pump.capacity_kwh),
        charge_efficiency=pump.cops(first_slot, slots),
        retention=(1 - pump.standing_loss_per_hour) ** hours,
        draw_kwh=hours * pump.demand_kw(first_slot, slots),
    )


class Heating(Device):
    comes_first = True

    def __init__(self, pump: HeatPump, window: Window) -> None:
        self._pump, hours, end = pump, window.calendar.slot_hours, window.first_slot + window.slots
        start_kwh = min(window.state.get("heat_kwh", pump.start_kwh), pump.capacity_kwh)
        store = _store(pump, hours, window.first_slot, np.minimum(pump.power_kw, window.supply_kw), start_kwh)
        end_kwh = pump.start_kwh
        if (later := min(math.ceil(_FORESIGHT_HOURS / hours), window.calendar.slots - end)) > 0:
            after = _store(pump, hours, end, np.full(later, pump.power_kw), 0.0)
            end_kwh = max(end_kwh, after.reserve_kwh()[0])
        floor_kwh = np.append(store.floor_kwh[:-1], end_kwh)
        store, self.unmet_kwh = replace(store, floor_kwh=floor_kwh).within_reach()
        self.stores = [store]

    def columns(self, outputs_kw: list[Floats]) -> dict[str, Floats]:
        pump, [store], [output_kw] = self._pump, self.stores, outputs_kw
        columns = {
            "heat_pump_kw": 0.0 - output_kw,
            "heat_kw": np.array(store.draws_kwh) / store.slot_hours,
            "heat_unmet_kwh": self.unmet_kwh,
            "cop": store.charge_efficiency + np.zeros_like(output_kw),
        }
        if pump.capacity_kwh:
            columns["heat_soc"] = store.stored_kwh(output_kw) / pump.capacity_kwh
        return columns

    def state_after(self, outputs_kw: list[Floats], slots: int) -> dict[str, Any]:
        return {"heat_kwh": max(float(self.stores[0].stored_kwh(outputs_kw[0])[slots - 1]), 0.0)}


create = Heating
