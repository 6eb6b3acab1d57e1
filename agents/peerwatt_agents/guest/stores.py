"""An attached home's stores: from their readings to what a plan starts from, and from a plan to set points.

A new kind of store needs its readings, its part of the member and the state, and its set point. All are here.
"""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from peerwatt_agents.designs.peer_to_peer.home_plan import HomePlan
from peerwatt_agents.designs.peer_to_peer.storage_plan import StoragePlan
from peerwatt_agents.devices.cars import stays
from peerwatt_agents.guest.charger import followable_kw
from peerwatt_agents.guest.device import Slot
from peerwatt_agents.guest.heating import heating_now, heating_readings
from peerwatt_agents.participant.role import DeviceState
from peerwatt_schemas.base import Record
from peerwatt_schemas.community.devices import Car
from peerwatt_schemas.community.file import Calendar
from peerwatt_schemas.config.agent_file import Home, HomeCar, Reading, SwitchReading
from peerwatt_schemas.profile import Floats

NOW = 1
"""A home's plan begins with this slot of a calendar of its own, so that a stay can be under way."""
_SEARCH_MINUTES = 2 * 1440


class Stay(Record):
    """What a car has had since it was plugged in."""

    drawn_kwh: float = 0.0
    until: float = 0.0
    """Its departure, in seconds since 1970."""


class Starting(NamedTuple):
    fields: dict[str, Any]
    """Of the member."""
    state: DeviceState


class HomeStores:
    def __init__(self, home: Home, stays: Mapping[str, Stay]) -> None:
        self._battery, self._heat_pump = home.battery, home.heat_pump
        self._cars = {"car" + f"_{at + 1}" * bool(at): car for at, car in enumerate(home.cars)}
        self.stays = {name: stay for name, stay in stays.items() if name in self._cars}
        self.plans = bool(home.cars or home.heat_pump) or bool(
            home.battery and home.battery.control == "market"
        )
        self.power_kw = home.battery.power_kw if home.battery else 0.0
        """The most that the battery can give the home."""
        given: dict[str, Reading | None] = {"soc": home.soc}
        self.labels = {"battery_kw": "Battery set point"} if home.battery else {}
        """What each set point is called, by its key."""
        for name, car in self._cars.items():
            given |= {f"{name}_plugged": car.plugged, f"{name}_need": car.need, f"{name}_power": car.power}
            given[f"{name}_charge"] = car.charge
            self.labels[f"{name}_kw"] = f"{name.replace('_', ' ').capitalize()} set point"
        if home.heat_pump:
            given |= heating_readings(home.heat_pump)
            self.labels["heat_pump_kw"] = "Heat pump set point"
        self.readings = {key: reading for key, reading in given.items() if reading}
        self._held: tuple[object, Starting] | None = None
        self._planned: tuple[Calendar, list[Car]] | None = None
        self._charging_slot: Slot | None = None
        self._set_kwh: dict[str, float] = {}
        """What each charger has been set to draw so far in that slot."""

    def starting(
        self, values: Mapping[str, float], calendar: Calendar, slots: int, *, anew: bool
    ) -> Starting:
        """A plan counts whole slots. So within one it goes on from the same state, until a plug is moved."""
        switches = [values.get(key) for key, each in self.readings.items() if isinstance(each, SwitchReading)]
        occasion = calendar.time(NOW).timestamp(), slots == 1, sorted(self.readings.keys() & values), switches
        if anew or not self.plans or self._held is None or self._held[0] != occasion:
            self._held = occasion, self._starting(values, calendar, slots)
        return self._held[1]

    def _starting(self, values: Mapping[str, float], calendar: Calendar, slots: int) -> Starting:
        battery = self._battery if "soc" in values else None
        if battery and slots == 1:
            # One slot leaves no room to plan in.
            battery = battery.model_copy(update={"control": "self"})
        cars = [self._car(name, values, calendar) for name in self._cars]
        state = {"soc": values.get("soc"), "cars_kwh": [kwh * car.efficiencies[0] for car, kwh in cars]}
        self._planned = calendar, [car for car, _ in cars]
        fields: dict[str, Any] = {"battery": battery, "cars": self._planned[1]}
        if self._heat_pump:
            fields["heat_pump"], state["heat_kwh"] = heating_now(self._heat_pump, values, calendar)
        return Starting(fields, state)

    def set_points(self, plan: HomePlan | StoragePlan, net_kw: Floats) -> dict[str, Floats]:
        """A battery's is positive when it discharges, and any other when it draws."""
        record = plan.carry_out(net_kw).private_record
        columns = {"battery_kw": net_kw * 0.0 + record.get("battery_kw", 0.0)}
        if isinstance(plan, StoragePlan) and self._cars:
            outputs_kw = plan.cost_model.outputs_kw[-len(self._cars) :]
            columns |= {f"{name}_kw": -kw for name, kw in zip(self._cars, outputs_kw, strict=True)}
        if self._heat_pump:
            columns["heat_pump_kw"] = np.array(record["heat_pump_kw"])
        return columns

    def followable(self, slot: Slot, time: float, means_kw: Mapping[str, float]) -> dict[str, float]:
        """The chargers' set points at this moment, from their means over the slot."""
        if slot != self._charging_slot:
            self._charging_slot, self._set_kwh = slot, {}
        if self._planned is None:
            return {}
        (calendar, planned), set_points = self._planned, {}
        at = round((slot.start.timestamp() - calendar.time(0).timestamp()) / 3600 / slot.hours)
        now = at + (time - slot.start.timestamp()) / 3600 / slot.hours
        for (name, given), car in zip(self._cars.items(), planned, strict=True):
            if mean_kw := means_kw.get(key := f"{name}_kw", 0.0):
                arrive, depart = next(stays(car, calendar, at, 1), (at, at + 1))
                share = min(depart, at + 1) - max(arrive, at)
                is_away = max(now, at) < arrive or depart < min(now, at + 1)
                power_kw = followable_kw(given, mean_kw, slot.hours, share, self._set_kwh.get(key, 0.0))
                set_points[key] = 0.0 if is_away else power_kw
        return set_points

    def count(self, values: Mapping[str, float], set_points: Mapping[str, float], hours: float) -> None:
        """Time has passed. A charger with no meter is taken to have followed its set point."""
        for key in (f"{name}_kw" for name in self._cars):
            self._set_kwh[key] = self._set_kwh.get(key, 0.0) + set_points.get(key, 0.0) * hours
        for name, stay in list(self.stays.items()):
            if values.get(f"{name}_plugged") == 0:
                del self.stays[name]
            else:
                power_kw = values.get(f"{name}_power", set_points.get(f"{name}_kw", 0.0))
                # What is fed back must be drawn again, with the losses of both ways.
                power_kw /= math.prod(self._cars[name].efficiencies) if power_kw < 0 else 1.0
                self.stays[name] = Stay(drawn_kwh=stay.drawn_kwh + power_kw * hours, until=stay.until)

    def _car(self, name: str, values: Mapping[str, float], calendar: Calendar) -> tuple[Car, float]:
        """As it is to be planned, and what it has drawn. Readings overrule the timetable."""
        given, origin = self._cars[name], calendar.time(0).timestamp()
        car = _timetable(given)
        coming = list(stays(car, calendar, NOW, math.ceil(_SEARCH_MINUTES / calendar.slot_minutes)))
        if not coming:
            return car, 0.0

        def dated(arrive: float, depart: float) -> Car:
            times = (origin + slot * calendar.slot_minutes * 60 for slot in (arrive, depart))
            moments = (datetime.fromtimestamp(time, UTC) for time in times)
            return car.model_copy(update=dict(zip(("arrive", "depart"), moments, strict=True)))

        arrive, depart = coming[0]
        plugged = values.get(f"{name}_plugged")
        if plugged == 0:
            self.stays.pop(name, None)
            if arrive >= NOW + 1:
                return car, 0.0
            # It is late, or has left early. Nothing is bought for it until it is back.
            return dated(*coming[1] if len(coming) > 1 else (-2.0, -1.0)), 0.0
        if plugged is None and arrive >= NOW + 1:
            return car, 0.0
        until = origin + depart * calendar.slot_minutes * 60
        if name not in self.stays or abs(self.stays[name].until - until) > 1:
            self.stays[name] = Stay(until=until)
        need_kwh = values.get(f"{name}_need")
        drawn_kwh = self.stays[name].drawn_kwh if need_kwh is None else car.energy_kwh - need_kwh
        if (charge := values.get(f"{name}_charge")) is not None and car.capacity_kwh and car.soc is not None:
            drawn_kwh = (charge - car.soc) * car.capacity_kwh / car.charge_efficiency
        if arrive >= NOW and (plugged or (arrive == NOW and drawn_kwh)):
            return dated(NOW - 1, depart), drawn_kwh
        if arrive > NOW and charge is not None:
            # It is due within this slot, and nothing says with what charge it will be back.
            return dated(arrive, depart).model_copy(update={"soc_min": max(car.soc_min, car.soc or 0.0)}), 0.0
        # With a later stay in the plan, a car that holds more than it needs would have to sell that.
        return dated(arrive, depart) if drawn_kwh > car.energy_kwh and car.discharge_kw else car, drawn_kwh


def _timetable(car: HomeCar) -> Car:
    return Car(**{key: getattr(car, key) for key in car.model_fields_set & Car.model_fields.keys()})
