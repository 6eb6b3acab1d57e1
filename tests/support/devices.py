"""Random communities with batteries, cars and heat pumps, and a central model of them.

The model is written from the manual, and imports nothing of the product. It walks the clock minute by minute,
keeps each stay of a car as a battery of its own, and is one linear program for SciPy.
"""

from collections import defaultdict
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from scipy import optimize, sparse

from support.markets import community

# Two of these nights have a change of the clock.
STARTS = ("2024-01-15 14:00", "2024-03-30 14:00", "2024-10-26 14:00")


def random_community(seed, slots=12, slot_minutes=120, homes=3):
    """The first home has all three devices. Every stay lies inside the first day."""
    chance = np.random.default_rng(seed)

    def draw(low, high, count=None):
        return np.round(chance.uniform(low, high, count), 3).tolist()

    def heat_pump():
        if chance.random() < 0.5:
            given = {"heat_kw": draw(0, 6, slots), "cop": draw(2.1, 4.5, slots), "tank_kwh": draw(3, 25)}
            return given | {"power_kw": 3.0, "soc": draw(0, 1), "loss_per_hour": draw(0, 0.06)}
        return {
            "power_kw": 4.5,
            "outdoor_c": draw(-10, 17, slots),
            "building": {"heat_load_kw": draw(4, 8), "warmer_by_k": draw(0.5, 2), "kwh_per_k": draw(5, 12)},
            "tank_litres": draw(200, 900),
            "tank_c": [35, 50],
        }

    def car():
        arrive, depart = (
            f"{chance.integers(*hours):02}:{chance.integers(60):02}" for hours in ((15, 21), (5, 10))
        )
        stay = {"arrive": arrive, "depart": depart, "charger_kw": draw(3.7, 11), "energy_kwh": draw(0, 20)}
        cells = {"capacity_kwh": draw(45, 80), "soc": draw(0.1, 0.5), "soc_min": 0.2, "soc_max": 0.95}
        stay["energy_kwh"] = max(
            stay["energy_kwh"], round(1.1 * (0.2 - cells["soc"]) * cells["capacity_kwh"], 3)
        )
        two_way = {"discharge_kw": draw(3, 11), "wear": draw(0, 0.05), "discharge_efficiency": draw(0.85, 1)}
        return stay | cells | two_way

    def battery():
        sizes = {"capacity_kwh": draw(4, 15), "power_kw": draw(2, 6), "soc": draw(0.1, 0.9)}
        return sizes | {"soc_min": 0.1, "wear": draw(0, 0.05), "control": "market"}

    members = []
    for index in range(homes):
        member = {"name": f"home-{index}", "load": draw(0.2, 3, slots)}
        member["pv"] = np.maximum(draw(-8, 8, slots), 0).tolist()
        for key, make in (("battery", battery), ("heat_pump", heat_pump), ("cars", lambda: [car()])):
            if not index or chance.random() < 0.5:
                member[key] = make()
        members.append(member)
    price = np.array(draw(0.12, 0.55, slots))
    tariff = {"import_price": price.tolist(), "export_price": (price * draw(0.1, 0.7)).tolist()}
    calendar = {"start": STARTS[seed % 3], "slots": slots, "slot_minutes": slot_minutes}
    return community(members, external_grid=tariff, keep_trace_hours=0, **calendar)


def plugged_shares(contents, car):
    """The share of each slot in which the wall clock shows a time within the car's night."""
    zone, minutes = ZoneInfo(contents["timezone"]), contents["slot_minutes"]
    start = datetime.fromisoformat(contents["start"]).replace(tzinfo=zone).astimezone(UTC)
    clock = [
        f"{(start + timedelta(minutes=minute)).astimezone(zone):%H:%M}"
        for minute in range(contents["slots"] * minutes)
    ]
    return np.reshape([now >= car["arrive"] or now < car["depart"] for now in clock], (-1, minutes)).mean(
        axis=1
    )


def stays_of(shares):
    slots = np.flatnonzero(shares)
    return np.split(slots, np.flatnonzero(np.diff(slots) > 1) + 1)


def heat_figures(pump):
    """Demand and COP by slot, the store's size, its start, and the share that it loses in an hour."""
    if "cop" in pump:
        size = pump["tank_kwh"]
        return (
            np.array(pump["heat_kw"]),
            np.array(pump["cop"]),
            size,
            size * pump["soc"],
            pump["loss_per_hour"],
        )
    outdoor, house = np.array(pump["outdoor_c"]), pump["building"]
    kw_per_k = house["heat_load_kw"] / 27
    tank, mass = pump["tank_litres"] * 15 * 4186 / 3.6e6, house["warmer_by_k"] * house["kwh_per_k"]
    cop = 4.5 / (308.15 / 28) * 323.15 / (50 - outdoor)
    loss = (0.01 * tank + kw_per_k * house["warmer_by_k"]) / (tank + mass)
    return kw_per_k * np.maximum(15 - outdoor, 0), cop, tank + mass, 0.0, loss


class _Program:
    def __init__(self, contents):
        self.hours = contents["slot_minutes"] / 60
        self.bounds, self.costs, self.rows = [], [], []
        self.drawn = defaultdict(dict)

    def variable(self, low, high, cost=0.0):
        self.bounds.append((low, high))
        self.costs.append(cost)
        return len(self.costs) - 1

    def flow(self, slot, sign, most_kw, cost_per_kwh=0.0):
        column = self.variable(0, most_kw, cost_per_kwh * self.hours)
        self.drawn[slot][column] = sign
        return column

    def cells(self, device, slots, in_kw, out_kw, floors, end):
        size, level = device["capacity_kwh"], self.variable(*[device["soc"] * device["capacity_kwh"]] * 2)
        out_share = device.get("discharge_efficiency", 0.95)
        for at, slot in enumerate(slots):
            into, out = (
                self.flow(slot, 1, in_kw[at]),
                self.flow(slot, -1, out_kw[at], device["wear"] / out_share),
            )
            bounds = end if slot == slots[-1] else (floors[at], device.get("soc_max", 1) * size)
            before, level = level, self.variable(*bounds)
            self.rows.append(
                ({level: 1, before: -1, into: -0.95 * self.hours, out: self.hours / out_share}, 0)
            )

    def heat(self, pump):
        demand, cop, size, start, loss = heat_figures(pump)
        level = self.variable(start, start)
        for slot in range(len(cop)):
            before, level = level, self.variable(start if slot == len(cop) - 1 else 0, size)
            terms = {level: 1, before: -((1 - loss) ** self.hours)}
            terms[self.flow(slot, 1, pump["power_kw"])] = -cop[slot] * self.hours
            self.rows.append((terms, -demand[slot] * self.hours))

    def least_cost(self):
        matrix = sparse.lil_matrix((len(self.rows), len(self.costs)))
        for row, (terms, _) in enumerate(self.rows):
            matrix[row, list(terms)] = list(terms.values())
        totals = [total for _, total in self.rows]
        found = optimize.linprog(self.costs, A_eq=matrix.tocsr(), b_eq=totals, bounds=self.bounds)
        assert found.success, found.message
        return found.fun


def best_welfare(contents):
    """With the whole calendar in one window."""
    program, slots = _Program(contents), range(contents["slots"])
    for member in contents["members"]:
        if battery := member.get("battery"):
            size, power = battery["capacity_kwh"], [battery["power_kw"]] * len(slots)
            floors = [battery["soc_min"] * size] * len(slots)
            program.cells(battery, slots, power, power, floors, (battery["soc"] * size, size))
        if pump := member.get("heat_pump"):
            program.heat(pump)
        for car in member.get("cars", ()):
            shares, start = plugged_shares(contents, car), car["soc"] * car["capacity_kwh"]
            for stay in stays_of(shares):
                in_kw, out_kw = shares[stay] * car["charger_kw"], shares[stay] * car["discharge_kw"]
                fastest = start + 0.95 * program.hours * in_kw.cumsum()
                floors = np.minimum(car["soc_min"] * car["capacity_kwh"], fastest)
                program.cells(car, stay, in_kw, out_kw, floors, [start + 0.95 * car["energy_kwh"]] * 2)
    tariff = contents["external_grid"]
    for slot in slots:
        program.flow(slot, -1, None, tariff["import_price"][slot])
        program.flow(slot, 1, None, -tariff["export_price"][slot])
        program.flow(slot, -1, sum(member["pv"][slot] for member in contents["members"]))
        program.rows.append(
            (program.drawn[slot], -sum(member["load"][slot] for member in contents["members"]))
        )
    return -program.least_cost()


def assert_devices_keep_their_bounds(contents, column):
    """Replays each device from its power alone. `column(name, member)` reads a private record."""
    hours, slack = contents["slot_minutes"] / 60, 1e-4
    for member in contents["members"]:
        name, own_kw = member["name"], np.subtract(member["pv"], member["load"])
        if battery := member.get("battery"):
            out_kw, size = column("battery_kw", name), battery["capacity_kwh"]
            level = (
                battery["soc"] * size - hours * np.where(out_kw > 0, out_kw / 0.95, out_kw * 0.95).cumsum()
            )
            assert np.abs(out_kw).max() <= battery["power_kw"] + slack
            assert battery["soc_min"] * size - slack <= level.min() <= level.max() <= size + slack
            own_kw += out_kw
        if pump := member.get("heat_pump"):
            demand, cop, size, start, loss = heat_figures(pump)
            in_kw, level = column("heat_pump_kw", name), start
            assert -slack <= in_kw.min() <= in_kw.max() <= pump["power_kw"] + slack
            for slot, reported in enumerate(column("heat_soc", name)):
                level = level * (1 - loss) ** hours + hours * (cop[slot] * in_kw[slot] - demand[slot])
                assert -slack <= level <= size + slack
                assert abs(level - reported * size) < slack
            assert level >= start - slack
            own_kw -= in_kw
        for car in member.get("cars", ()):
            in_kw, shares, size = column("car_kw", name), plugged_shares(contents, car), car["capacity_kwh"]
            assert (in_kw <= shares * car["charger_kw"] + slack).all()
            assert (in_kw >= -shares * car["discharge_kw"] - slack).all()
            gains = hours * np.where(in_kw > 0, in_kw * 0.95, in_kw / car["discharge_efficiency"])
            for stay in stays_of(shares):
                level = car["soc"] * size + gains[stay].cumsum()
                assert level.max() <= car["soc_max"] * size + slack
                assert (level[gains[stay] < -slack] >= car["soc_min"] * size - slack).all()
                assert level[-1] >= car["soc"] * size + 0.95 * car["energy_kwh"] - slack
                np.testing.assert_allclose(column("car_soc", name)[stay] * size, level, atol=slack)
            own_kw -= in_kw
        np.testing.assert_allclose(column("power_kw", name), own_kw - column("curtailed_kw", name), atol=2e-3)
