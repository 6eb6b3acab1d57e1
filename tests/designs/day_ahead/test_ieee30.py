"""The bundled `ieee30`. benchmarks/day_ahead.py runs more variations of it."""

import numpy as np
import pandapower
import pandapower.networks
import pytest

from peerwatt._grids.reduce import reduce_grid
from peerwatt._loader.community_file import load
from peerwatt_coordinator.grid.dc_flow import DcFlow
from peerwatt_schemas.community.grid import GridRules
from peerwatt_schemas.messages.day_ahead import PRICE_PARTS
from support.checks import assert_books_close, power_kw
from support.day_ahead import edited, gaps, price_table, run_study, varied

THERMAL = [f"G{number}" for number in range(1, 7)]


@pytest.fixture(scope="module")
def loaded():
    return load("ieee30")


@pytest.fixture(scope="module")
def results(loaded, tmp_path_factory):
    return run_study(loaded, tmp_path_factory.mktemp("ieee30"))


def assert_optimal(loaded, results):
    assert results.ok
    found = gaps(loaded, results)
    assert found.welfare < 1e-3
    assert found.price < 1e-2


def test_it_reaches_the_central_optimum_and_its_duals(loaded, results):
    assert_optimal(loaded, results)


def test_a_seeded_variation_does_too(loaded, tmp_path):
    other = edited(varied(loaded, seed=1), lambda contents: contents.update(slots=10))

    assert_optimal(other, run_study(other, tmp_path))


def test_the_parts_add_up_to_the_price_of_each_contract_and_to_the_bills(results):
    prices, trades = results.prices.set_index(["time", "agent"]), results.trades
    trades = trades.assign(agent=trades.seller.where(trades.seller != "coordinator", trades.buyer))
    contracted = trades.query("agent != 'external-grid'").set_index(["time", "agent"]).price

    np.testing.assert_allclose(
        prices[list(PRICE_PARTS)].sum(axis=1)[contracted.index], contracted, atol=1e-12
    )
    assert_books_close(results)
    bills, table = results.bills.set_index("agent"), power_kw(results)
    for part in ("energy", "congestion", "carbon"):
        expected = -(price_table(results, part) * table).sum().drop("external-grid")
        np.testing.assert_allclose(bills[part][expected.index], expected, atol=1e-5)
    assert (bills.carbon[THERMAL] > 0).all()
    assert (bills.certificates[THERMAL] > 0).all()
    assert bills.certificates["wind"] < 0


def test_pandapower_agrees_with_the_dc_flows_and_the_ac_result(loaded, results):
    net = pandapower.from_json(str(loaded.folder / "grid.json"))
    members, table = loaded.community.members, power_kw(results)
    added = pandapower.create_sgens(net, [int(member.bus) - 1 for member in members], p_mw=0.0)
    kvar_per_kw = np.tan(np.arccos([member.power_factor or 1.0 for member in members]))
    for slot in (3, 18):
        net.sgen.loc[added, "p_mw"] = table.iloc[slot][[member.name for member in members]].to_numpy() / 1e3
        net.sgen.loc[added, "q_mvar"] = net.sgen.p_mw * kvar_per_kw
        pandapower.rundcpp(net)
        assert net.res_line.loading_percent.max() == pytest.approx(results.market.dc_loading_percent[slot])
        assert net.res_line.loading_percent.max() <= 100
        pandapower.runpp(net, numba=False, enforce_q_lims=True)
        assert net.res_line.loading_percent.max() == pytest.approx(results.grid.max_loading_percent[slot])


@pytest.mark.filterwarnings("ignore:tap_dependency_table")
def test_dc_flows_take_in_taps_phase_shifters_and_the_grids_own_loads():
    net = pandapower.networks.case14()
    net.trafo.loc[0, "shift_degree"] = 4.0
    model = reduce_grid(net)
    pandapower.create_sgen(net, 9, p_mw=12.0)
    pandapower.rundcpp(net)

    flow_kw = DcFlow(model, GridRules(), [model.layout.buses[9].node]).flow_kw(np.array([[12e3]]))[:, 0]

    expected_mw = [*net.res_line.p_from_mw, *net.res_trafo.p_hv_mw]
    np.testing.assert_allclose(flow_kw / 1e3, expected_mw, atol=1e-6)


def test_the_wind_farms_congested_line_separates_prices_at_night_only(results):
    congestion = price_table(results, "congestion")

    assert results.market.dc_loading_percent[3] > 99.9
    assert congestion.iloc[3].max() - congestion.wind.iloc[3] > 0.01
    assert not congestion[results.market.dc_loading_percent.to_numpy() < 99].any(axis=None)


def test_a_tighter_carbon_cap_lowers_emissions_and_raises_the_carbon_price(loaded, results, tmp_path):
    tighter = edited(loaded, lambda contents: contents["day_ahead"]["carbon"].update(cap_kg=2.3e6))

    summary = run_study(tighter, tmp_path).summary

    assert results.summary["emissions_kg"] == pytest.approx(2.55e6, rel=1e-4)
    assert summary["emissions_kg"] == pytest.approx(2.3e6, rel=1e-4)
    assert summary["carbon_price"] > 1.1 * results.summary["carbon_price"] > 0


def test_more_wind_at_bus_21_lowers_the_mean_price_and_thermal_output(loaded, results, tmp_path):
    def build_more(contents):
        [farm] = (member for member in contents["members"] if "wind" in member)
        assert farm["bus"] == "21"
        farm["wind"]["rated_kw"] *= 1.3

    windier = run_study(edited(loaded, build_more), tmp_path)

    assert windier.ok
    assert windier.prices.price.mean() < 0.99 * results.prices.price.mean()
    assert power_kw(windier)[THERMAL].sum().sum() < 0.99 * power_kw(results)[THERMAL].sum().sum()
