"""Heat pumps, in cases that can be worked out by hand."""

import json

import numpy as np
import pytest

from peerwatt._designs.peer_to_peer.no_market import record_alone
from peerwatt._loader.community_file import load
from peerwatt_schemas.community.heat_pump import HeatPump
from peerwatt_schemas.errors import InputError
from support.markets import community, invoke, write

PUMP = {"power_kw": 2, "heat_kw": 3.0, "cop": 3.0, "tank_kwh": 6, "soc": 0.0, "loss_per_hour": 0.0}
WEATHER = {"power_kw": 4, "outdoor_c": -3.0, "building": {"heat_load_kw": 8}}


def home(pump, slots=1, market=(), **keys):
    return community([{"name": "ash", "heat_pump": pump, **keys}], slots=slots, market=dict(market))


def planned(pump, price, **keys):
    loaded, price = load(home(pump, len(price), **keys)).community, np.array(price)
    return record_alone(loaded, loaded.members[0], price, price - 0.05)


@pytest.mark.parametrize(
    ("changes", "price", "drawn_kw"),
    [
        ({}, [0.1, 0.4, 0.3], [2, 0, 1]),
        ({"cop": [2.0, 4.0], "heat_kw": [0.0, 4.0]}, [0.2, 0.3], [0, 1]),
        ({"loss_per_hour": 0.25, "heat_kw": [0.0, 3.0]}, [0.2, 0.3], [4 / 3, 0]),
        ({"loss_per_hour": 0.25, "heat_kw": [0.0, 3.0]}, [0.2, 0.26], [0, 1]),
        ({"soc": 0.5}, [0.4, 0.1], [0, 2]),
        ({"cop": [2.0, 4.0], "heat_kw": 0.0}, [-0.1, -0.15], [2, 0.5]),
        ({"tank_kwh": 0}, [0.1, 0.4], [1, 1]),
    ],
    ids=["price", "COP", "a loss that pays", "one that does not", "end", "negative prices", "no tank"],
)
def test_it_heats_when_heat_is_cheapest(changes, price, drawn_kw):
    assert planned(PUMP | changes, price)["heat_pump_kw"] == pytest.approx(drawn_kw, abs=1e-4)


def test_it_fills_its_tank_at_any_price_for_a_cold_spell_in_the_next_window():
    record = planned(
        PUMP | {"heat_kw": [3.0, 3.0, 11.0, 3.0]}, [9.0, 8.0, 0.1, 0.1], market={"window_slots": 2}
    )

    assert record["heat_soc"] == pytest.approx([2 / 6, 5 / 6, 0, 0], abs=1e-4)
    assert not record["heat_unmet_kwh"].any()


def test_a_tight_connection_serves_the_heat_first_and_the_car_as_far_as_it_can():
    car = {"arrive": "13:00", "depart": "15:00", "charger_kw": 11, "energy_kwh": 9}

    record = planned(PUMP, [0.9, 0.1, 0.1], cars=[car], connection_kw=4.0)

    assert record["power_kw"] == pytest.approx([-2, -4, -4], abs=1e-3)
    assert not record["heat_unmet_kwh"].any()
    assert record["car_unmet_kwh"].sum() == pytest.approx(2)


def test_a_long_window_with_a_leaky_tank_does_not_overflow():
    record = planned(
        PUMP | {"loss_per_hour": 0.5, "tank_kwh": 50}, [0.1, 0.4] * 600, market={"window_slots": 1200}
    )

    assert record["heat_pump_kw"][:4] == pytest.approx([2, 0.5, 2, 0.5], abs=1e-3)


def test_the_manual_s_figures_from_the_weather():
    building = {"heat_load_kw": 8, "warmer_by_k": 1}
    tank = {"tank_litres": 500, "tank_c": [35, 50], "heat_kw": 0.3, "rated_cop": 4.6}
    pump = HeatPump(**WEATHER | tank | {"building": building})
    on_the_sheet = HeatPump(power_kw=2, heat_kw=1, outdoor_c=7, flow_c=35, rated_cop=4.6)
    by_the_bill = HeatPump(**WEATHER | {"building": {"yearly_heat_kwh": 18_000}, "outdoor_c": [5, 20]})

    assert (*pump.demand_kw(0, 1), *pump.cops(0, 1)) == pytest.approx((5.63, 2.55), abs=5e-3)
    assert (pump.tank_capacity_kwh, pump.building.capacity_kwh) == pytest.approx((8.7, 11.9), abs=0.05)
    assert on_the_sheet.cops(0, 1) == pytest.approx([4.6])
    assert by_the_bill.demand_kw(0, 2) == pytest.approx([3, 0])


def test_a_building_is_not_heated_in_summer():
    pump = WEATHER | {"outdoor_c": 22.0, "building": {"heat_load_kw": 8, "warmer_by_k": 2}}
    assert planned(pump, [0.1, 0.3])["heat_pump_kw"] == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("outdoor [°C]", (-5, 10), {}),
        ("Temperature (°F)", (23, 50), {}),
        ("temp_k", (268.15, 283.15), {}),
        ("Außentemperatur", (-5, 10), {}),
        ("air", (23, 50), {"column": "air", "unit": "F"}),
    ],
)
def test_a_temperature_and_a_cop_are_found_in_a_file(tmp_path, header, cells, options):
    rows = [f"2024-06-01 {12 + at}:00,{cell},{2.5 + at},1.5" for at, cell in enumerate(cells)]
    (path := tmp_path / "log.csv").write_text("\n".join([f"time,{header},COP,load [kW]", *rows]), "utf-8")
    pump = WEATHER | {"outdoor_c": {"file": str(path), **options}, "cop": {"file": str(path)}}

    read = load(home(pump, 2)).community.members[0].heat_pump

    assert (*read.outdoor_c, *read.cop) == pytest.approx((-5, 10, 2.5, 3.5))
    with pytest.raises(InputError, match=r"outdoor_c.*is in kW; expected a temperature"):
        load(home(pump | {"outdoor_c": {"file": str(path), "column": "load [kW]"}}, 2))


@pytest.mark.parametrize(
    ("pump", "cause"),
    [
        (PUMP | {"cop": 0}, r"heat_pump\.cop: expected greater than 0"),
        (PUMP | {"cop": [3.0, 0.0]}, r"heat_pump\.cop\[1\]"),
        (PUMP | {"cop": 350}, r"heat_pump\.cop"),
        (PUMP | {"power_kw": 0}, r"heat_pump\.power_kw"),
        (PUMP | {"heat_kw": 7.0}, r"heat_pump\.heat_kw: is past the pump's power.* 7 kW of heat.* only 6 kW"),
        (PUMP | {"heat_kw": -1.0}, r"heat_pump\.heat_kw"),
        (PUMP | {"heat_kw": None}, "expected heat_kw"),
        (PUMP | {"cop": None}, "expected outdoor_c or cop"),
        (PUMP | {"soc": 50}, r"heat_pump\.soc"),
        (PUMP | {"loss_per_hour": 1}, r"heat_pump\.loss_per_hour"),
        (PUMP | {"flow_c": 50}, "flow_c has no use beside cop"),
        (PUMP | {"tank_litres": 300, "tank_c": [35, 50]}, "tank_kwh has no use"),
        (WEATHER | {"power_kw": 1}, r"heat_pump\.building: is past the pump's power"),
        (WEATHER | {"outdoor_c": 270.0}, r"heat_pump\.outdoor_c"),
        (WEATHER | {"tank_litres": 300}, "tank_litres and tank_c together"),
        (WEATHER | {"tank_litres": 300, "tank_c": [50, 35]}, "lower temperature first in tank_c"),
        (WEATHER | {"tank_litres": 300, "tank_c": [35, 50], "flow_c": 40}, "flow_c of 40"),
        (WEATHER | {"soc": 0.5}, "soc has no use"),
        (WEATHER | {"building": {}}, "either heat_load_kw or yearly_heat_kwh"),
        (WEATHER | {"building": {"heat_load_kw": 8, "design_outdoor_c": 15}}, "design_outdoor_c below"),
        (WEATHER | {"building": {"heat_load_kw": 8, "warmer_by_k": 1, "kwh_per_k": 0.1}}, "kwh_per_k of at"),
    ],
)
def test_an_impossible_figure_is_named(pump, cause):
    with pytest.raises(InputError, match=cause):
        load(home(pump, 2))


@pytest.mark.parametrize("design", ["bilateral", "transactive"])
def test_heat_that_cannot_be_delivered_is_foreseen_and_reported(tmp_path, design):
    path = write(tmp_path, home(PUMP | {"heat_kw": [0.0, 14.0, 7.0, 3.0]}, 4, {"design": design}))

    printed = invoke("run", path, "--out", tmp_path / "run", "--transport", "memory")

    unmet = json.loads((tmp_path / "run" / "summary.json").read_text("utf-8"))["unmet_heat"]
    assert [(each["time"][11:16], each["missing_kwh"]) for each in unmet] == [("13:00", 2), ("14:00", 1)]
    assert "heat_pump.heat_kw is past the pump's power in 2 of 4 slots" in printed
    assert "2024-06-01 13:00  ash went without 3.00 kWh of heat, in this slot and 1 more" in printed
