"""The bundled `winter` and `botelho`, in part. benchmarks/papers.py clears them in full."""

import numpy as np
import pytest
from typer.testing import CliRunner

import peerwatt
from peerwatt import Results
from peerwatt._cli.main import app
from peerwatt._designs.peer_to_peer import optimum as central
from peerwatt._loader.community_file import load
from support import optimum
from support.checks import pandapower_check, power_kw
from support.markets import simulate, street, write
from support.published import excerpt, grid_of, whole


def compare(contents, folder, *options):
    done = CliRunner().invoke(app, ["compare", str(write(folder, contents)), *map(str, options)])
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.mark.parametrize(("algorithm", "hours"), [("admm", range(24)), ("rci", [5, 19])])
def test_botelho_unsteered_reaches_the_optimum_in_each_hour(tmp_path, algorithm, hours):
    contents = excerpt("botelho", hours)
    results = simulate(contents, tmp_path, policy="none", algorithm=algorithm)
    found_kw = power_kw(results)[[member["name"] for member in contents["members"]]].to_numpy()
    for slot, each_kw in enumerate(found_kw):
        best = optimum.welfare(contents, slot, optimum.best_power_kw(contents, slot))
        assert optimum.welfare(contents, slot, each_kw) == pytest.approx(best, rel=1e-3)
    assert results.summary["unsettled_slots"] == 0
    if len(hours) == 24:
        assert results.summary["welfare"] == pytest.approx(39_394.1, rel=1e-3)
        assert np.flatnonzero(results.grid.problem.isna()).tolist() == [4, 5, 6]


def test_botelhos_central_optimum_keeps_to_the_limits_in_every_hour_but_one():
    best = central.optimum(whole("botelho"))
    assert [hour for hour, problem in enumerate(best.problems) if problem] == [19]
    assert "line 7-9" in best.problems[19]
    assert np.delete(best.welfare, 19).sum() == pytest.approx(36_077, rel=5e-4)


def test_nodal_keeps_the_relief_that_it_found_in_an_hour_that_it_cannot_mend(tmp_path):
    steered, unsteered = (simulate(excerpt("botelho", [19]), tmp_path, policy=p) for p in ("nodal", "none"))

    assert steered.summary["violations"] == 1
    assert not steered.dispatch.tariff.any()
    assert steered.summary["max_loading_percent"] < 125 < unsteered.summary["max_loading_percent"]


def test_tracing_mends_noon_on_botelhos_mesh(tmp_path):
    results = simulate(excerpt("botelho", [12]), tmp_path)
    assert results.ok
    assert 90 < pandapower_check(*grid_of("botelho"), results, 0.2).max_loading_percent.iloc[0] <= 100.001


def test_winters_central_optimum_curtails_what_was_worked_out_with_pandapower():
    contents = excerpt("winter", [0, 0, 0, 0])
    installed_kw = [9.9, 5.1, 5.1, 3, 13.8, 13.8, 2.1, 3, 4.8, 8.7, 8.1, 9.9]
    for member, size_kw in zip(contents["members"], installed_kw, strict=True):
        member |= {"load": 0.4, "pv": [size_kw * share for share in (0.7, 0.8, 0.9, 1)], "battery": None}
    curtailed_kw = central.optimum(load(contents)).curtailed_kwh * 60
    np.testing.assert_allclose(curtailed_kw, [1.41, 3.75, 6.57, 9.39], atol=0.02)


@pytest.fixture(scope="module")
def winter(tmp_path_factory):
    """12:20 and 13:00, compared."""
    folder = tmp_path_factory.mktemp("winter")
    comparison = peerwatt.compare(excerpt("winter", [740, 780]), out=folder)
    return folder, {row["name"]: row for row in comparison["rows"]}


def test_unsteered_winter_is_over_its_voltage(winter):
    results = Results(winter[0] / "policy-none")
    assert pandapower_check(*grid_of("winter"), results).max_voltage_pu.min() > 1.03
    assert all(problem["cause"].startswith("bus LV2.2.2 is at") for problem in results.summary["problems"])


@pytest.mark.parametrize("policy", ["nodal", "tariff", "tracing"])
def test_each_policy_removes_winters_violations(winter, policy):
    results = Results(winter[0] / f"policy-{policy}")
    found = pandapower_check(*grid_of("winter"), results)
    assert results.ok
    assert found.max_voltage_pu.max() <= 1.03 + 1e-6
    assert found.max_loading_percent.max() <= 80


def test_the_comparison_measures_each_policy_against_the_optimum(winter):
    rows = winter[1]
    best, nodal, tracing, tariff = (
        rows[name] for name in ("central optimum", "policy nodal", "policy tracing", "policy tariff")
    )
    assert list(rows)[:4] == ["no market", "no market, curtailed", "sharing key", "policy none"]
    assert [row["violations"] for row in rows.values()] == [2, 0, 0, 2, 0, 0, 0, 0]
    assert nodal["curtailed_kwh"] == pytest.approx(best["curtailed_kwh"], rel=0.02)
    # One cut of 10 kW in each of two minutes.
    assert tariff["curtailed_kwh"] == pytest.approx(20 / 60, rel=2e-3)
    assert rows["policy none"]["gap"] < best["gap"] == 0 < tracing["gap"] < tariff["gap"]
    assert abs(nodal["gap_percent"]) < 0.1
    assert tariff["gap"] == pytest.approx(best["welfare"] - tariff["welfare"])
    assert min(nodal["messages"], nodal["rounds"]["median"], nodal["seconds"]) > 0


def test_a_market_with_no_grid_is_compared_as_a_table(tmp_path):
    lines = [
        line.split() for line in compare(street(market={"fees": {"local": 0.01}}), tmp_path).splitlines()
    ]
    # Alone, the roof exports 3 kW, the engine is idle, and the flat and the dairy import 2 and 3 kW.
    alone = 0.3 - 0.6 - 0.9 + 0.38 * 3 - 0.02 * 9
    assert ["no", "market", "0.00", "0", "0.00", f"{alone:.2f}"] in [line[:6] for line in lines]
    [market], [best] = ([line for line in lines if line[:1] == [word]] for word in ("market", "central"))
    assert market[4:7] == best[2:5]
    assert market[6] == "0.00"
