"""Members with suppliers of their own, and tariffs that pay more for a kWh than they charge."""

import json

import pytest

from support.checks import assert_books_close, power_kw
from support.markets import community, invoke, simulate, write

TRADERS = ["bilateral", "managed", "integrated"]
BATTERY = {
    "capacity_kwh": 4,
    "power_kw": 2,
    "control": "market",
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
}


def compared(folder, contents):
    return {
        row["name"]: row for row in json.loads(invoke("compare", write(folder, contents), "--json"))["rows"]
    }


def assert_no_supplier_is_passed_on(results):
    """What a member trades with its supplier goes the way that its meter does, and no further."""
    for (time, name), net_kw in results.dispatch.set_index(["time", "agent"]).power_kw.items():
        if name in set(results.members.agent):
            trades = results.trades[results.trades.time == time]
            imported = trades.query("seller == 'external-grid' and buyer == @name").power_kw.sum()
            exported = trades.query("buyer == 'external-grid' and seller == @name").power_kw.sum()
            assert imported <= max(-net_kw, 0) + 1e-3
            assert exported <= max(net_kw, 0) + 1e-3


@pytest.mark.parametrize("design", TRADERS)
def test_each_is_billed_its_own_prices_and_the_dearest_buys_locally(tmp_path, design):
    members = [
        {"name": "roof", "pv": 3.0},
        {"name": "barn", "pv": 5.0, "export_price": 0.28},
        {"name": "flat", "load": 2.0, "import_price": 0.4},
        {"name": "shop", "load": 4.0, "import_price": 0.2},
    ]
    results = simulate(community(members, market={"design": design}), tmp_path)
    stated = results.members.set_index("agent")

    assert results.ok
    assert_books_close(results)
    # The shop's supplier sets the local price. The barn is better paid by its own.
    assert stated.bill.to_dict() == pytest.approx(
        {"roof": -0.6, "barn": -1.4, "flat": 0.4, "shop": 0.8}, abs=1e-3
    )
    assert list(stated.no_market_bill) == pytest.approx([-0.3, -1.4, 0.8, 0.8])
    assert results.summary["welfare"] == pytest.approx(5 * 0.28 - 3 * 0.2, abs=1e-3)
    assert results.summary["savings"] == pytest.approx(0.7, abs=1e-3)


@pytest.mark.parametrize("design", [*TRADERS, "transactive"])
def test_an_export_price_above_the_import_price_runs(tmp_path, design):
    members = [{"name": "roof", "pv": 3.0}, {"name": "flat", "load": 2.0}]
    tariff = {"import_price": [0.06, -0.09, 0.3], "export_price": 0.15}
    results = simulate(community(members, slots=3, external_grid=tariff, market={"design": design}), tmp_path)

    assert results.ok
    assert_books_close(results)
    assert results.members.gain.min() > -1e-3
    if design in TRADERS:
        assert results.summary["traded_locally_kwh"] == pytest.approx(2, abs=1e-3)
        assert list(results.members.bill) == pytest.approx([-9 * 0.15, 2 * (0.06 - 0.09 + 0.15)], abs=1e-3)


def test_elastic_members_answer_the_true_prices(tmp_path):
    members = [
        {"name": "engine", "generator": 9.0, "cost": {"a": 0.01, "b": 0.12}},
        {"name": "dairy", "load": 9.0, "flexibility": 1.0, "utility": {"a": 0.01, "b": 0.08}},
    ]
    results = simulate(
        community(members, external_grid={"import_price": 0.06, "export_price": 0.15}), tmp_path
    )
    assert list(power_kw(results).iloc[0][["engine", "dairy"]]) == pytest.approx([3, -2], abs=5e-3)


def test_a_battery_cannot_import_and_export_in_one_slot(tmp_path):
    members = [{"name": name, "battery": BATTERY} for name in ("east", "west")]
    contents = community(
        members, slots=2, external_grid={"import_price": [0.06, -0.09], "export_price": 0.15}
    )
    results = simulate(contents, tmp_path)

    assert results.ok
    assert_no_supplier_is_passed_on(results)
    assert list(power_kw(results).east) == pytest.approx([2, -2], abs=1e-3)
    assert list(results.members.bill) == pytest.approx([-2 * 0.15 - 2 * 0.09] * 2, abs=1e-3)


def test_a_battery_does_not_resell_its_suppliers_energy_but_still_trades(tmp_path):
    members = [
        {"name": "store", "battery": BATTERY | {"soc": 0.0}, "import_price": 0.2, "export_price": 0.15},
        {"name": "roof", "pv": [5.0, 0.0]},
        {"name": "flat", "load": [0.0, 6.0]},
    ]
    contents = community(members, slots=2)
    results = simulate(contents, tmp_path)

    assert results.ok
    assert_no_supplier_is_passed_on(results)
    assert results.members.gain.tolist() == pytest.approx([2 * (0.3 - 0.1), 0, 0], abs=2e-3)
    assert compared(tmp_path, contents)["market"]["gap"] == pytest.approx(0, abs=2e-3)


def test_the_market_meets_the_central_optimum_and_the_sharing_key_does_not(tmp_path):
    members = [
        {"name": "barn", "pv": 5.0, "export_price": [0.28, 0.05]},
        {"name": "engine", "generator": 9.0, "cost": {"a": 0.02, "b": 0.1}, "export_price": 0.12},
        {"name": "shop", "load": 8.0, "import_price": [0.04, 0.35]},
    ]
    rows = compared(tmp_path, community(members, slots=2))

    assert list(rows) == ["no market", "sharing key", "market", "central optimum"]
    assert rows["market"]["gap"] == pytest.approx(0, abs=1e-3)
    assert rows["market"]["members_gain"] == pytest.approx(rows["no market"]["gap"], abs=1e-3)
    assert rows["market"]["worse_off"] == 0
    # All 6 kW that are fed in are shared at 0.2, which is no bargain for the shop in the first hour.
    shop = rows["sharing key"]["members"][2]
    assert shop["bill"] == pytest.approx(12 * 0.2 + 2 * (0.04 + 0.35))
    assert shop["gain"] == pytest.approx(6 * (0.04 - 0.2) + 6 * (0.35 - 0.2))
