import os

import pytest

from support.checks import assert_books_close
from support.managed import least_social_cost, random_community
from support.markets import simulate

SEEDS = range(int(os.environ.get("PEERWATT_MANAGER_SEEDS", 2)))


@pytest.mark.parametrize("seed", SEEDS)
def test_each_design_reaches_its_optimum_and_both_routes_beat_either(tmp_path, seed):
    contents, cost = random_community(seed), {}
    for design in ("bilateral", "managed", "integrated"):
        results = simulate(contents, tmp_path, design=design, algorithm=("admm", "rci")[seed % 2], seed=seed)
        cost[design] = results.summary["social_cost"]

        assert results.ok, design
        assert cost[design] == pytest.approx(least_social_cost(contents, design), rel=1e-3), design
        assert_books_close(results)

    best_alone = min(cost["bilateral"], cost["managed"])
    assert cost["integrated"] <= best_alone + 1e-3 * abs(best_alone)
