"""What the coordinator says about a grid, and whether pandapower agrees."""

import numpy as np
import pandapower
import pandapower.networks
import pytest

from peerwatt._grids.reduce import reduce_grid
from peerwatt_coordinator.grid.feeder import Feeder, Injection
from peerwatt_schemas.community.grid import GridRules
from peerwatt_schemas.config.process import ParticipantInfo
from support.checks import assert_books_close, pandapower_check, power_kw
from support.feeders import feeder, on_grid
from support.markets import simulate


@pytest.mark.parametrize("policy", ["none", "nodal"])
def test_a_power_flow_that_diverges_is_never_safe(tmp_path, policy):
    members = [{"name": "smelter", "bus": 3, "load": [10.0, 50_000.0]}]
    results = simulate(on_grid(feeder(), tmp_path, members, policy, slots=2), tmp_path)

    assert results.summary["violations"] == 1
    assert "diverged" in results.grid.problem[1]
    assert results.grid.max_voltage_pu.isna().tolist() == [False, True]


def test_nodal_steers_out_of_a_power_flow_that_diverges(tmp_path):
    results = simulate(on_grid(feeder(), tmp_path, [{"name": "park", "bus": 3, "pv": 50_000.0}]), tmp_path)

    assert results.ok
    assert 100 < power_kw(results).park.iloc[0] < 250


def test_an_overload_that_no_price_can_mend_is_named_relieved_and_not_charged(tmp_path):
    members = [
        {"name": "mill", "bus": 3, "load": 100.0},
        {"name": "dairy", "bus": 3, "load": 20.0, "flexibility": 0.5, "utility": {"b": 0.5}},
    ]
    results = simulate(on_grid(feeder(parents=(0, 1), max_i_ka=[1, 0.1]), tmp_path, members), tmp_path)

    assert (results.summary["violations"], results.summary["unsettled_slots"]) == (1, 0)
    assert "line cable 3 is loaded to" in results.summary["problems"][0]["cause"]
    assert power_kw(results).dairy.iloc[0] == pytest.approx(-10, abs=0.01)
    assert not results.dispatch.tariff.any()
    assert_books_close(results)


def switched_ring():
    net = feeder(parents=(0, 1, 2, 0))
    ring = pandapower.create_line_from_parameters(net, 4, 5, 0.1, 0.21, 0.08, 260, 0.2, parallel=2, df=0.8)
    pandapower.create_switch(net, 5, ring, "l", closed=False)
    pandapower.create_switch(net, 3, pandapower.create_bus(net, 0.4), "b")
    pandapower.create_load(net, 6, p_mw=0.03, q_mvar=0.01)
    pandapower.create_shunt(net, 2, q_mvar=-0.005)
    return net, {"a": 4, "b": 6}, True


def with_regulated_generator():
    net = feeder(parents=(0, 1, 1))
    pandapower.create_gen(net, 2, p_mw=0.01, vm_pu=1.0)
    return net, {"a": 3, "b": 4}, False


@pytest.mark.parametrize("make", [switched_ring, with_regulated_generator])
def test_power_flows_and_sensitivities_match_pandapower(tmp_path, make):
    net, buses, fast = make()
    members = [
        {"name": "a", "bus": buses["a"], "pv": 60.0, "power_factor": 0.8},
        {"name": "b", "bus": buses["b"], "load": 15.0, "power_factor": 0.8},
    ]
    results = simulate(on_grid(net, tmp_path, members, "none"), tmp_path)
    found = pandapower_check(net, buses, results, kvar_per_kw=0.75)
    assert results.grid[found.columns].to_numpy() == pytest.approx(found.to_numpy(), abs=1e-4)

    model = reduce_grid(net)
    assert model.fast == fast
    grid = Feeder(model, GridRules(), [ParticipantInfo(name=name, bus=bus) for name, bus in buses.items()])
    ratios = np.full(2, 0.75)
    flow = grid.flow(Injection(np.array([[60, -15], [60.01, -15], [60, -14.99]]), np.zeros((3, 2)), ratios))
    by_difference = (flow.excess[1:] - flow.excess[0]).T / 0.01
    limits = np.flatnonzero(np.abs(by_difference).max(axis=1) > 1e-5)
    assert len(limits) > 4
    assert grid.sensitivities(flow, 0, limits, ratios) == pytest.approx(
        by_difference[limits], rel=0.01, abs=1e-6
    )
