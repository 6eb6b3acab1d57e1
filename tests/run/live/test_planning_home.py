"""An attached home forecasts, and its battery and car plan."""

import json
import logging
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from peerwatt_agents.guest.device import slots_from
from peerwatt_agents.guest.forecast_topic import PublishedForecast
from peerwatt_agents.guest.history import History, blended
from peerwatt_schemas.config.agent_file import ForecastTopic
from support.checks import power_kw
from support.homes import AttachedHome, reading
from support.markets import community
from support.pilot import Pilot

BERLIN = ZoneInfo("Europe/Berlin")
NOON = datetime(2024, 6, 5, 12, tzinfo=BERLIN)
PRICES = [0.3, 0.3, 0.1, 0.2, 0.5, 0.35] + [0.3] * 18
"""From noon."""
CAR = {"arrive": "13:00", "depart": "18:00", "charger_kw": 4, "energy_kwh": 6}


def street(folder, market=None, **keys):
    supplier = {"import_price": PRICES, "export_price": 0.01}
    contents = community(
        [{"name": "flat", "load": 1.0}], slots=24, external_grid=supplier, market=market or {}
    )
    pilot = Pilot(folder, contents)
    pilot.until_slot(1)
    pilot.admit("home")
    home = AttachedHome(pilot.network, load=reading("load"), **keys)
    home.say(load=2)
    pilot.attach("home", home.controller, secret=True)
    return pilot, home


def set_points(pilot, home, key, slots):
    """In each of these slots, half-way through it."""
    values = []
    for slot in slots:
        pilot.network.run(
            seconds=pilot.loaded.community.time(0).timestamp() + 60 * slot + 30 - pilot.network.now
        )
        values.append(home.state[key])
    return values


def test_a_battery_charges_when_it_is_cheap_and_serves_the_dearest_hour(tmp_path):
    battery = {"capacity_kwh": 2, "power_kw": 2, "soc_end": 0, "control": "market", "wear": 0.01}
    battery |= {"charge_efficiency": 1, "discharge_efficiency": 1}
    pilot, home = street(tmp_path, soc=reading("soc", "share"), battery=battery)
    soc = 0.0
    for slot in range(1, 6):
        home.say(soc=soc)
        pilot.until_slot(slot + 1)
        soc = round(soc - home.state["battery_kw"] / 2, 3)

    assert list(power_kw(pilot.results()).home[1:]) == pytest.approx([-2, -4, -2, 0, -2], abs=0.01)
    plan = home.read("plan")
    assert [each["booked"] for each in plan] == [True] + [False] * 23
    assert [rate["value"] for rate in home.read("rates")] == pytest.approx(PRICES[5:] + PRICES[:5], abs=2e-3)


@pytest.mark.parametrize("cut_off", [False, True])
def test_a_car_gets_its_need_in_the_cheapest_hours_with_the_market_or_without(tmp_path, cut_off):
    pilot, home = street(tmp_path, cars=[CAR], tick_seconds=1)
    pilot.until_slot(2)
    if cut_off:
        pilot.network.kill("coordinator")
        # So that the last set point has lapsed when the cheap hour begins.
        home.controller.left_out()

    assert set_points(pilot, home, "car_kw", range(1, 7)) == pytest.approx([0, 4, 2, 0, 0, 0], abs=0.1)
    pilot.results()


def test_the_chargers_readings_overrule_the_timetable(tmp_path):
    car = CAR | {"arrive": "15:00", "plugged": {"topic": "plugged"}, "need": reading("need", "Wh")}
    pilot, home = street(tmp_path, cars=[car])
    charged_kw = []
    for slot, (plugged, need) in enumerate([("off", 0), ("on", 3000), ("false", 3000), ("true", 9000)], 1):
        home.say(plugged=plugged, need=need)
        pilot.until_slot(slot + 1)
        charged_kw.append(home.state["car_kw"])

    # Early, then gone in its usual stay, then back with more need than there is time for.
    assert charged_kw == pytest.approx([0, 3, 0, 4], abs=0.01)
    pilot.results()


def test_a_long_window_does_not_sell_the_sun_all_night(tmp_path):
    pilot = Pilot(tmp_path, community([{"name": "flat", "load": 1.0}], slots=48, market={"window_slots": 24}))
    pilot.until_slot(1)
    pilot.admit("home")
    home = AttachedHome(pilot.network, load=reading("load"), pv=reading("pv"), tick_seconds=0)
    home.say(load=1, pv=5)
    pilot.attach("home", home.controller)
    pilot.until_slot(48)

    assert list(power_kw(pilot.results()).home[24:47]) == pytest.approx([4, 1.5] + [-1] * 21)


def test_a_home_plans_with_what_it_measured_yesterday_unless_a_topic_knows_better(tmp_path):
    contents = community([{"name": "flat", "load": 1.0}], slots=24, market={"silence_seconds": 300})
    pilot = Pilot(tmp_path, contents)
    pilot.until_slot(1)
    pilot.admit("home")
    forecast = {"topic": "forecast", "unit": "W"}
    home = AttachedHome(pilot.network, load=reading("load"), load_forecast=forecast, look_ahead=True)
    home.say(load=1)
    pilot.attach("home", home.controller)
    for slot in range(1, 25):
        pilot.until_slot(slot + 1)
        home.say(load=5 if slot == 8 else 1)
    home.say(forecast={str(pilot.loaded.community.time(36)): 3000})
    pilot.until_slot(26)

    expected = [-5 if slot == 32 else -3 if slot == 36 else -1 for slot in range(25, 49)]
    assert [each["setpoint_kw"] for each in home.read("plan")] == pytest.approx(expected, abs=0.2)
    pilot.results()


def test_history_goes_by_the_local_clock_and_forgets_after_a_week():
    history, start = History("load", {}), datetime(2024, 10, 1, tzinfo=BERLIN)
    for slot in slots_from(start, 15, 26 * 96):
        history.add(slot.start, 3.0 if slot.start.hour == 18 else 1.0, 900)
    history.add(datetime(1970, 1, 1, tzinfo=BERLIN), 1.0, 1)
    # The clocks go back on this day.
    day = slots_from(datetime(2024, 10, 27, tzinfo=BERLIN), 60, 25)

    assert history.usual_kw(day) == pytest.approx([1] * 19 + [3] + [1] * 5)
    assert len(history.sums) <= 7 * 96 + 2


def test_a_dull_morning_lowers_the_coming_hours_and_not_tomorrow():
    usual_kw = np.array([4.0, 6, 4, 0, 0] + [0] * 18 + [2])
    power_kw = blended("pv", usual_kw, 2.0, 1.0)

    assert power_kw[0] == 2
    assert 3 < power_kw[1] < 4.5
    assert power_kw[3:] == pytest.approx(usual_kw[3:], abs=1e-3)


def heard(payload, **keys):
    forecast = PublishedForecast(ForecastTopic(topic="t", **{"unit": "W"} | keys), 22, logging.getLogger())
    forecast.hear(json.dumps(payload).encode())
    return forecast


HALF_HOURS = [(NOON + timedelta(minutes=30 * at), watts) for at, watts in enumerate((1000, 3000, 500, 500))]


@pytest.mark.parametrize(
    ("payload", "keys"),
    [
        ([{"start": str(t), "end": str(t + timedelta(minutes=30)), "value": w} for t, w in HALF_HOURS], {}),
        (
            {"result": {"watts": {f"{t:%Y-%m-%d %H:%M:%S}": w for t, w in HALF_HOURS}}},
            {"path": "result.watts"},
        ),
        (
            [{"at": t.timestamp(), "p": str(-w / 1e3)} for t, w in reversed(HALF_HOURS)],
            {"time": "at", "value": "p", "unit": "kW", "sign": -1},
        ),
    ],
)
def test_a_published_forecast_is_averaged_over_each_slot(payload, keys):
    expected_kw = heard(payload, **keys).expected_kw(slots_from(NOON, 60, 3))
    assert expected_kw == pytest.approx([2, 0.5, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"unavailable", "has no JSON"),
        (b"[1, 2]", "is neither powers by time"),
        (b'{"noon": 1}', "which is no time"),
        (b'{"2024-06-05 12:00": null}', "which is no number"),
        (b'{"2024-06-05 12:00": 800000}', "cannot be right"),
    ],
)
def test_a_bad_forecast_is_named_and_leaves_the_last_standing(caplog, payload, cause):
    forecast = heard({str(NOON): 1500})
    forecast.hear(payload)

    assert cause in caplog.text
    assert forecast.expected_kw(slots_from(NOON, 60, 1)) == [1.5]
