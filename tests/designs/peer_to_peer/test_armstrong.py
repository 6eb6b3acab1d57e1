"""Alvarez (2022). The figures are those of a central linear programme over the paper's tables."""

import pytest

from support.checks import assert_books_close, power_kw
from support.markets import simulate

SOCIAL_COST_USD = {"managed": 4_601.43, "bilateral": 5_938.71, "integrated": 4_156.02}


@pytest.fixture(scope="module")
def managed(tmp_path_factory):
    return simulate("armstrong", tmp_path_factory.mktemp("armstrong"))


def test_managed_trade_costs_and_imports_what_the_paper_says(managed):
    assert managed.ok
    assert managed.summary["social_cost"] == pytest.approx(SOCIAL_COST_USD["managed"], rel=1e-3)
    assert managed.summary["imported_kwh"] == pytest.approx(21_501, abs=2)
    assert managed.trades.query("seller == 'CM1'").power_kw.sum() == pytest.approx(12_132, rel=1e-3)
    assert_books_close(managed)


def test_energy_that_passes_through_managers_counts_once_as_local(managed):
    sold_kwh = power_kw(managed).drop(columns="external-grid").clip(lower=0).sum().sum()
    assert managed.summary["traded_locally_kwh"] == pytest.approx(sold_kwh, rel=1e-3)


def test_a_member_keeps_to_its_manager_even_where_the_grid_would_be_cheaper(managed):
    # P7 pays a fee of 0.3 with its manager, and of 0.017 with the external grid.
    bought_kwh = managed.trades.query("buyer == 'P7'").groupby("seller").power_kw.sum()
    assert bought_kwh["CM2"] == pytest.approx(bought_kwh.sum(), rel=1e-3)


@pytest.mark.parametrize("design", ["bilateral", "integrated"])
def test_the_other_designs_reach_their_optimum(tmp_path, design):
    results = simulate("armstrong", tmp_path, design=design)

    assert results.ok
    assert results.summary["social_cost"] == pytest.approx(SOCIAL_COST_USD[design], rel=1e-3)
    assert_books_close(results)
