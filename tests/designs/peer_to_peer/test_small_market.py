import pytest

from support.checks import assert_books_close, power_kw
from support.markets import simulate, street


@pytest.mark.parametrize("algorithm", ["admm", "rci"])
def test_a_street_clears_where_marginal_cost_meets_marginal_utility(tmp_path, algorithm):
    # 3 + (price − 0.12)/0.02 = 2 + (0.38 − price)/0.04, so the price is 29/150.
    results = simulate(street(), tmp_path, algorithm=algorithm)

    assert results.ok
    expected = {"roof": 3, "engine": 11 / 3, "flat": -2, "dairy": -14 / 3, "external-grid": 0}
    assert power_kw(results).iloc[0].to_dict() == pytest.approx(expected, abs=5e-3)
    local = results.trades.query("seller != 'external-grid' and buyer != 'external-grid'")
    assert local.price.to_numpy() == pytest.approx(29 / 150, rel=1e-3)
    assert_books_close(results)


def test_a_day_before_1970(tmp_path):
    assert simulate(street(start="1950-06-01 12:00"), tmp_path).ok
