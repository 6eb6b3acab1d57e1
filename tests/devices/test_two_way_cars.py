"""Cars that feed back, in cases that can be worked out by hand."""

import numpy as np
import pytest

from peerwatt._designs.peer_to_peer.no_market import record_alone
from peerwatt._loader.community_file import load
from peerwatt_agents.designs.peer_to_peer.storage_plan import StoragePlan
from peerwatt_schemas.errors import InputError
from support.markets import community

ONE_WAY = {"arrive": "12:00", "depart": "15:00", "charger_kw": 10, "energy_kwh": 4}
CAR = ONE_WAY | {"discharge_kw": 10, "capacity_kwh": 40, "soc": 0.4, "soc_min": 0.2}
LOSSLESS = CAR | {"charge_efficiency": 1, "discharge_efficiency": 1}


def planned(car, price):
    loaded, price = (
        load(community([{"name": "ash", "cars": [car]}], slots=len(price))).community,
        np.array(price),
    )
    return record_alone(loaded, loaded.members[0], price, price - 0.01)


@pytest.mark.parametrize(
    ("car", "drawn_kw"),
    [
        (LOSSLESS, [-8, 10, 2, 0]),
        (CAR, [-8 * 0.95, 10, 4 + 8 / 0.95 - 10, 0]),
        (LOSSLESS | {"wear": 0.35}, [-6, 10, 0, 0]),
        (LOSSLESS | {"wear": 0.45}, [0, 4, 0, 0]),
        (LOSSLESS | {"soc": 0.1, "energy_kwh": 8}, [4, 10, -6, 0]),
        (LOSSLESS | {"arrive": "12:30"}, [-5, 10, -1, 0]),
        (LOSSLESS | {"soc_max": 0.5, "arrive": "13:00"}, [0, 4, 0, 0]),
        (ONE_WAY | {"capacity_kwh": 40, "soc": 0.15, "soc_min": 0.2}, [2 / 0.95, 4 - 2 / 0.95, 0, 0]),
    ],
    ids=["least charge", "losses", "wear", "more wear", "arrives low", "mid-slot", "soc_max", "one way"],
)
def test_it_sells_in_the_dear_hour_and_leaves_with_its_charge(car, drawn_kw):
    record = planned(car, [0.5, 0.1, 0.2, 0.01])

    assert record["car_kw"] == pytest.approx(drawn_kw, abs=1e-4)
    assert record["car_soc"][2] == pytest.approx(
        car["soc"] + car["energy_kwh"] * car.get("charge_efficiency", 0.95) / 40
    )


def test_its_wear_counts_in_welfare():
    assert planned(LOSSLESS | {"wear": 0.05}, [0.5, 0.1, 0.2])["value"].sum() == pytest.approx(-0.4)


def test_one_that_cannot_be_filled_feeds_nothing_back():
    record = planned(CAR | {"charger_kw": 1}, [0.5, 0.1, 0.2])

    assert record["car_kw"] == pytest.approx([1, 1, 1])
    assert record["car_unmet_kwh"] == pytest.approx([0, 0, 1])


@pytest.mark.parametrize(
    ("car", "cause"),
    [
        (ONE_WAY | {"discharge_kw": 11}, "capacity_kwh and soc together, and both beside discharge_kw"),
        (ONE_WAY | {"wear": 0.1}, "wear has no use"),
        (ONE_WAY | {"soc_min": 0.2}, "soc_min has no use"),
        (CAR | {"energy_kwh": 30}, "energy_kwh of 30 takes the car from a soc of 0.4 to 1.11"),
        (CAR | {"soc_min": 0.9}, "between soc_min and soc_max"),
        (CAR | {"discharge_efficiency": 0}, r"cars\[0\]\.discharge_efficiency"),
    ],
)
def test_an_impossible_figure_is_named(car, cause):
    with pytest.raises(InputError, match=cause):
        planned(car, [0.1])


@pytest.mark.parametrize(("cars", "before_kwh", "drawn_kwh"), [(2, [3.0], 1 + 4), (1, [3.0, 1.0], 3)])
def test_no_car_leaves_short_when_a_running_pilot_gains_or_loses_one(cars, before_kwh, drawn_kwh):
    loaded = load(community([{"name": "ash", "cars": [ONE_WAY] * cars}], slots=3)).community
    plan = StoragePlan(loaded.members[0], loaded, 1, 2, {"cars_kwh": before_kwh})

    assert plan.fallback_kw().sum() == pytest.approx(-drawn_kwh)
