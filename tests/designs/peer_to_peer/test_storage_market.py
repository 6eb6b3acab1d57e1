"""Batteries and cars in the bilateral market."""

import numpy as np
import pytest

from peerwatt._designs.peer_to_peer import optimum as central
from peerwatt._loader.community_file import load
from peerwatt_agents.devices.cars import stays
from peerwatt_schemas.community.devices import Car
from peerwatt_schemas.community.file import Calendar
from peerwatt_schemas.errors import InputError
from support.checks import assert_books_close, power_kw
from support.markets import community, simulate
from support.retail import cleared, edited, figure

CAR = {"arrive": "12:30", "depart": "16:00", "charger_kw": 4, "energy_kwh": 7}
BATTERY = {"capacity_kwh": 4, "power_kw": 3, "soc": 0.0, "control": "market"}


def home(price, market=(), **devices):
    tariff = {"import_price": price, "export_price": [min(each, 0.01) for each in price]}
    return community(
        [{"name": "ash", **devices}], slots=len(price), external_grid=tariff, market=dict(market)
    )


def hourly(contents):
    contents.update(slot_minutes=60, slots=24)
    for member in contents["members"]:
        for key in {"load", "pv"} & member.keys():
            member[key] = np.reshape(member[key], (24, 4)).mean(axis=1).tolist()


def test_village_storage_by_the_hour_reaches_the_optimum_and_fills_every_car(tmp_path):
    """benchmarks/village_storage.py checks the same in all 96 slots."""
    loaded = edited(load("village-storage"), hourly)
    bare = edited(
        loaded, lambda c: [member.pop(key, 0) for member in c["members"] for key in ("battery", "cars")]
    )

    results = cleared(loaded, tmp_path)

    assert results.ok
    assert results.summary["welfare"] == pytest.approx(central.optimum(loaded).welfare.sum(), rel=5e-3)
    assert results.summary["curtailed_kwh"] < 0.1 * central.optimum(bare).curtailed_kwh.sum()
    assert results.summary["unmet_charging"] == []
    assert figure(results, "car_kw", "house-10")[8:17].sum() == pytest.approx(24)
    assert figure(results, "car_kw", "house-12")[12:20].sum() == pytest.approx(9)
    # One night's stay is cut in two by the calendar.
    assert figure(results, "car_kw", "house-06")[:7].sum() == pytest.approx(15 * 7 / 13.5)
    assert figure(results, "car_kw", "house-11").sum() == pytest.approx(12)
    assert figure(results, "soc", "house-01")[-1] >= 0.3 - 1e-6
    assert_books_close(results)


@pytest.mark.parametrize("algorithm", ["admm", "rci"])
def test_a_battery_buys_in_the_cheap_hour_for_the_dear_one(tmp_path, algorithm):
    contents = home([0.1, 0.4], {"algorithm": algorithm}, load=2.0, battery=BATTERY | {"wear": 0.05})

    results = simulate(contents, tmp_path)

    assert results.ok
    assert power_kw(results).ash.to_list() == pytest.approx([-2 - 2 / 0.95**2, 0], abs=5e-3)
    assert results.summary["welfare"] == pytest.approx(-0.1 * (2 + 2 / 0.95**2) - 0.05 * 2 / 0.95, rel=5e-3)
    assert results.summary["savings"] == pytest.approx(0, abs=2e-3)


def test_a_battery_fills_up_at_a_negative_price_and_no_further(tmp_path):
    results = simulate(home([-0.2, -0.1, -0.05], battery=BATTERY), tmp_path)

    assert results.ok
    assert power_kw(results).ash.iloc[0] == pytest.approx(-3, abs=5e-3)
    output_kw = power_kw(results).ash.to_numpy()
    stored_kwh = -np.where(output_kw > 0, output_kw / 0.95, output_kw * 0.95).cumsum()
    assert stored_kwh.max() == pytest.approx(4, abs=1e-4)


@pytest.mark.parametrize(("window_slots", "charged_kw"), [(5, [2, 0, 4, 1, 0]), (2, [2, 1, 4, 0, 0])])
def test_a_car_takes_the_cheapest_hours_of_its_stay_in_each_window(tmp_path, window_slots, charged_kw):
    contents = home([0.1, 0.4, 0.2, 0.3, 0.05], {"window_slots": window_slots}, cars=[CAR])

    results = simulate(contents, tmp_path)

    assert results.ok
    assert (-power_kw(results).ash).to_list() == pytest.approx(charged_kw, abs=5e-3)
    assert power_kw(results).ash.sum() == pytest.approx(-7)


@pytest.mark.parametrize(("home_keys", "missing_kwh"), [({}, 6), ({"connection_kw": 3.0, "load": 1.0}, 13)])
def test_a_need_that_cannot_be_met_is_reported(tmp_path, home_keys, missing_kwh):
    results = simulate(home([0.2] * 5, cars=[CAR | {"energy_kwh": 20}], **home_keys), tmp_path)

    assert results.summary["unmet_charging"] == [
        {"agent": "ash", "time": "2024-06-01T15:00:00+02:00", "missing_kwh": pytest.approx(missing_kwh)}
    ]


def test_a_night_s_stay_follows_the_local_clock_when_it_changes():
    calendar = Calendar(start="2024-03-30 12:00", timezone="Europe/Berlin", slot_minutes=60, slots=48)
    # 1080 is how YAML reads an unquoted 18:00.
    car = Car(arrive=1080, depart="7:00", charger_kw=11, energy_kwh=5)

    assert list(stays(car, calendar, 0, 48)) == [(6, 18), (29, 42)]


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (home([0.1], cars=[CAR | {"arrive": 18}]), "expected a time of day"),
        (home([0.1], cars=[CAR | {"arrive": "2024-06-01 12:00"}]), "a date on both"),
        (home([0.1], battery=BATTERY | {"control": "self", "wear": 0.1}), "add control: market"),
        (home([0.1, 0.2], {"window_slots": 1}, battery=BATTERY), "a window of one slot"),
    ],
)
def test_a_mistake_is_named(contents, cause):
    with pytest.raises(InputError, match=cause):
        load(contents)


def test_the_optimum_keeps_a_member_with_no_device_to_its_connection(tmp_path):
    contents = home([0.3, 0.3], battery=BATTERY)
    contents["members"].append({"name": "birch", "pv": 20.0, "connection_kw": 9})

    best = central.optimum(load(contents))

    assert best.power_kw[:, 1] == pytest.approx([9, 9], rel=1e-5)
    assert simulate(contents, tmp_path).summary["welfare"] == pytest.approx(best.welfare.sum(), rel=1e-3)
