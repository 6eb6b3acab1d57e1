"""How the negotiation behaves in time: no barrier, seeded, and warm-started."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import peerwatt
from peerwatt._loader.community_file import load
from peerwatt._results.folder import RunFolder
from peerwatt._run.simulation import Simulation
from peerwatt_agents.designs.peer_to_peer.negotiation.partner_demand import PartnerDemand
from support.checks import power_kw
from support.markets import community, simulate, street


@pytest.mark.parametrize("algorithm", ["admm", "rci"])
def test_a_slow_agent_holds_up_only_its_own_trades(tmp_path, algorithm):
    loaded = load(street(), algorithm=algorithm)
    folder = RunFolder.create(loaded, tmp_path / "slow")
    simulation = Simulation(loaded, folder)
    pairs = []
    simulation.network.taps.append(
        lambda _, packet: "/trade/" in packet.topic and pairs.append(tuple(packet.topic.split("/")[-2:]))
    )
    simulation.start("dairy", slowness=20)
    simulation.run()
    folder.finish(loaded, simulation.saved_states, 0)

    turns = [at for at, pair in enumerate(pairs) if pair == ("engine", "dairy")]
    between = Counter(pairs[turns[1] : turns[2]])
    assert between["flat", "engine"] >= 8
    assert between["engine", "flat"] >= 8
    slow, even = peerwatt.Results(folder.path), simulate(street(), tmp_path, algorithm=algorithm)
    assert slow.ok
    assert power_kw(slow).to_numpy() == pytest.approx(power_kw(even).to_numpy(), abs=1e-2)
    assert slow.summary["welfare"] == pytest.approx(even.summary["welfare"], rel=1e-3)


def on_shared_cores(loaded, folder, *, shared=True):
    simulation = Simulation(loaded, RunFolder.create(loaded, folder))
    for name, config in simulation.configs.items():
        simulation.configs[name] = config.model_copy(update={"shares_cores": shared})
    return simulation


@pytest.mark.parametrize("algorithm", ["admm", "rci"])
def test_on_shared_cores_the_quick_do_not_run_far_ahead_of_a_slow_agent(tmp_path, algorithm):
    loaded, results = load(street(), algorithm=algorithm), {}
    for shared in (False, True):
        simulation = on_shared_cores(loaded, tmp_path / str(shared), shared=shared)
        simulation.start("dairy", slowness=20)
        simulation.run()
        simulation.folder.finish(loaded, simulation.saved_states, 0)
        results[shared] = peerwatt.Results(simulation.folder.path)

    assert results[True].ok
    assert power_kw(results[True]).to_numpy() == pytest.approx(power_kw(results[False]).to_numpy(), abs=1e-2)
    assert results[True].summary["rounds"]["max"] < 0.75 * results[False].summary["rounds"]["max"]


def test_a_pause_on_shared_cores_ends_though_the_slow_agent_never_answers(tmp_path):
    simulation = on_shared_cores(load(street()), tmp_path / "run")
    network, times = simulation.network, []
    network.link = lambda sender, _, packet, __: [] if "/trade/dairy/" in packet.topic else [0.001]
    network.taps.append(lambda _, packet: packet.topic.endswith("flat/engine") and times.append(network.now))
    for name in simulation.configs:
        simulation.start(name)
    network.run(seconds=1.0)
    for node in network.nodes.values():
        node.role.close()

    assert len(times) >= 8
    assert np.diff(times).max() < 0.3


def test_the_same_seed_gives_the_same_result(tmp_path):
    first, again, other = (simulate(street(), tmp_path, seed=seed) for seed in (4, 4, 5))

    assert first.trades.equals(again.trades)
    assert first.summary["messages"] == again.summary["messages"]
    assert not first.trades.equals(other.trades)


def test_a_window_starts_from_the_last_one(tmp_path):
    results = simulate(street(slots=3, market={"window_slots": 1}), tmp_path)

    assert results.ok
    assert results.summary["rounds"]["median"] < results.summary["rounds"]["max"] / 3


@pytest.mark.parametrize("algorithm", ["admm", "rci"])
@pytest.mark.parametrize("seed", range(3))
def test_members_with_nothing_to_trade_do_not_derail_the_others(tmp_path, algorithm, seed):
    """A grid with a slope and no spread offers them specks of power, by which no penalty can be sized."""
    chance = np.random.default_rng(seed)
    load_kw = 10 ** chance.uniform(-3, 0, (8, 40)) * (chance.random((8, 40)) < 0.3)
    members = [{"name": f"m{number}", "load": row.tolist()} for number, row in enumerate(load_kw)]
    tariff = {"import_price": 35, "export_price": 35, "slope": 0.06}
    contents = community(members, slots=40, slot_minutes=1, external_grid=tariff)
    results = simulate(contents, tmp_path, algorithm=algorithm, seed=seed)

    assert results.ok
    assert results.summary["rounds"]["max"] < 150
    prices = results.trades.groupby("time").price.mean().to_numpy()
    total_kw = load_kw.sum(axis=0)
    assert prices == pytest.approx(35 + 0.06 * total_kw[total_kw > 0], rel=2e-4)


def test_windows_of_one_slot_follow_a_steady_trend(tmp_path):
    def rounds(load_kw):
        contents = street(slots=8, market={"window_slots": 1})
        contents["members"][2]["load"] = load_kw
        return simulate(contents, tmp_path).summary["rounds"]["median"]

    assert rounds([2 + slot / 20 for slot in range(8)]) < 0.6 * rounds([2, 2.05] * 4)


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.integers(0, 6), st.sampled_from([0.0, 1e-6, 0.3]))
def test_the_marginal_cost_is_exact(seed, partners, a):
    chance = np.random.default_rng(seed)
    shape = (partners, 5)
    sell_below = chance.normal(size=shape).round(1)
    slopes = 10 ** chance.uniform(-3, 3, (2, *shape)) * chance.integers(0, 2, (2, *shape))
    partner_demand = PartnerDemand(
        sell_below, slopes[0], sell_below + chance.choice([0, 0.5], shape), slopes[1]
    )
    b = chance.normal(size=5)

    marginal = partner_demand.meet(np.full(5, a), b)
    total_kw = partner_demand.trades_kw(marginal).sum(axis=0)
    assert marginal == pytest.approx(a * total_kw + b, abs=1e-9)
    assert partner_demand.trades_kw(partner_demand.marginal_for(total_kw)).sum(axis=0) == pytest.approx(
        total_kw, abs=1e-9
    )
