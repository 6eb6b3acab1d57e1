"""Devices that crowd into the cheap hours: the grid holds, and nobody loses against a safe baseline."""

import numpy as np
import pytest

from peerwatt._designs.peer_to_peer.no_market import curtailed, dealing_alone
from peerwatt._loader.community_file import load
from support.checks import assert_books_close, power_kw
from support.congested import BAND, on_feeder
from support.devices import assert_devices_keep_their_bounds, random_community
from support.feeders import ac_excess, feeder
from support.markets import simulate

CONGESTED = (1, 2, 3, 4, 5, 6, 7, 8, 10, 11)
"""Further seeds whose devices overload the cable when left alone."""


def cold_lane(folder, seed):
    """Three homes whose devices would draw up to 50 kW, behind a cable of about 24."""
    contents, net = random_community(seed, slots=8, slot_minutes=180), feeder(max_i_ka=0.035)
    members = [random_community(3 * seed + at, 8, 180)["members"][0] for at in range(3)]
    for at, member in enumerate(members):
        member |= {"name": f"home-{at}", "bus": 2 + at % 2, "pv": [0.0] * 8}
        member["cars"][0]["charger_kw"] = 11.0
        del member["battery"]
    contents["external_grid"]["export_price"] = 0.05
    del contents["members"]
    return on_feeder(folder, net, members, **contents), net


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.drill) for seed in CONGESTED)])
def test_nobody_loses_against_a_baseline_that_keeps_the_limits_and_meets_every_need(tmp_path, seed):
    contents, net = cold_lane(tmp_path, seed)
    loaded, buses = load(contents), [member["bus"] for member in contents["members"]]
    alone, excess = dealing_alone(loaded, 8), ac_excess(net, buses, BAND)

    results, (baseline, _) = simulate(contents, tmp_path), curtailed(loaded, alone, [])

    def worst_excess(by_slot_kw):
        return np.max(list(map(excess, by_slot_kw)))

    assert worst_excess(alone.column("power_kw")) > 1e-3
    assert worst_excess(baseline.column("power_kw")) == pytest.approx(0, abs=1e-4)
    assert worst_excess(np.array(power_kw(results)[[f"home-{at}" for at in range(3)]])) < 1e-5
    assert_devices_keep_their_bounds(
        contents, lambda name, home: baseline.private_records[int(home[-1])][name]
    )
    gains = results.summary["gains"]
    assert results.ok
    assert (gains["worse_off"], gains["no_market_unsafe_slots"]) == ({}, 0)
    assert gains["coordinator_takings"] == pytest.approx(0, abs=1e-5)
    assert_books_close(results)


@pytest.mark.drill
def test_the_first_days_of_village_winter(tmp_path):
    """benchmarks/village_winter.py checks the same over the whole week."""
    unsteered, steered = (
        simulate("village-winter", tmp_path, slots=72, policy=each) for each in ("none", "nodal")
    )

    assert unsteered.summary["violations"]
    assert steered.ok
    assert steered.summary["unmet_heat"] == steered.summary["unmet_charging"] == []
    assert (steered.summary["gains"]["worse_off"], steered.summary["gains"]["no_market_unsafe_slots"]) == (
        {},
        0,
    )
