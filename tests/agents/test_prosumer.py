import numpy as np
import pytest

from peerwatt_agents.devices.self_consumption import self_consume
from peerwatt_schemas.community.member import Battery
from support.checks import power_kw
from support.markets import community, simulate

BATTERY = {
    "capacity_kwh": 10,
    "power_kw": 4,
    "soc": 0.3,
    "soc_min": 0.2,
    "soc_max": 0.9,
    "charge_efficiency": 0.8,
    "discharge_efficiency": 0.5,
}


def test_a_battery_keeps_to_its_power_its_charge_and_its_efficiencies():
    # Stores 3.2 kWh, then the 2.8 that are left; gives 2 kWh for 4, then 1.5 for the last 3.
    output_kw, soc = self_consume(Battery(**BATTERY), 0.3, np.array([5.0, 5, 5, -2, -5, -5]), 1.0)

    assert output_kw == pytest.approx([-4, -3.5, 0, 2, 1.5, 0])
    assert soc == pytest.approx([0.62, 0.9, 0.9, 0.5, 0.2, 0.2])


@pytest.mark.parametrize("window_slots", [1, 4, 6])
def test_a_home_trades_what_its_battery_leaves_whatever_the_window(tmp_path, window_slots):
    home = {"name": "home", "pv": [6, 6, 6, 0, 0, 0], "load": [1, 1, 1, 2, 5, 5], "battery": BATTERY}
    results = simulate(community([home], slots=6, market={"window_slots": window_slots}), tmp_path)

    assert power_kw(results).home.tolist() == pytest.approx([1, 1.5, 5, 0, -3.5, -5])
    assert results.bills.set_index("agent").amount["home"] == pytest.approx(8.5 * 0.3 - 7.5 * 0.1)


def test_feed_in_stops_at_the_connection_and_unsold_fuel_is_not_curtailment(tmp_path):
    members = [
        {"name": "barn", "pv": 30.0, "connection_kw": 12.0},
        {"name": "engine", "generator": 9.0, "cost": {"b": 0.5}},
    ]
    results = simulate(community(members), tmp_path)

    assert power_kw(results).iloc[0].to_dict() == pytest.approx(
        {"barn": 12, "engine": 0, "external-grid": -12}
    )
    assert results.summary["curtailed_kwh"] == pytest.approx(18)


def test_savings_are_the_spread_on_what_neighbours_trade(tmp_path):
    results = simulate(community([{"name": "007", "pv": 5.0}, {"name": "NA", "load": 3.0}]), tmp_path)

    assert results.summary["savings"] == pytest.approx(3 * (0.3 - 0.1), rel=1e-3)
    assert set(results.bills.agent) == {"007", "NA", "external-grid", "coordinator"}
