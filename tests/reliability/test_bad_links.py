"""A fifth of the estimates lost, and the rest delayed, repeated and reordered."""

from collections import defaultdict

import numpy as np
import pytest

from support import optimum
from support.checks import power_kw
from support.faults import Trial
from support.markets import community
from support.rogues import kind_of

SLOTS = 12


def market(seed):
    chance = np.random.default_rng(seed)
    members = []
    for number in range(4):
        surplus_kw = chance.uniform(-8, 8, SLOTS)
        members.append(
            {
                "name": f"m{number}",
                "pv": surplus_kw.clip(min=0).tolist(),
                "load": (-surplus_kw).clip(min=0).tolist(),
                "flexibility": float(chance.choice([0, 0.3, 1])),
                "cost": {"a": float(chance.choice([0, 0.02])), "b": float(chance.uniform(0, 0.2))},
                "utility": {"a": float(chance.choice([0, 0.03])), "b": float(chance.uniform(0.3, 0.5))},
            }
        )
    return community(members, slots=SLOTS)


@pytest.mark.parametrize("algorithm", ["admm", "rci"])
def test_welfare_is_still_within_a_thousandth_of_the_optimum(tmp_path, algorithm):
    contents = market(0) | {"market": {"algorithm": algorithm}}
    trial = Trial(contents, tmp_path)
    trial.loss, trial.lossy_kinds, trial.repeats, trial.jitter_seconds = 0.2, {"trade"}, 0.1, 0.2
    link, arrivals = trial.network.link, defaultdict(list)

    def watched(sender, receiver, packet, chance):
        delays = link(sender, receiver, packet, chance)
        if kind_of(packet) == "trade" and receiver != "recorder":
            arrivals[packet.topic].append(trial.network.now + min(delays, default=np.inf))
        return delays

    trial.network.link = watched
    results = trial.run()

    assert np.isinf(np.concatenate(list(arrivals.values()))).mean() == pytest.approx(0.2, abs=0.04)
    arrived = [[time for time in times if time < np.inf] for times in arrivals.values()]
    assert any(times != sorted(times) for times in arrived)
    assert results.ok
    assert not results.summary["silent_slots"]
    best = [optimum.welfare(contents, slot, optimum.best_power_kw(contents, slot)) for slot in range(SLOTS)]
    assert results.summary["welfare"] == pytest.approx(sum(best), rel=1e-3)
    for slot, found_kw in enumerate(power_kw(results).drop(columns="external-grid").to_numpy()):
        allowed = 1e-3 * optimum.value_traded(contents, slot, found_kw) + 1e-6
        assert optimum.welfare(contents, slot, found_kw) == pytest.approx(best[slot], abs=allowed)
