"""Batteries and cars in one form: energy that is carried from slot to slot, between a floor and a ceiling."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from peerwatt_schemas.community.devices import Car
from peerwatt_schemas.community.file import Calendar
from peerwatt_schemas.community.member import Battery, Member
from peerwatt_schemas.profile import Floats

_ROUNDING_KWH = 1e-6


@dataclass(frozen=True)
class Store:
    """One device over one window. Power is at the terminals; floor and ceiling hold at the end of each slot.

    Some schedule always keeps to them.
    """

    slot_hours: float
    charge_kw: Floats
    discharge_kw: Floats
    start_kwh: float
    floor_kwh: Floats
    ceiling_kwh: Floats
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    wear: float = 0.0
    """Per kWh taken out of the cells."""

    def gain_kwh(self, output_kw: Floats) -> Floats:
        return -self.slot_hours * np.where(
            output_kw > 0, output_kw / self.discharge_efficiency, output_kw * self.charge_efficiency
        )

    def output_kw(self, gain_kwh: Floats) -> Floats:
        return (-1 / self.slot_hours) * np.where(
            gain_kwh < 0, gain_kwh * self.discharge_efficiency, gain_kwh / self.charge_efficiency
        )

    def wear_cost(self, output_kw: Floats) -> Floats:
        """Hou, Eq. 15."""
        return self.wear * np.maximum(-self.gain_kwh(output_kw), 0.0)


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


def stays(car: Car, calendar: Calendar, first_slot: int, slots: int) -> Iterator[tuple[float, float]]:
    """Arrival and departure of each stay that touches these slots, in slots since the calendar's start."""
    zone, origin = ZoneInfo(calendar.timezone), calendar.time(0).timestamp()
    moments: list[tuple[datetime, datetime]] = []
    if isinstance(car.arrive, time) and isinstance(car.depart, time):
        first, last = calendar.time(first_slot).date(), calendar.time(first_slot + slots).date()
        overnight = timedelta(days=car.depart < car.arrive)
        for day in (first + timedelta(days=offset) for offset in range(-1, (last - first).days + 1)):
            moments.append((datetime.combine(day, car.arrive), datetime.combine(day + overnight, car.depart)))
    elif isinstance(car.arrive, datetime) and isinstance(car.depart, datetime):
        moments.append((car.arrive, car.depart))
    for stay in moments:
        arrive, depart = (
            (moment.replace(tzinfo=moment.tzinfo or zone).timestamp() - origin) / (60 * calendar.slot_minutes)
            for moment in stay
        )
        if max(arrive, first_slot) < min(depart, first_slot + slots):
            yield arrive, depart


class Charging:
    """A car over one window. Its store counts the energy drawn since the window began.

    A stay that outlasts the window must have had its share of the need by then, in proportion to time. One
    that began before the calendar is taken to have had its share.
    """

    def __init__(
        self, car: Car, calendar: Calendar, first_slot: int, drawn_kwh: float, supply_kw: Floats
    ) -> None:
        """`drawn_kwh`: so far in a stay that is under way. `supply_kw`: the most that the home can spare."""
        slots, hours = len(supply_kw), calendar.slot_hours
        edges = first_slot + np.arange(slots + 1.0)
        charge_kw, floor_kwh, ceiling_kwh = np.zeros((3, slots))
        self.unmet_kwh = np.zeros(slots)
        """What it lacks when it leaves, in the slot in which it does."""
        self._carried_kwh = np.zeros(slots)
        self._staying = np.zeros(slots, bool)
        promised_kwh = 0.0
        for arrive, depart in stays(car, calendar, first_slot, slots):
            plugged = np.diff(np.clip(edges, arrive, depart))
            power_kw = plugged * np.minimum(car.charger_kw, supply_kw)
            charge_kw += power_kw
            first, last = np.flatnonzero(plugged)[[0, -1]]
            had_kwh = 0.0
            if arrive < first_slot:
                had_kwh = drawn_kwh if first_slot else car.energy_kwh * -arrive / (depart - arrive)
            need_kwh, reach_kwh = max(car.energy_kwh - had_kwh, 0.0), float(power_kw.sum()) * hours
            due_kwh = need_kwh
            if depart > edges[-1]:
                due_kwh = max(car.energy_kwh * (edges[-1] - arrive) / (depart - arrive) - had_kwh, 0.0)
            elif need_kwh > reach_kwh + _ROUNDING_KWH:
                self.unmet_kwh[last] += need_kwh - reach_kwh
            ceiling_kwh[first:] = promised_kwh + min(need_kwh, reach_kwh)
            floor_kwh[last:] = promised_kwh + min(due_kwh, reach_kwh)
            self._staying[first : last + (depart > edges[-1])] = True
            self._carried_kwh[first:] = had_kwh - promised_kwh
            promised_kwh = float(floor_kwh[-1])
        self.store = Store(hours, charge_kw, np.zeros(slots), 0.0, floor_kwh, ceiling_kwh)

    def drawn_kwh(self, output_kw: Floats) -> float:
        """In the stay that is under way after these first slots of the window."""
        last = len(output_kw) - 1
        return float(self._staying[last] * (self._carried_kwh[last] + self.store.gain_kwh(output_kw).sum()))


class Devices:
    """The stores of one member over one window, and the account of what they did."""

    def __init__(
        self,
        member: Member,
        calendar: Calendar,
        first_slot: int,
        state: Mapping[str, Any],
        surplus_kw: Floats,
        end_soc: float | None,
    ) -> None:
        """`surplus_kw` is before the stores. With no `end_soc`, the battery is not one of them."""
        self._battery = member.battery if end_soc is not None else None
        self.stores: list[Store] = []
        supply_kw = np.maximum(surplus_kw + (member.connection_kw or np.inf), 0.0)
        if self._battery and end_soc is not None:
            soc, deficit_kw = state.get("soc", self._battery.soc), np.maximum(-surplus_kw, 0.0)
            self.stores.append(
                battery_store(
                    self._battery, soc, end_soc, calendar.slot_hours, len(surplus_kw), supply_kw, deficit_kw
                )
            )
        drawn_kwh = state.get("cars_kwh", [0.0] * len(member.cars))
        self._cars = [
            Charging(car, calendar, first_slot, drawn, supply_kw)
            for car, drawn in zip(member.cars, drawn_kwh, strict=True)
        ]
        self.stores += [car.store for car in self._cars]

    def account(self, outputs_kw: Sequence[Floats]) -> tuple[dict[str, Floats], dict[str, Any]]:
        """Columns for the private record, and the new state, after first slots with these outputs."""
        private_record: dict[str, Floats] = {}
        state: dict[str, Any] = {}
        if self._battery:
            store, (output_kw, *outputs_kw) = self.stores[0], outputs_kw
            stored_kwh = store.start_kwh + store.gain_kwh(output_kw).cumsum()
            soc = states_of_charge(self._battery, store, stored_kwh)
            private_record = {"battery_kw": output_kw, "soc": soc, "wear_cost": store.wear_cost(output_kw)}
            state["soc"] = float(soc[-1])
        if self._cars:
            private_record["car_kw"] = -np.sum(outputs_kw, axis=0)
            private_record["car_unmet_kwh"] = np.sum([car.unmet_kwh for car in self._cars], axis=0)[
                : len(outputs_kw[0])
            ]
            state["cars_kwh"] = [car.drawn_kwh(kw) for car, kw in zip(self._cars, outputs_kw, strict=True)]
        return private_record, state
