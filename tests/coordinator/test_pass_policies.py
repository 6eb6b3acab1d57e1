"""The policies `tariff` and `tracing`, on feeders small enough to follow by hand."""

import math
import tempfile

import numpy as np
import pandapower
import pytest
from typer.testing import CliRunner

from peerwatt._cli.main import app
from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.comparison_rows import vary
from peerwatt._grids.reduce import reduce_grid
from peerwatt._run.api import clear
from peerwatt_schemas.community.file import Community
from support.checks import assert_books_close, pandapower_check, power_kw
from support.feeders import feeder
from support.markets import community, write

POLICIES = ("tariff", "tracing")


def on_grid(members, **rules):
    return community(members, grid={"file": "grid.json", **rules})


def simulate(net, contents, folder, **changes):
    """Straight from the net, since writing and reading its file takes longer than the market does."""
    buses = {member["name"]: member["bus"] for member in contents["members"]}
    loaded = LoadedCommunity(Community.model_validate(contents), reduce_grid(net), buses, folder)
    return clear(vary(loaded, **changes), out=tempfile.mkdtemp(dir=folder), transport="memory")


def checked(net, contents, results, **options):
    buses = {member["name"]: member["bus"] for member in contents["members"]}
    return pandapower_check(net, buses, results, **options).iloc[0]


def two_branches(**options):
    """Poles 1 and 2 (buses 2 and 3) in a row, and pole 3 (bus 4) on a branch of its own."""
    return feeder((0, 1, 0), **options)


@pytest.mark.parametrize("algorithm", ["admm", "rci"])
@pytest.mark.parametrize("policy", POLICIES)
def test_over_voltage_falls_on_the_member_who_causes_it(tmp_path, policy, algorithm):
    net = two_branches(length_km=0.5)
    members = [
        {"name": "far", "bus": 3, "pv": 45.0},
        {"name": "aside", "bus": 4, "pv": 20.0},
        {"name": "flat", "bus": 2, "load": 2.0},
    ]
    contents = on_grid(members, policy=policy)
    results = simulate(net, contents, tmp_path, algorithm=algorithm)

    assert results.ok
    assert 1.045 < checked(net, contents, results).max_voltage_pu <= 1.05
    assert power_kw(results).aside.iloc[0] == pytest.approx(20, 1e-3)
    assert_books_close(results)
    passes = int(results.grid.note[0].split()[2])
    far = results.dispatch.set_index("agent").loc["far"]
    if policy == "tracing":
        assert far.power_kw == pytest.approx(45 * 0.95**passes, 1e-3)
        assert not results.dispatch.tariff.any()
    else:
        # By default a pass takes 5 % of the 65 kW fed in, and adds 5 % of the reference price of 0.2.
        assert far.power_kw == pytest.approx(45 - 3.25 * passes, 1e-2)
        assert far.tariff == pytest.approx(0.01 * passes)
        by_buyer = results.trades[results.trades.seller == "far"].set_index("buyer").seller_tariff
        assert by_buyer["external-grid"] == pytest.approx(0.01 * passes)
        assert by_buyer["flat"] == pytest.approx(0.005 * passes)


@pytest.mark.parametrize("policy", POLICIES)
def test_an_overloaded_transformer_is_relieved_at_any_scale_of_prices(tmp_path, policy):
    net = two_branches(trafo_mva=0.05)
    members = [{"name": name, "bus": bus, "pv": 20.0} for name, bus in (("a", 2), ("b", 3), ("c", 4))]
    contents = on_grid(members, policy=policy)
    contents["external_grid"] = {"import_price": 3000, "export_price": 1000}
    results = simulate(net, contents, tmp_path)
    assert results.ok
    assert 93 < checked(net, contents, results).max_loading_percent <= 100


@pytest.mark.parametrize("policy", POLICIES)
def test_in_a_mesh_generation_moves_to_the_far_side_of_the_overloaded_line(tmp_path, policy):
    net = feeder((0, 1, 0), max_i_ka=[1, 0.04, 1])
    pandapower.create_line_from_parameters(net, 4, 3, 0.05, 0.21, 0.08, 260, 1)
    members = [
        {"name": "cheap", "bus": 2, "generator": 50.0, "cost": {"a": 0.0002, "b": 0.12}},
        {"name": "dear", "bus": 3, "generator": 50.0, "cost": {"a": 0.001, "b": 0.15}},
        {"name": "mill", "bus": 3, "load": 45.0},
    ]
    contents = on_grid(members, policy=policy)
    assert simulate(net, contents, tmp_path, policy="none").summary["violations"] == 1
    results = simulate(net, contents, tmp_path)
    assert results.ok
    assert checked(net, contents, results).max_loading_percent <= 100
    assert power_kw(results).dear.iloc[0] > 5


def heavy_load(flexibility):
    utility = {"a": 0.01, "b": 0.71}
    return [
        {"name": "mill", "bus": 3, "load": 40.0, "flexibility": flexibility, "utility": utility},
        {"name": "flat", "bus": 4, "load": 5.0, "flexibility": 0.5, "utility": utility},
    ]


@pytest.mark.parametrize("limit", ["overload", "under-voltage"])
@pytest.mark.parametrize(
    "rules", [{"policy": "tariff"}, {"policy": "tracing", "tracing": {"cap_consumers": True}}]
)
def test_flexible_consumers_relieve_the_branch_that_feeds_them(tmp_path, rules, limit):
    net = two_branches(**({"max_i_ka": 0.05} if limit == "overload" else {"length_km": 0.5}))
    contents = on_grid(heavy_load(0.5), **rules)
    results = simulate(net, contents, tmp_path)
    found = checked(net, contents, results)
    assert results.ok
    assert found.max_loading_percent <= 100
    assert found.min_voltage_pu >= 0.95
    assert power_kw(results).mill.iloc[0] < -29
    assert power_kw(results).flat.iloc[0] == pytest.approx(-5, 1e-3)


@pytest.mark.parametrize(
    ("rules", "mill_kw", "why"),
    [
        ({"policy": "tracing"}, -40, "after 0 passes, as no member"),
        ({"policy": "tracing", "tracing": {"cap_consumers": True}}, -36, "as no member"),
        (
            {"policy": "tariff", "tariff": {"overload": 0.1, "max_passes": 3}},
            -36,
            "after 3 passes, as its passes",
        ),
    ],
)
def test_what_cannot_be_mended_is_reported_and_not_charged(tmp_path, rules, mill_kw, why):
    results = simulate(two_branches(max_i_ka=0.04), on_grid(heavy_load(0.1), **rules), tmp_path)
    [problem] = results.summary["problems"]
    assert "line cable" in problem["cause"]
    assert why in problem["cause"]
    assert (results.summary["violations"], results.summary["unsettled_slots"]) == (1, 0)
    assert power_kw(results).mill.iloc[0] == pytest.approx(mill_kw, 1e-3)
    assert not results.bills.tariffs.any()


def test_caps_that_brought_no_relief_are_lifted_and_the_command_exits_with_3(tmp_path):
    members = [{"name": "roof", "bus": 4, "pv": 10.0}, {"name": "mill", "bus": 3, "load": 40.0}]
    net = feeder((0, 1, 0), length_km=0.001, max_i_ka=0.04, trafo_mva=25)
    path = write(tmp_path, on_grid(members, policy="tracing", tracing={"step_percent": 20}))
    pandapower.to_json(net, tmp_path / "grid.json")
    done = CliRunner().invoke(
        app, ["run", str(path), "--transport", "memory", "--out", str(tmp_path / "out")]
    )
    assert done.exit_code == 3, done.output
    assert "gave up after 5 passes, as further passes brought no relief" in done.stdout
    assert "roof,10.0," in (tmp_path / "out" / "dispatch.csv").read_text()


@pytest.mark.parametrize("policy", POLICIES)
def test_a_dispatch_whose_power_flow_diverges_is_brought_back(tmp_path, policy):
    net = feeder((0,), length_km=0.01, max_i_ka=50, trafo_mva=0.01)
    members = [{"name": "farm", "bus": 2, "pv": 400.0}]
    rules = {"tariff": {"over_voltage": 0, "overload": 0, "distance": 0, "intake_step_kw": 99}}
    contents = on_grid(members, policy=policy, tracing={"step_percent": 50}, **rules)
    assert "diverged" in simulate(net, contents, tmp_path, policy="none").summary["problems"][0]["cause"]
    results = simulate(net, contents, tmp_path)
    assert results.ok
    assert 30 < checked(net, contents, results).max_loading_percent <= 100


@pytest.mark.parametrize(
    ("reactive", "kvar_per_kw"),
    [({"power_factor": 0.8}, 0.75), ({"power_factor": -0.8}, -0.75), ({"reactive_kvar": [-15.0]}, -0.5)],
)
def test_reactive_power_reaches_the_power_flow(tmp_path, reactive, kvar_per_kw):
    net = two_branches(length_km=0.3)
    contents = on_grid([{"name": "roof", "bus": 3, "pv": 30.0, **reactive}], policy="none")
    results = simulate(net, contents, tmp_path)
    found = checked(net, contents, results, kvar_per_kw=kvar_per_kw)
    np.testing.assert_allclose(results.grid[found.index].iloc[0], found, rtol=1e-5)
    assert not math.isclose(
        found.max_voltage_pu, checked(net, contents, results).max_voltage_pu, rel_tol=1e-3
    )
