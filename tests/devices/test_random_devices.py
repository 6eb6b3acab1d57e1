"""Batteries, two-way cars and heat pumps together, against a central model that is written apart."""

from functools import partial

import numpy as np
import pytest

import peerwatt
from peerwatt._designs.peer_to_peer import optimum as central
from peerwatt._designs.peer_to_peer.no_market import record_alone
from peerwatt._loader.community_file import load
from peerwatt._run.api import clear
from peerwatt._run.progress import ProgressListener
from support.checks import assert_books_close
from support.devices import assert_devices_keep_their_bounds, best_welfare, random_community
from support.markets import simulate
from support.retail import figure


def seeds(quick, every):
    return [pytest.param(seed, marks=() if seed in quick else pytest.mark.drill) for seed in range(every)]


@pytest.mark.parametrize("seed", seeds({3}, 30))
def test_the_market_s_welfare_is_within_a_thousandth_of_the_best(tmp_path, seed, record_property):
    contents = random_community(seed)

    results = simulate(contents, tmp_path)

    best = best_welfare(contents)
    record_property("gap_percent", 100 * abs(results.summary["welfare"] / best - 1))
    assert results.ok
    assert results.summary["welfare"] == pytest.approx(best, rel=1e-3)
    assert central.optimum(load(contents)).welfare.sum() == pytest.approx(best, rel=1e-5)
    assert results.summary["gains"]["worse_off"] == {}
    assert_devices_keep_their_bounds(contents, partial(figure, results))
    assert_books_close(results)


@pytest.mark.parametrize("seed", seeds({1, 2}, 30))
def test_a_transactive_home_finds_its_best_plan(tmp_path, seed):
    contents = random_community(seed, homes=1) | {"market": {"design": "transactive"}}
    contents["transactive"] = {"horizon_hours": 24}
    contents["members"][0]["battery"]["soc_end"] = contents["members"][0]["battery"]["soc"]

    results = simulate(contents, tmp_path)

    assert results.summary["welfare"] == pytest.approx(best_welfare(contents), rel=1e-5)
    assert_devices_keep_their_bounds(contents, partial(figure, results))


@pytest.mark.parametrize("seed", seeds(range(6), 120))
def test_no_window_horizon_or_price_takes_a_device_past_its_bounds(seed):
    contents = random_community(seed, slots=24, homes=1)
    chance = np.random.default_rng(seed)
    window_slots = int(chance.integers(2, 9))
    contents["market"] = {"window_slots": window_slots, "horizon_slots": window_slots + 7 * (seed % 2)}
    buy = chance.uniform(-0.3, 0.5, 24)
    community = load(contents).community

    record = record_alone(community, community.members[0], buy, buy - 0.05)

    assert_devices_keep_their_bounds(contents, lambda name, _: record[name])


@pytest.mark.parametrize("seed", seeds({2}, 12))
def test_a_resume_in_the_night_that_the_clock_changes_keeps_every_bound(tmp_path, seed):
    class Impatient(ProgressListener):
        def progress(self, done_slots, slots):
            if done_slots >= 4:
                raise KeyboardInterrupt

    markets = ({"window_slots": 2}, {"window_slots": 2, "horizon_slots": 6}, {"design": "transactive"})
    contents = random_community(seed, homes=2) | {"market": markets[seed // 3 % 3]}
    with pytest.raises(KeyboardInterrupt):
        clear(load(contents), out=tmp_path, transport="memory", listener=Impatient())

    results = peerwatt.run(contents, out=tmp_path, resume=True, transport="memory")

    assert results.ok
    assert_devices_keep_their_bounds(contents, partial(figure, results))
