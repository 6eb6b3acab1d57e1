"""An attached home's heat pump and two-way car, in a live market, with devices that follow the set points."""

import json
from datetime import datetime
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pydantic import ValidationError

from peerwatt._attach.discovery import discovery
from peerwatt_agents.guest.device import slots_from
from peerwatt_agents.guest.meters import Meters
from peerwatt_agents.guest.source import Outlook
from peerwatt_schemas.config.agent_file import Home
from support.checks import power_kw
from support.homes import AttachedHome, reading
from support.markets import community
from support.pilot import Pilot

PRICES = [0.3, 0.5, 0.1, 0.45, 0.2, 0.3]
"""From noon. At the pilot's pace an hour takes a minute."""
LITRES_FOR_6_KWH = 6 * 3600 / 4.186 / 15
PUMP = {"power_kw": 2, "heat_kw": 3.0, "cop": 3.0, "loss_per_hour": 0.0, "soc": 0.0}
PUMP |= {"tank_litres": LITRES_FOR_6_KWH, "tank_c": [35, 50], "tank": reading("tank", "C")}
CAR = {"arrive": "13:00", "depart": "17:00", "charger_kw": 11, "energy_kwh": 2}


def street(folder, **keys):
    supplier = {"import_price": PRICES, "export_price": 0.01}
    contents = community([{"name": "flat", "load": 1.0}], slots=6, external_grid=supplier)
    pilot = Pilot(folder, contents | {"market": {"horizon_slots": 4}})
    pilot.until_slot(1)
    pilot.admit("home")
    home = AttachedHome(pilot.network, load=reading("load"), tick_seconds=0.5, **keys)
    home.say(load=2)
    pilot.attach("home", home.controller)
    return pilot, home


def through_slot(pilot, home, key, slot):
    """The published set point, in each second of the slot."""
    start, powers_kw = pilot.loaded.community.time(0).timestamp() + 60 * slot, []
    for second in range(60):
        pilot.network.run(seconds=start + second + 0.75 - pilot.network.now)
        powers_kw.append(float(home.published.get(key, 0.0)))
    return np.array(powers_kw)


def test_the_heat_pump_fills_its_tank_in_the_cheap_hour_and_home_assistant_is_told(tmp_path):
    pilot, home = street(tmp_path, heat_pump=PUMP)
    tank_c, drawn_kw = 35.0, []
    for slot in range(1, 4):
        home.say(tank=round(tank_c, 3))
        pilot.until_slot(slot + 1)
        drawn_kw.append(float(home.published["heat_pump_kw"]))
        tank_c += (3 * drawn_kw[-1] - 3) * 15 / 6

    assert drawn_kw == pytest.approx([1, 2, 0], abs=0.01)
    assert list(power_kw(pilot.results()).home[1:4]) == pytest.approx([-3, -4, -2], abs=0.01)
    invitation = SimpleNamespace(community="street", name="home", currency="EUR")
    sensor = discovery(invitation, "homeassistant", "peerwatt", home.source.labels)[1]["components"][
        "heat_pump_kw"
    ]
    assert (sensor["name"], sensor["value_template"]) == (
        "Heat pump set point",
        "{{ value_json.heat_pump_kw }}",
    )
    assert "heat_pump_kw" in home.state


ROOMS = {"power_kw": 3, "cop": 3.0, "outdoor_c": 15.0, "indoor": reading("indoor", "F")}
ROOMS |= {
    "outdoor": reading("outdoor", "C"),
    "building": {"heat_load_kw": 9, "warmer_by_k": 1, "kwh_per_k": 3},
}


@pytest.mark.parametrize(
    ("pump", "readings", "drawn_kw"),
    [
        (PUMP, {"tank": 50}, 0),
        (PUMP, {"tank": 30}, (3 + 2) / 3),
        (PUMP, {"tank": 5}, 2),
        (PUMP, {"tank": -127}, 1),
        (PUMP | {"heat_kw": [6.0 if hour == 13 else 0.0 for hour in range(24)]}, {"tank": "unavailable"}, 2),
        (ROOMS, {"indoor": 68, "outdoor": -3}, 2),
        (ROOMS, {"indoor": 69.8, "outdoor": -3}, (6 - 3 * 8 / 9) / 3),
        (ROOMS, {"indoor": 68}, 0),
    ],
    ids=["full", "cool", "cold", "broken sensor", "by the hour", "rooms", "warm rooms", "no weather"],
)
def test_in_the_dearest_hour_it_draws_what_comfort_needs(pump, readings, drawn_kw):
    meters = Meters("home", Home(load=reading("load"), heat_pump=pump), 11, lambda: 0.0)
    for topic, value in (readings | {"load": 2}).items():
        meters.hear(topic, str(value).encode())
    slots, wide_kw = (
        slots_from(datetime(2024, 6, 1, 13, tzinfo=ZoneInfo("Europe/Berlin")), 60, 4),
        np.full(4, 11.0),
    )

    alone = meters.alone(Outlook(slots, np.array(PRICES[1:5]), np.zeros(4), (-wide_kw, wide_kw)))

    assert (alone.power_kw, alone.set_points["heat_pump_kw"]) == pytest.approx(
        (-2 - drawn_kw, drawn_kw), abs=0.01
    )


@pytest.mark.parametrize("cut_off", [False, pytest.param(True, marks=pytest.mark.drill)])
@pytest.mark.parametrize(
    ("changes", "level_kw"),
    [
        ({}, 4.14),
        ({"charger_kw": 3.7, "energy_kwh": 1}, 1.38),
        ({"charger_min_kw": 0}, 2),
        ({"depart": "14:20"}, 6),
    ],
    ids=["three phases", "one phase", "no least", "leaves within the slot"],
)
def test_a_charger_is_never_set_under_its_least_and_the_energy_still_flows(
    tmp_path, changes, level_kw, cut_off
):
    pilot, home = street(tmp_path, cars=[car := CAR | changes])
    pilot.until_slot(2)
    if cut_off:
        pilot.network.kill("coordinator")
        home.controller.left_out()

    powers_kw = through_slot(pilot, home, "car_kw", 2)

    assert sorted(set(powers_kw.round(1)) - {0}) == pytest.approx([level_kw], abs=0.1)
    assert powers_kw.mean() == pytest.approx(car["energy_kwh"], rel=0.05)
    assert home.state["schedule"][0]["car_kw"] == pytest.approx(car["energy_kwh"], abs=0.02)
    pilot.results()


def test_a_car_serves_the_home_in_the_dear_hours_and_keeps_its_least_charge(tmp_path):
    car = CAR | {"charger_kw": 6, "discharge_kw": 6, "capacity_kwh": 40, "soc": 0.4, "soc_min": 0.2}
    car |= {"charge_efficiency": 1, "discharge_efficiency": 1, "wear": 0.02, "charge": reading("charge", "%")}
    pilot, home = street(tmp_path, cars=[car])
    # It is back emptier than usual, with 1.6 kWh above its least.
    stored_kwh = [9.6]
    for slot in range(1, 5):
        home.say(charge=round(stored_kwh[-1] / 0.4, 3))
        pilot.until_slot(slot + 1)
        stored_kwh.append(stored_kwh[-1] + json.loads(home.published["state"])["schedule"][0]["car_kw"])

    assert stored_kwh == pytest.approx([9.6, 8, 14, 12, 18], abs=0.02)
    pilot.results()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"heat_pump": PUMP | {"cop": 0}}, "cop"),
        ({"heat_pump": PUMP | {"heat_kw": 7.0}}, "heat_kw needs more heat in every hour"),
        ({"heat_pump": PUMP | {"heat_kw": [1.0, 2.0]}}, "one number for heat_kw, or 24"),
        ({"heat_pump": PUMP | {"tank": None}}, "one reading of the tank"),
        ({"heat_pump": PUMP | {"outdoor": reading("air", "C")}}, "outdoor has no use"),
        ({"heat_pump": ROOMS | {"indoor": None}}, "a reading for indoor"),
        ({"cars": [CAR | {"charge": reading("charge", "%")}]}, "charge beside capacity_kwh"),
        ({"cars": [CAR | {"charger_min_kw": 12}]}, "charger_min_kw of at most"),
        ({"cars": [CAR | {"discharge_kw": 3, "capacity_kwh": 40, "soc": 0.4}]}, "discharge_kw is under"),
    ],
)
def test_a_mistake_is_named(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        Home(load=reading("load"), **keys)
