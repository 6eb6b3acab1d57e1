"""Electric cars: each is a battery that is there only during its stays."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from peerwatt_agents.devices.device import Device, Window
from peerwatt_agents.devices.stores import ROUNDING_KWH, Store
from peerwatt_schemas.community.devices import Car
from peerwatt_schemas.community.file import Calendar
from peerwatt_schemas.profile import Floats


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
    """A car over one window. Its store counts the energy that its cells have gained since the window began.

    A stay that outlasts the window must have had its share of the need by then, in proportion to time. One
    that began before the calendar is taken to have had its share.
    """

    def __init__(self, car: Car, window: Window, gained_kwh: float | None) -> None:
        """`gained_kwh`: so far in a stay that is under way, if that is known."""
        slots, hours, first_slot = window.slots, window.calendar.slot_hours, window.first_slot
        edges = first_slot + np.arange(slots + 1.0)
        charge_kw, discharge_kw, floor_kwh, ceiling_kwh = np.zeros((4, slots))
        self.unmet_kwh = np.zeros(slots)
        """What it has failed to draw when it leaves, in the slot in which it does."""
        self._carried_kwh = np.zeros(slots)
        self._staying, self._present = np.zeros((2, slots), bool)
        efficiency, discharge_efficiency = car.efficiencies
        whole_kwh, (least_kwh, most_kwh) = car.energy_kwh * efficiency, car.gain_range_kwh
        promised_kwh = 0.0
        every_stay = list(stays(car, window.calendar, first_slot, slots))
        for arrive, depart in every_stay:
            plugged = np.diff(np.clip(edges, arrive, depart))
            charge_kw += plugged * np.minimum(car.charger_kw, window.supply_kw)
            discharge_kw += plugged * car.discharge_kw
            first, last = np.flatnonzero(plugged)[[0, -1]]
            had_kwh, leaves = 0.0, depart <= edges[-1]
            if arrive < first_slot:
                share_kwh = whole_kwh * (first_slot - arrive) / (depart - arrive)
                had_kwh = share_kwh if gained_kwh is None else gained_kwh
            sure_kw = plugged * np.minimum(car.charger_kw, window.spare_kw)
            need_kwh, reach_kwh = whole_kwh - had_kwh, float(sure_kw.sum()) * hours * efficiency
            due_kwh = need_kwh if leaves else whole_kwh * (edges[-1] - arrive) / (depart - arrive) - had_kwh
            if leaves and need_kwh > reach_kwh + ROUNDING_KWH:
                self.unmet_kwh[last] += (need_kwh - reach_kwh) / efficiency
            end_kwh = min(max(need_kwh, 0.0), reach_kwh)

            # One that arrives under its least charge goes there at once, as a battery does.
            lowest_kwh = np.minimum(least_kwh - had_kwh, sure_kw.cumsum() * hours * efficiency)[first:]
            if self._present[first]:
                # The last stay ends in this slot, and must not pay for this one.
                lowest_kwh[0] = max(lowest_kwh[0], 0.0)
            floor_kwh[first:] = promised_kwh + lowest_kwh
            floor_kwh[last:] = promised_kwh + max(min(due_kwh, reach_kwh), lowest_kwh[last - first])
            ceiling_kwh[first:] = promised_kwh + max(end_kwh, lowest_kwh[-1])
            if car.discharge_kw:
                ceiling_kwh[first : last if leaves else slots] = promised_kwh + max(most_kwh - had_kwh, 0.0)
                if need_kwh < 0 and arrive < every_stay[-1][0]:
                    # What it has beyond its need is sold or driven away, and never kept for the next stay.
                    sold_kwh = float(plugged.sum()) * car.discharge_kw * hours / discharge_efficiency
                    floor_kwh[last:] = ceiling_kwh[last:] = np.maximum(floor_kwh[last], -sold_kwh)
            self._staying[first : last + (not leaves)] = self._present[first : last + 1] = True
            self._carried_kwh[first:] = had_kwh - promised_kwh
            promised_kwh = float(floor_kwh[-1])
        self.store = Store(
            hours, charge_kw, discharge_kw, 0.0, floor_kwh, ceiling_kwh, *car.efficiencies, car.wear
        )

    def gained_kwh(self, output_kw: Floats, slots: int) -> float:
        """In the stay that is under way after these first slots of the window."""
        gained_kwh = self._carried_kwh[slots - 1] + self.store.gain_kwh(output_kw)[:slots].sum()
        return float(self._staying[slots - 1] * gained_kwh)

    def gains_kwh(self, output_kw: Floats) -> Floats:
        """Since it arrived, at the end of each slot or when it leaves. While it is away, nothing."""
        return self._present * (self._carried_kwh + self.store.stored_kwh(output_kw))


class Cars(Device):
    def __init__(self, cars: list[Car], window: Window) -> None:
        gained_kwh = window.state.get("cars_kwh", [0.0 if window.first_slot else None] * len(cars))
        # A running pilot's file can change. If a car is gone, nothing says which, and none may leave short.
        if len(gained_kwh) > len(cars):
            gained_kwh = [min(gained_kwh)] * len(cars)
        gained_kwh = gained_kwh + [0.0] * (len(cars) - len(gained_kwh))
        self._cars = cars
        self._charging = [Charging(car, window, gained) for car, gained in zip(cars, gained_kwh, strict=True)]
        self.stores = [each.store for each in self._charging]

    def columns(self, outputs_kw: list[Floats]) -> dict[str, Floats]:
        columns = {
            "car_kw": -np.sum(outputs_kw, axis=0),
            "car_unmet_kwh": np.sum([each.unmet_kwh for each in self._charging], axis=0),
        }
        for index, (car, charging) in enumerate(zip(self._cars, self._charging, strict=True)):
            if car.capacity_kwh and car.soc is not None:
                soc = car.soc + charging.gains_kwh(outputs_kw[index]) / car.capacity_kwh
                columns[f"car_{index + 1}_soc" if index else "car_soc"] = soc
        return columns

    def state_after(self, outputs_kw: list[Floats], slots: int) -> dict[str, Any]:
        pairs = zip(self._charging, outputs_kw, strict=True)
        return {"cars_kwh": [each.gained_kwh(output_kw, slots) for each, output_kw in pairs]}


create = Cars
