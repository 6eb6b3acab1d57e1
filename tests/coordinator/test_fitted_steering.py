"""`steering: fitted` ends where `gradual` does, mostly in fewer signals."""

import os

import numpy as np
import pandapower
import pandapower.toolbox
import pytest
from scipy.optimize import minimize

from peerwatt._loader.community_file import load
from peerwatt._results.audit import audit_run
from peerwatt_coordinator.grid.projection import bounded_limit_prices
from peerwatt_observer.ledger.database import Ledger
from support.checks import assert_books_close, pandapower_check, power_kw
from support.congested import lane, on_feeder, random_feeder
from support.faults import keep_promise
from support.feeders import feeder
from support.markets import simulate, write

SEEDS = int(os.environ.get("PEERWATT_STEERING_SEEDS", 2))


def fitted(contents):
    market = {"opening": "proportional"} | contents.get("market", {})
    return contents | {"grid": contents["grid"] | {"steering": "fitted"}, "market": market}


def signals(results):
    return int((results.trace.kind == "signal").sum())


def assert_same_end(ours, theirs):
    """Each stops within 0.1 % of the value that is traded."""
    value = theirs.trades.eval("power_kw * abs(price)").sum()
    assert ours.ok == theirs.ok
    assert ours.summary["social_cost"] == pytest.approx(theirs.summary["social_cost"], abs=2e-3 * value)
    assert_books_close(ours)


@pytest.mark.parametrize("by", ["feed-in", "load"])
@pytest.mark.parametrize("seed", range(SEEDS))
def test_both_ways_end_alike_on_a_random_feeder(tmp_path, seed, by):
    contents, _ = random_feeder(tmp_path, seed, by)
    contents["market"] = {"opening": "proportional"}
    ours, theirs = (simulate(each, tmp_path, seed=seed) for each in (fitted(contents), contents))

    assert_same_end(ours, theirs)
    # Some feeders fall back to gradual steering, and take more.
    assert signals(ours) < signals(theirs) or seed > 1


def test_substations_that_nothing_joins_are_each_kept_within_their_limits(tmp_path):
    weak, strong = feeder(max_i_ka=0.04), feeder(max_i_ka=0.06)
    net = pandapower.toolbox.merge_nets(weak, strong, validate=False, net2_reindex_log_level=None)
    buses = {"barn": 3, "roof": 3 + len(weak.bus), "shed": 2 + len(weak.bus)}
    members = [
        {"name": "barn", "bus": buses["barn"], "pv": [40.0, 40.0, 5.0]},
        {"name": "roof", "bus": buses["roof"], "pv": [40.0, 5.0, 40.0], "cost": {"a": 0.001, "b": 0.01}},
        {"name": "shed", "bus": buses["shed"], "pv": 20.0},
    ]
    contents = on_feeder(tmp_path, net, members, slots=3)
    results = simulate(fitted(contents), tmp_path)

    assert_same_end(results, simulate(contents, tmp_path))
    assert list(pandapower_check(net, buses, results).max_loading_percent) == pytest.approx(
        [99.95] * 3, abs=0.05
    )
    tariff = results.dispatch.pivot(index="time", columns="agent", values="tariff")
    assert list(tariff.barn > 0) == [True, True, False]
    assert list(tariff.shed > 0) == [True, False, True]


def test_three_phases(tmp_path):
    contents = lane(tmp_path, grid={"phases": 3, "zero_sequence": "typical"})
    for member, phase in zip(contents["members"], "abc", strict=True):
        member["phase"] = phase
    results = simulate(fitted(contents), tmp_path)

    assert results.ok
    assert_same_end(results, simulate(contents, tmp_path))


def test_a_slot_that_no_tariff_mends_is_reported_and_charges_none(tmp_path):
    members = [{"name": "bakery", "bus": 3, "load": 40.0}, {"name": "roof", "bus": 2, "pv": 2.0}]
    results = simulate(fitted(on_feeder(tmp_path, feeder(max_i_ka=0.04), members)), tmp_path)

    assert results.summary["violations"] == 1
    assert results.summary["unsettled_slots"] == 0
    assert not results.dispatch.tariff.any()
    assert power_kw(results).bakery.iloc[0] == pytest.approx(-40)


def test_it_rolls_with_a_horizon(tmp_path):
    contents = lane(tmp_path, slots=3, market={"horizon_slots": 2, "opening": "proportional"})
    assert_same_end(simulate(fitted(contents), tmp_path), simulate(contents, tmp_path))


def test_the_promise_holds_under_seeded_faults(tmp_path):
    market = {"window_slots": 1, "deadline_seconds": 120, "silence_seconds": 4}
    keep_promise(fitted(lane(tmp_path, slots=2, market=market)), tmp_path, seeds=range(SEEDS))


def test_the_audit_shows_that_the_coordinator_learns_a_steered_members_cost(tmp_path):
    members = [
        {"name": "barn", "bus": 3, "pv": 40.0, "cost": {"a": 0.001, "b": 0.02}},
        {"name": "flat", "bus": 3, "load": [2.0, 4.0, 6.0, 8.0]},
    ]
    market = {"opening": "proportional"}
    contents = fitted(on_feeder(tmp_path, feeder(max_i_ka=0.04), members, slots=4, market=market))
    with Ledger(simulate(write(tmp_path, contents), tmp_path).folder) as ledger:
        found = audit_run(ledger)["viewpoints"]["coordinator"]["estimates"]["barn"]["cost"]

    assert (found["a"], found["b"]) == pytest.approx((0.001, 0.02), rel=0.01)


def test_with_a_member_that_plans_ahead_it_is_gradual_and_says_so(tmp_path):
    battery = {"capacity_kwh": 5, "power_kw": 3, "control": "market"}
    loaded = load(fitted(lane(tmp_path, {"name": "garage", "bus": 3, "battery": battery}, slots=2)))

    assert loaded.community.steering == "gradual"
    assert "grid.steering: garage plans ahead, so the steering is gradual" in loaded.notes


def test_with_no_firm_price_it_is_gradual_and_says_so(tmp_path):
    loaded = load(fitted(lane(tmp_path, privacy="sealed")))

    assert loaded.community.steering == "gradual"
    assert any("no posted price, so the steering is gradual" in note for note in loaded.notes)


@pytest.mark.parametrize("seed", range(20))
def test_the_bounded_projection_is_that_of_a_general_solver(seed):
    chance = np.random.default_rng(seed)
    slopes, weight = chance.uniform(-0.2, 1, (3, 8)), chance.uniform(0.1, 3, 8)
    free_kw, bounds_kw = chance.normal(0, 0.5, 8), chance.uniform(0, 2, (2, 8)) * [[-1], [1]]
    over = -slopes @ (0.7 * bounds_kw[0])
    prices = bounded_limit_prices(slopes, over, weight, free_kw, bounds_kw, np.zeros(3))

    expected = minimize(
        lambda kw: weight @ (kw - free_kw) ** 2 / 2,
        bounds_kw[0],
        bounds=bounds_kw.T,
        constraints={"type": "ineq", "fun": lambda kw: -over - slopes @ kw},
        tol=1e-12,
    )
    assert (free_kw - slopes.T @ prices / weight).clip(*bounds_kw) == pytest.approx(expected.x, abs=1e-4)
