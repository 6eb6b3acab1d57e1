"""On grids of every kind, a slot that is called safe keeps every limit in an independent power flow.

`PEERWATT_GRID_SEEDS=300` draws more grids than the default, which meets each kind of element once.
"""

import os

import numpy as np
import pytest

from peerwatt._community.settings import participants
from peerwatt._loader.community_file import load
from peerwatt_coordinator.grid.feeder import Feeder, Injection
from peerwatt_coordinator.grid.limit_checks import LimitChecks
from support.checks import power_kw
from support.feeders import on_grid
from support.independent_flow import ThreePhases, balanced_excess
from support.markets import simulate
from support.random_grids import KINDS, random_grid

SEEDS = int(os.environ.get("PEERWATT_GRID_SEEDS", 0))
SLOTS = 6 if SEEDS else 2


def at_the_edge(contents, chance, most_kw):
    """Random dispatches, each scaled until Peerwatt only just calls it safe; and the checks of those."""
    loaded = load(contents)
    feeder = Feeder(loaded.grid, loaded.community.grid, participants(loaded)[:-1])
    direction = most_kw * (chance.uniform(-1, 1, (SLOTS, 3)) + chance.choice([-0.7, 0.7], (SLOTS, 1)))

    def scaled(share):
        return Injection(direction * share[:, None], np.zeros((SLOTS, 3)), np.zeros(3))

    share = np.zeros(SLOTS)
    for step in 0.5 ** np.arange(1, 12 if SEEDS or loaded.grid.fast else 6):
        share += step * feeder.flow(scaled(share + step)).safe
    return scaled(share).power_kw, LimitChecks(feeder).check(scaled(share), scaled(share), {})


@pytest.mark.parametrize("seed", range(SEEDS or -(-len(KINDS) // 3)))
def test_a_safe_slot_is_safe(tmp_path, seed, record_property):
    (net, places), chance = random_grid(seed), np.random.default_rng(seed)
    buses = chance.choice(places, 3).tolist()
    members = [{"name": f"m{at}", "bus": bus} for at, bus in enumerate(buses)]
    dispatch_kw, checks = at_the_edge(on_grid(net, tmp_path, members), chance, 200)

    for row, check in zip(dispatch_kw, checks, strict=True):
        over_pu, over_percent = balanced_excess(net, buses, row)
        # Nor is an alarm false.
        assert (over_pu < 1e-6 and over_percent < 1e-3) == (check.problem is None), (
            over_pu,
            over_percent,
            check,
        )
    record_property("safe", sum(check.problem is None for check in checks))


@pytest.mark.parametrize("seed", range(SEEDS // 3 or 3))
def test_a_safe_slot_is_safe_on_each_phase(tmp_path, seed, record_property):
    (net, buses), chance = random_grid(seed, three_phases=True), np.random.default_rng(seed)
    places = [(int(chance.choice(buses)), phase) for phase in ("a", str(chance.choice(["b", "c"])), None)]
    members = [{"name": f"m{at}", "bus": bus, "phase": phase} for at, (bus, phase) in enumerate(places)]
    rules = {"phases": 3, "max_unbalance_percent": 1.5}
    dispatch_kw, checks = at_the_edge(on_grid(net, tmp_path, members, grid=rules), chance, 60)

    independent = ThreePhases(net, places)
    for row, check in zip(dispatch_kw, checks, strict=True):
        voltage, loading, unbalance = independent.solve(row)
        safe = np.abs(voltage - 1).max() < 0.05001 and loading.max() < 100.01 and unbalance.max() < 1.501
        assert safe == (check.problem is None), check
        assert check.state.phases.max_voltage_pu == pytest.approx(voltage.max(axis=0), abs=1e-5)
        assert check.state.phases.max_loading_percent == pytest.approx(loading.max(axis=0), abs=0.01)
    record_property("safe", sum(check.problem is None for check in checks))


@pytest.mark.parametrize("seed", range(SEEDS // 5 or 1))
def test_a_steered_slot_is_safe(tmp_path, seed, record_property):
    (net, places), chance = random_grid(seed), np.random.default_rng(seed)
    buses = chance.choice(places, 2).tolist()
    members = [
        {"name": "park", "bus": buses[0], "pv": [250.0, 0.0]},
        {"name": "mill", "bus": buses[1], "load": [5.0, 200.0], "flexibility": 1.0, "utility": {"b": 0.5}},
    ]
    results = simulate(on_grid(net, tmp_path, members, slots=2), tmp_path)

    safe_kw = power_kw(results)[["park", "mill"]].to_numpy()[results.grid.problem.isna()]
    for row in safe_kw:
        over_pu, over_percent = balanced_excess(net, buses, row)
        assert over_pu < 1e-6
        assert over_percent < 1e-3
    assert len(safe_kw) or max(balanced_excess(net, buses, [0, 0])) > 0
    record_property("safe", len(safe_kw))
