"""A battery that plans by prices."""

from typing import Any

import numpy as np

from peerwatt_agents.devices.device import Device, Window
from peerwatt_agents.devices.stores import Store
from peerwatt_schemas.community.member import Battery
from peerwatt_schemas.profile import Floats


def battery_store(
    battery: Battery,
    soc: float,
    end_soc: float,
    slot_hours: float,
    slots: int,
    supply_kw: Floats | float = np.inf,
    outlet_kw: Floats | float = np.inf,
) -> Store:
    """It ends the window with at least `end_soc`, or as near to that as it can charge.

    One that starts outside its range returns to it at once: it charges from `supply_kw`, or discharges into
    `outlet_kw`. To let it wait would not be convex, for it may not move the other way meanwhile.
    """
    capacity_kwh, power_kw = battery.capacity_kwh, np.full(slots, battery.power_kw)
    start_kwh = soc * capacity_kwh
    taken_kwh, given_kwh = (slot_hours * np.minimum(power_kw, kw).cumsum() for kw in (supply_kw, outlet_kw))
    floor_kwh = np.minimum(battery.soc_min * capacity_kwh, start_kwh + taken_kwh * battery.charge_efficiency)
    ceiling_kwh = np.maximum(
        battery.soc_max * capacity_kwh, start_kwh - given_kwh / battery.discharge_efficiency
    )
    reach_kwh = start_kwh + slots * battery.power_kw * slot_hours * battery.charge_efficiency
    floor_kwh[-1] = min(end_soc * capacity_kwh, reach_kwh)
    return Store(
        slot_hours,
        power_kw,
        power_kw,
        start_kwh,
        floor_kwh,
        ceiling_kwh,
        battery.charge_efficiency,
        battery.discharge_efficiency,
        battery.wear,
    )


def states_of_charge(battery: Battery, store: Store, stored_kwh: Floats) -> Floats:
    """Without the solver's rounding past the battery's range, or past a start outside it."""
    start = store.start_kwh / battery.capacity_kwh
    return np.clip(
        stored_kwh / battery.capacity_kwh, min(battery.soc_min, start), max(battery.soc_max, start)
    )


class PlannedBattery(Device):
    def __init__(self, battery: Battery, window: Window, end_soc: float, deficit_kw: Floats) -> None:
        self._battery, soc = battery, window.state.get("soc", battery.soc)
        hours = window.calendar.slot_hours
        self.stores = [battery_store(battery, soc, end_soc, hours, window.slots, window.spare_kw, deficit_kw)]

    def columns(self, outputs_kw: list[Floats]) -> dict[str, Floats]:
        [store], [output_kw] = self.stores, outputs_kw
        soc = states_of_charge(self._battery, store, store.stored_kwh(output_kw))
        return {"battery_kw": output_kw, "soc": soc}

    def state_after(self, outputs_kw: list[Floats], slots: int) -> dict[str, Any]:
        return {"soc": float(self.columns(outputs_kw)["soc"][slots - 1])}
