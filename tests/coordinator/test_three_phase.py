"""Three phases: each keeps to the limits, as `runpp_3ph` confirms."""

import json

import numpy as np
import pandapower
import pandapower.networks
import pandas as pd
import pytest
from scipy.optimize import minimize

import peerwatt
from peerwatt._community.settings import participants
from peerwatt._grids.options import ModelOptions
from peerwatt._grids.reduce import reduce_grid
from peerwatt._loader.community_file import load
from peerwatt_coordinator.grid.feeder import Feeder, Injection
from peerwatt_coordinator.grid.limit_checks import LimitChecks
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.community.grid import GridRules
from peerwatt_schemas.config.process import ParticipantInfo
from support.checks import assert_books_close, power_kw
from support.feeders import cable_run, on_grid, with_zero_sequence
from support.independent_flow import ThreePhases
from support.markets import invoke, simulate, write

PLACES = {"east": (4, "a"), "west": (3, "a"), "barn": (4, "b"), "shop": (2, None)}
DEVICES = {"east": {"pv": 20.0}, "west": {"pv": 15.0}, "barn": {"pv": 4.0}, "shop": {"load": 12.0}}


@pytest.fixture(scope="module")
def net():
    return with_zero_sequence(cable_run())


def lane(net, folder, policy="nodal", **grid):
    members = [
        {"name": name, "bus": bus, "phase": phase, **DEVICES[name]} for name, (bus, phase) in PLACES.items()
    ]
    return on_grid(net, folder, members, policy, {"phases": 3} | grid)


def solved(net, results):
    return ThreePhases(net, PLACES.values()).solve(power_kw(results)[list(PLACES)].iloc[0])


def test_a_breach_on_one_phase_is_named_and_a_balanced_run_says_what_it_hides(tmp_path, net):
    results = simulate(lane(net, tmp_path, "none"), tmp_path)
    voltage, loading, unbalance = solved(net, results)

    row = results.grid.iloc[0]
    assert f"bus 4 is at {voltage.max():.4f} p.u. on phase a, over 1.05" in row.problem
    for figure, expected in (("min_voltage", voltage.min(0)), ("max_voltage", voltage.max(0))):
        assert [row[f"{figure}_{each}_pu"] for each in "abc"] == pytest.approx(expected, abs=1e-5)
    assert [row[f"max_loading_{each}_percent"] for each in "abc"] == pytest.approx(loading.max(0), abs=0.01)
    assert row.unbalance_percent == pytest.approx(unbalance.max(), abs=1e-3)
    balanced = lane(net, tmp_path, "none", phases=1)
    assert simulate(balanced, tmp_path).ok
    assert "single-phase members ('east', 'west', 'barn') are balanced" in load(balanced).notes[0]


def test_nodal_finds_the_optimum_of_an_independent_search(tmp_path, net):
    results = simulate(lane(net, tmp_path), tmp_path)
    independent = ThreePhases(net, PLACES.values())
    # Every kWh is worth the export price, so the best dispatch feeds in the most.
    best = minimize(
        lambda kw: -kw.sum(),
        [8.0, 12.0],
        method="SLSQP",
        bounds=[(0, 20), (0, 15)],
        constraints={
            "type": "ineq",
            "fun": lambda kw: 100 * (1.05 - independent.solve([*kw, 4, -12])[0][4, 0]),
        },
        options={"eps": 0.01, "ftol": 1e-3},
    )

    assert results.ok
    assert 1.0498 < solved(net, results)[0].max() < 1.05001
    assert list(power_kw(results)[["east", "west", "barn"]].iloc[0]) == pytest.approx([*best.x, 4], abs=0.03)
    assert_books_close(results)


def test_rights_are_the_common_share_that_the_worst_phase_allows(tmp_path, net):
    results = simulate(lane(net, tmp_path, rent="returned"), tmp_path)
    with Ledger(results.folder) as ledger:
        rights_kw = dict(ledger.rows("SELECT agent, no_market_kw FROM rights"))
    share = rights_kw["east"] / 20

    assert [rights_kw[name] for name in PLACES] == pytest.approx([20 * share, 15 * share, 4 * share, -12])
    voltage, *_ = ThreePhases(net, PLACES.values()).solve([rights_kw[name] for name in PLACES])
    assert voltage[:, 0].max() == pytest.approx(1.05, abs=1e-4)
    gains = results.summary["gains"]
    assert gains["no_market_curtailed_kwh"] == pytest.approx(39 * (1 - share), abs=0.01)
    assert gains["worse_off"] == {}
    assert gains["coordinator_takings"] == pytest.approx(0, abs=1e-5)


def test_unbalance_is_a_limit_if_one_is_set(tmp_path, net):
    rules = {"voltage_pu": [0.8, 1.2], "max_unbalance_percent": 0.8}
    assert "has an unbalance of" in simulate(lane(net, tmp_path, "none", **rules), tmp_path).grid.problem[0]
    results = simulate(lane(net, tmp_path, **rules), tmp_path)

    assert results.ok
    assert 0.795 < solved(net, results)[2].max() < 0.8001


def test_compare_runs_the_policies_that_know_the_phases(tmp_path, net):
    printed = invoke("compare", write(tmp_path, lane(net, tmp_path)), "--transport", "memory", "--json")
    table = pd.DataFrame(json.loads(printed)["rows"]).set_index("name")

    assert "policy tracing" not in table.index
    assert list(table.violations[["policy none", "policy nodal", "policy tariff", "central optimum"]]) == [
        1,
        0,
        0,
        0,
    ]
    assert table.welfare["policy nodal"] == pytest.approx(table.welfare["central optimum"], rel=5e-3)
    with pytest.raises(peerwatt.InputError, match=r"tracing .* cannot tell the phases apart"):
        load(lane(net, tmp_path, "tracing"))


def test_sensitivities_are_the_slopes_of_the_power_flow(tmp_path, net):
    loaded = load(lane(net, tmp_path, max_unbalance_percent=2))
    feeder, ratios = Feeder(loaded.grid, loaded.community.grid, participants(loaded)[:-1]), np.full(4, 0.3)
    point_kw = np.array([20, 15, 4, -12.0]) + np.vstack((np.zeros(4), 0.05 * np.eye(4), -0.05 * np.eye(4)))
    flow = feeder.flow(Injection(point_kw, np.zeros((9, 4)), ratios))

    limits = np.flatnonzero(flow.excess[0] > -0.99)
    assert set(feeder.limit_kind[limits]) == {0, 1, 2, 3}
    by_difference = (flow.excess[1:5] - flow.excess[5:]).T[limits] / 0.1
    assert feeder.sensitivities(flow, 0, limits, ratios) == pytest.approx(by_difference, rel=0.01, abs=1e-5)


def test_members_on_no_phase_give_the_balanced_power_flow():
    """`runpp_3ph` would leave out each of these elements, or take a third of the switch's impedance."""
    net = cable_run()
    pandapower.create_storage(net, 2, 0.01, 0.1)
    pandapower.create_motor(net, 3, 0.015, 0.8, efficiency_percent=90, loading_percent=70)
    pandapower.create_ward(net, 3, 0.005, 0.002, 0.01, 0.003)
    pandapower.create_sgen(net, 4, 0.02, type="PV")
    pandapower.create_switch(net, 4, pandapower.create_bus(net, 0.4), "b", z_ohm=0.02)
    spare = pandapower.create_transformer(net, 0, 2, "0.25 MVA 20/0.4 kV")
    pandapower.create_switch(net, 0, spare, "t", closed=False)
    injection, checks = Injection(np.array([[-30.0]]), np.array([[-5.0]]), np.zeros(1)), []
    for phases in (1, 3):
        model = reduce_grid(net, options=ModelOptions(phases, typical_zero_sequence=True))
        feeder = Feeder(model, GridRules(phases=phases), [ParticipantInfo(name="mill", bus=5)])
        checks += LimitChecks(feeder).check(injection, injection, {})

    one, three = checks
    assert three.problem is None
    assert three.state.voltage_pu == pytest.approx(one.state.voltage_pu, abs=2e-5)
    assert three.state.loading_percent == pytest.approx(one.state.loading_percent, abs=0.02)
    assert three.losses_kw == pytest.approx(one.losses_kw, rel=1e-4)


def test_the_european_feeder_with_single_phase_pv_breaks_a_limit_that_balancing_hides():
    net = pandapower.networks.ieee_european_lv_asymmetric("off_peak_1")
    homes = net.asymmetric_load[np.arange(55) % 5 < 3]
    phases = homes[["p_a_mw", "p_b_mw", "p_c_mw"]].to_numpy().argmax(axis=1)
    roofs = [
        ParticipantInfo(name=f"roof{bus}", bus=bus, phase="abc"[phase])
        for bus, phase in zip(homes.bus, phases, strict=True)
    ]
    injection, notes, checks = Injection(np.full((1, 33), 4.6), np.zeros((1, 33)), np.zeros(33)), [], []
    for phases in (1, 3):
        feeder = Feeder(
            reduce_grid(net, notes.append, ModelOptions(phases)), GridRules(voltage_pu=(0.9, 1.1)), roofs
        )
        checks += LimitChecks(feeder).check(injection, injection, {})

    assert [check.max_voltage_pu for check in checks] == pytest.approx([1.090, 1.1048], abs=1e-4)
    assert [check.problem is None for check in checks] == [True, False]
    assert checks[1].state.cross_check_pu < 1e-5
    assert sum("55 asymmetric loads and generators are balanced" in note for note in notes) == 1
