"""RCI with the paper's own gains and stop rule."""

import numpy as np
import pytest

from peerwatt import InputError
from peerwatt._loader.community_file import load
from peerwatt_agents.designs.peer_to_peer.negotiation.algorithm import Estimates, create_algorithm
from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import QuadraticCost, Steering
from support import optimum
from support.checks import assert_books_close, power_kw
from support.markets import community, simulate, street

A, B = np.array([0.05, 0.04, 0.05, 0.06]), np.array([25.0, 25.0, 31.0, 35.0])
LOW, HIGH = np.array([0, 0, -3, -9.0]), np.array([5, 8, -2, -7.0])


def papers_iteration(rounds):
    """Eq. 16 to 21 for the whole market at once."""
    others, sells = 1 - np.eye(4), (HIGH > 0)[:, None]
    power, price, upper, lower = np.zeros((4, 4)), np.full((4, 4), 30.0), np.zeros(4), np.zeros(4)
    for i in range(1, rounds + 1):
        total = power.sum(axis=1)
        price = price - 0.1 / i**0.1 * (price - price.T) - 0.01 / i**0.01 * (power + power.T)
        upper = np.maximum(0, upper + 0.005 * (total - HIGH))
        lower = np.maximum(0, lower + 0.005 * (LOW - total))
        target = (price + (lower - upper - B)[:, None]) / A[:, None]
        weight = (np.abs(power) + 1) * others
        stepped = power + weight / weight.sum(axis=1, keepdims=True) * (target - total[:, None])
        power = np.where(sells, np.maximum(stepped, 0), np.minimum(stepped, 0))
    return power, price


def test_in_lock_step_it_is_the_papers_iteration():
    algorithms = [create_algorithm("rci-printed", 3, 1, 30.0) for _ in range(4)]
    power, price = np.zeros((4, 4, 1)), np.full((4, 4, 1), 30.0)
    for _ in range(40):
        said_kw, said_price = power.copy(), price.copy()
        for n, algorithm in enumerate(algorithms):
            others, free = np.arange(4) != n, np.zeros((3, 1))
            sells = np.full((3, 1), HIGH[n] > 0)
            estimates = said_kw[n, others], said_price[n, others], -said_kw[others, n], said_price[others, n]
            table = Estimates(np.arange(1), np.ones(3, bool), *estimates, sells, ~sells, free, free)
            proposal = algorithm.propose(
                table, QuadraticCost(A[[n]], B[[n]], LOW[[n]], HIGH[[n]]), Steering(1)
            )
            power[n, others], price[n, others] = proposal.power_kw, proposal.price
    np.testing.assert_allclose((power[..., 0], price[..., 0]), papers_iteration(40), atol=1e-9)


def test_when_it_stops_early_the_result_says_how_far_off(tmp_path):
    members = [
        {"name": "engine", "generator": 40.0, "cost": {"a": 0.5, "b": 25}},
        {"name": "dairy", "load": 20.0, "flexibility": 0.9, "utility": {"a": 0.5, "b": 33}},
    ]
    tariff = {"import_price": 35, "export_price": 20, "slope": 0.5}
    contents = community(members, external_grid=tariff, market={"algorithm": "rci-printed"})
    results = simulate(contents, tmp_path)

    best_kw, found_kw = np.array([8.0, -8.0]), power_kw(results)[["engine", "dairy"]].to_numpy()[0]
    off = results.summary["off_optimum"]
    assert not results.ok
    assert results.summary["rounds"]["max"] < 2_000
    assert 0.01 < off["dispatch_percent"] < 5
    assert off["dispatch_percent"] == pytest.approx(100 * np.abs(found_kw - best_kw).sum() / 16, 1e-3)
    assert off["welfare"] == pytest.approx(
        optimum.welfare(contents, 0, best_kw) - results.summary["welfare"], 1e-4
    )
    assert_books_close(results)


def test_it_refuses_to_divide_by_zero():
    with pytest.raises(InputError) as caught:
        load(street(), algorithm="rci-printed")
    assert len(caught.value.problems) == 3
    for place in ("external_grid.slope", "members[roof].cost.a", "members[flat].utility.a"):
        assert f"{place}: is zero" in str(caught.value)
