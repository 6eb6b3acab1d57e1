"""Bialek's proportional sharing."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peerwatt._community import settings
from peerwatt_coordinator.grid.feeder import Feeder, Injection
from peerwatt_coordinator.grid.flow_tracing import FlowShares
from support.published import whole

# A feeds 60 into node 0 and B 40 into node 1. Nodes 1, 2 and 3 draw 20, 30 and 50.
#
#   0 --20--> 1 --30--> 3      Node 1 mixes 20 of A with 40 of B, so a third of what leaves it is A's.
#   |         | 10      ^      Node 2 mixes 40 + 10/3 of A with 20/3 of B, and passes on two fifths.
#   +---40--> 2 ---20---+
ENDS = np.array([(0, 1), (0, 2), (2, 1), (1, 3), (3, 2)])
FLOW_KW = np.array([20, 40, -10, 30, -20.0])
NODES, POWER_KW = np.array([0, 1, 1, 2, 3]), np.array([60, 40, -20, -30, -50.0])


def mesh(sign):
    return FlowShares(4, ENDS, sign * np.column_stack((FLOW_KW, -FLOW_KW)), NODES, sign * POWER_KW)


def test_generators_shares_in_a_mesh_worked_out_on_paper():
    shares_kw = mesh(1).edge_shares_kw(np.arange(5))
    expected = [(20, 0), (40, 0), (10 / 3, 20 / 3), (10, 20), (52 / 3, 8 / 3)]
    np.testing.assert_allclose(shares_kw[:, :2], expected, atol=1e-9)
    assert not shares_kw[:, 2:].any()
    np.testing.assert_allclose(mesh(1).node_shares_kw(np.array([3]))[0, :2], (82 / 3, 68 / 3))


def test_consumers_shares_in_the_same_mesh():
    expected = [(20 / 3, 2, 34 / 3), (0, 24, 16), (0, 6, 4), (0, 0, 30), (0, 0, 20)]
    np.testing.assert_allclose(mesh(-1).edge_shares_kw(np.arange(5))[:, 2:5], expected, atol=1e-9)


def test_the_external_grid_is_a_source_and_a_line_may_be_fed_from_both_ends():
    edge_kw = np.array([(7.0, -6.0), (0.25, 0.75)])
    shares = FlowShares(
        3, np.array([(0, 1), (1, 2)]), edge_kw, np.array([1, 2, -1]), np.array([-5.75, 0.75, 9.0])
    )
    np.testing.assert_allclose(shares.edge_shares_kw(np.arange(2)), [(0, 0, 0, 7), (0, 0.75, 0, 0.25)])


def test_power_that_only_circles_belongs_to_nobody():
    ring = np.array([(0, 1), (1, 2), (2, 0)])
    shares = FlowShares(3, ring, np.tile([5.0, -5.0], (3, 1)), np.array([0]), np.zeros(1))
    assert not shares.edge_shares_kw(np.arange(3)).any()


@pytest.fixture(scope="module")
def ieee14():
    loaded = whole("botelho")
    return Feeder(loaded.grid, loaded.community.grid, settings.participants(loaded)[:-1])


@given(st.lists(st.integers(-8_000, 8_000), min_size=19, max_size=19), st.sampled_from([1, -1]))
def test_on_each_line_of_an_ac_mesh_the_shares_add_up_to_its_flow(ieee14, powers, sign):
    power_kw = np.array(powers, float)
    flow = ieee14.flow(Injection(power_kw[None], np.zeros((1, 19)), np.full(19, 0.2)))
    edge_kw = sign * ieee14.edge_kw(flow)[0]
    shares = FlowShares(ieee14.nodes, ieee14.ends, edge_kw, ieee14.member_node, sign * power_kw)
    shares_kw = shares.edge_shares_kw(np.arange(len(edge_kw)))

    np.testing.assert_allclose(shares_kw.sum(axis=1), edge_kw.clip(min=0).sum(axis=1), rtol=1e-8, atol=1e-3)
    assert shares_kw.min() > -1e-6
    if sign == 1:
        # No line carries more of a generator's power than it makes.
        assert (shares_kw[:, :-1] <= power_kw.clip(min=0) + 1e-3).all()
    assert not shares_kw[:, :-1][:, sign * power_kw <= 0].any()
