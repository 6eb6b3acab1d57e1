"""Each rule of the market on a case that is small enough to work out on paper."""

import numpy as np
import pytest

from peerwatt._designs.day_ahead.optimum import optimum, optimum_by_window
from peerwatt._loader.community_file import load
from peerwatt_agents.designs.day_ahead.assets.renewable import wind_kw
from peerwatt_schemas.community.day_ahead import Wind
from support.checks import assert_books_close, power_kw
from support.day_ahead import (
    coal_and_gas,
    congested,
    gaps,
    market,
    price_table,
    random_market,
    run_study,
    unit,
)
from support.markets import simulate


def near(expected):
    return pytest.approx(expected, rel=2e-3, abs=2e-4)


def near_kw(expected):
    return pytest.approx(expected, abs=0.05)


def cleared(contents, folder):
    results = simulate(contents, folder)
    assert results.ok, results.summary["problems"]
    assert_books_close(results)
    return results


def bill(results, name):
    return results.bills.set_index("agent").loc[name]


def test_units_run_where_their_marginal_costs_meet(tmp_path):
    results = cleared(coal_and_gas(), tmp_path)

    assert power_kw(results).iloc[0][["coal", "gas", "town"]].tolist() == near_kw([75, 25, -100])
    assert results.prices.price.tolist() == near([0.175] * 3)
    assert bill(results, "town").amount == near(17.5)


@pytest.mark.parametrize(
    ("carbon", "coal_kw", "carbon_price", "allowance_price"),
    [
        # Coal and gas differ by 0.6 kg in emissions, 0.2 kg in allowances, and 0.002·coal − 0.15 in cost.
        ({"cap_kg": 24 * 70.0}, 50, 0.05 / 0.6, 0),
        ({"within_allowances": True}, 25, 0.1 / 0.4, 0.1 / 0.4),
        ({"allowances_kg": 24 * 60.0}, 50, 0, -0.05 / 0.2),
        ({"price": 0.1}, 55, 0.1, 0.1),
    ],
)
def test_each_carbon_rule_moves_coal_to_gas_at_its_price(
    tmp_path, carbon, coal_kw, carbon_price, allowance_price
):
    results = cleared(coal_and_gas(carbon=carbon), tmp_path)

    assert power_kw(results).coal.tolist() == near_kw([coal_kw])
    assert results.market.carbon_price.tolist() == near([carbon_price])
    assert results.market.allowance_price.tolist() == near([allowance_price])
    assert bill(results, "coal").carbon == near(coal_kw * (carbon_price - 0.7 * allowance_price))
    assert price_table(results).coal.tolist() == near([0.1 + 0.001 * coal_kw])


def test_a_congested_line_separates_prices(tmp_path):
    contents = congested(tmp_path)

    results = cleared(contents, tmp_path)

    # The line carries 2/3 of coal's power and 1/3 of gas's.
    # So one more kWh in the east takes two more of gas, and one less of coal.
    assert power_kw(results).iloc[0][["coal", "gas"]].tolist() == near_kw([50, 50])
    assert price_table(results).iloc[0].to_dict() == near({"coal": 0.15, "gas": 0.2, "town": 0.25})
    assert price_table(results, "congestion").iloc[0].to_dict() == near({"coal": 0, "gas": 0.05, "town": 0.1})
    assert bill(results, "coordinator").congestion == near(-7.5)
    assert 99.9 < results.market.dc_loading_percent[0] <= 100
    assert results.grid.max_loading_percent[0] == pytest.approx(100, abs=0.5)

    unsteered = simulate(contents, tmp_path, policy="none")
    assert unsteered.summary["violations"] == 1
    assert "line 0-2 is loaded to 116.7 % in the DC flow" in unsteered.summary["problems"][0]["cause"]
    assert unsteered.prices.price.tolist() == near([0.175] * 3)


@pytest.mark.parametrize(("side", "coal_kw", "price"), [("up", 70, 0.01), ("down", 70, 0.01)])
def test_scarce_reserve_is_paid_what_it_costs_to_hold(tmp_path, side, coal_kw, price):
    contents = coal_and_gas(reserve={"load_share": 0.4})
    coal, gas, _ = contents["members"]
    # The other unit's ramp lets it hold only 10 of the 40 kW.
    (gas if side == "up" else coal)["unit"][f"ramp_{side}_kw"] = 10.0

    results = cleared(contents, tmp_path)

    assert power_kw(results).coal.tolist() == near_kw([coal_kw])
    assert results.market[f"reserve_{side}_price"].tolist() == near([price])
    assert results.prices[f"reserve_{side}_kw"].sum() == near_kw(40)
    assert price_table(results, "reserve").town.tolist() == near([0.4 * price])
    assert bill(results, "town").reserve == pytest.approx(40 * price, rel=0.02)
    assert bill(results, "coordinator").reserve == near(0)


@pytest.mark.parametrize(("wind", "price", "short_kwh"), [(10.0, 0.04, 23), (40.0, 0, 0)])
def test_certificates_are_traded_and_a_shortfall_is_penalised(tmp_path, wind, price, short_kwh):
    members = [
        unit("coal", 100.0, 0.001, 0.1, certificate_obligation=0.3),
        {"name": "wind", "generator": wind, "kind": "wind"},
        {"name": "town", "load": 60.0, "quota": {"required": 0.2}},
        {"name": "works", "load": 40.0, "quota": {"required": 0.2, "covered": 0.4}},
    ]
    rules = {"certificates": {"penalty": 0.04, "retained_share": 0.2}}

    results = cleared(market(members, rules=rules), tmp_path)

    assert results.summary["certificate_price"] == near(price)
    assert results.summary["certificates_short_kwh"] == near_kw(short_kwh)
    assert bill(results, "wind").certificates == near(-0.8 * wind * price)
    assert bill(results, "works").certificates == near(-8 * price)
    assert bill(results, "coordinator").certificates == near(0)
    assert bill(results, "coordinator").penalties == near(-0.04 * short_kwh)


def test_ramps_contracts_and_water_tie_the_hours_together(tmp_path):
    members = [
        unit("nuclear", 100.0, 0.0, 0.01, ramp_up_kw=10.0),
        unit("hydro", 100.0, 0.0, 0.0, energy_budget_kwh=12 * 20.0),
        unit("oil", 100.0, 0.0, 0.9, contract_kwh=[12 * 5.0, 2400.0]),
        unit("gas", 100.0, 0.001, 0.2),
        {"name": "town", "load": [30.0, 100.0]},
    ]

    table = power_kw(cleared(market(members, slots=2), tmp_path))

    expected = [[30, 0, 0, 0], [40, 20, 5, 35]]
    np.testing.assert_allclose(table[["nuclear", "hydro", "oil", "gas"]], expected, atol=0.05)


def test_storage_levels_prices_up_to_its_losses_and_wear(tmp_path):
    battery = {"capacity_kwh": 200.0, "power_kw": 80.0, "charge_efficiency": 0.8, "discharge_efficiency": 1.0}
    members = [
        unit("gas", 200.0, 0.002, 0.1),
        {"name": "store", "battery": battery | {"wear": 0.01}},
        {"name": "town", "load": [20.0, 120.0]},
    ]

    results = cleared(market(members, slots=2), tmp_path)

    (cheap, dear), (charged, given) = results.market.energy_price, power_kw(results).store
    assert dear == near(cheap / 0.8 + 0.01)
    assert given == near_kw(-0.8 * charged)
    assert given > 10


def test_lost_load_and_curtailment_set_the_price_at_their_penalties(tmp_path):
    members = [{"name": "solar", "pv": [30.0, 80.0]}, {"name": "town", "load": 50.0}]

    results = cleared(market(members, 2, {"lost_load_penalty": 0.5, "curtailment_penalty": 0.2}), tmp_path)

    assert results.market.energy_price.tolist() == near([0.5, -0.2])
    assert (results.summary["lost_load_kwh"], results.summary["curtailed_kwh"]) == near_kw((20, 30))
    assert results.summary["welfare"] == near(-0.5 * 20 - 0.2 * 30)


def test_the_power_curve_follows_the_cube_of_the_wind_speed():
    speeds = np.array([3.0, 3.5, 8.0, 12.0, 23.9, 24.0])
    expected = [0, 0, 1000 * (512 - 42.875) / (1728 - 42.875), 1000, 1000, 0]

    assert wind_kw(Wind(speed=0.0, rated_kw=1000.0), speeds) == pytest.approx(expected)


@pytest.mark.parametrize("objective", ["emissions", "compromise"])
def test_the_other_objectives_match_the_central_optimum(tmp_path, objective):
    loaded = load(coal_and_gas(slots=3, load=[80.0, 120.0, 150.0], objective=objective))

    results, model = run_study(loaded, tmp_path), optimum(loaded)

    assert results.ok
    assert results.summary["emissions_kg"] == pytest.approx(model.emissions_kg.value, rel=1e-3)
    assert results.summary["welfare"] == pytest.approx(-model.cost.value, rel=1e-3)
    # Gas runs flat out on the cleanest day, and the cheapest emits 290 kg.
    cleanness = (290 - results.summary["emissions_kg"]) / (290 - 182)
    assert cleanness > 0.99 if objective == "emissions" else 0.5 < cleanness < 0.8


def test_the_next_day_starts_where_the_last_one_ended(tmp_path):
    contents = coal_and_gas(slots=4, load=[40.0, 40.0, 150.0, 150.0])
    contents["members"][0]["unit"]["ramp_up_kw"] = 20.0
    contents["market"]["window_slots"] = 2
    loaded = load(contents)

    results = run_study(loaded, tmp_path)

    assert power_kw(results).coal.tolist() == near_kw([40, 40, 60, 80])
    assert results.summary["welfare"] == near(-sum(model.cost.value for model in optimum_by_window(loaded)))


@pytest.mark.parametrize("seed", range(4))
def test_random_markets_reach_the_central_optimum_and_its_duals(tmp_path, seed):
    loaded = load(random_market(seed))

    results = run_study(loaded, tmp_path)

    assert results.ok
    assert_books_close(results)
    found = gaps(loaded, results)
    assert found.welfare < 1e-3
    assert found.price < 1e-2


@pytest.mark.parametrize("header", ["speed", "wind speed [m/s]", "speed_w"])
def test_wind_speeds_from_a_file_keep_their_size(tmp_path, header):
    (tmp_path / "weather.csv").write_text(f"{header}\n5\n12.5\n")
    farm = {"name": "farm", "wind": {"speed": {"file": str(tmp_path / "weather.csv")}, "rated_kw": 5.0}}

    assert load(market([farm], slots=2)).community.members[0].wind.speed == [5, 12.5]
