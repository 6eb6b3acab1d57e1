"""Whatever a grid file states is enforced, or named."""

import numpy as np
import pandapower
import pytest

from peerwatt._loader.community_file import load
from peerwatt_schemas.errors import InputError
from support.checks import power_kw
from support.feeders import cable_run, on_grid
from support.independent_flow import balanced_excess
from support.markets import invoke, simulate, write

SMALL_KW = 1.0


def drawing(net, folder, load_kw, **grid):
    members = [{"name": "far", "bus": 4, "load": load_kw}, {"name": "near", "bus": 3, "load": SMALL_KW}]
    return on_grid(net, folder, members, "none", grid)


def notes(net, folder, **grid):
    return "\n".join(load(drawing(net, folder, 1.0, **grid)).notes)


def test_a_generator_at_its_limit_with_no_members_still_regulates(tmp_path):
    net = cable_run()
    net.ext_grid["vm_pu"] = 1.02
    pandapower.create_gen(net, 4, 0.0, min_q_mvar=0, max_q_mvar=0.2)
    pandapower.set_user_pf_options(net, enforce_q_lims=True)
    results = simulate(drawing(net, tmp_path, 130.0), tmp_path)

    assert results.summary["max_loading_percent"] == pytest.approx(101.3, abs=0.05)
    assert not results.ok


def test_a_generator_keeps_to_its_reactive_limits_without_the_option(tmp_path):
    net = cable_run()
    pandapower.create_gen(net, 4, 0.0, min_q_mvar=-0.005, max_q_mvar=0.005)
    results = simulate(drawing(net, tmp_path, 99.25), tmp_path)

    assert results.summary["min_voltage_pu"] == pytest.approx(0.9455, abs=5e-5)
    assert balanced_excess(net, [4, 3], [-99.25, -SMALL_KW])[0] == pytest.approx(0.95 - 0.9455, abs=5e-5)
    assert not results.ok
    assert "keep to their limits on reactive power" in notes(net, tmp_path)
    assert "gen '0' can give any reactive power" in notes(net, tmp_path, file_limits=False)


def test_a_load_that_follows_the_voltage_does_not_make_members_do_so(tmp_path):
    net = cable_run()
    pandapower.create_load(net, 4, 1e-4, const_z_p_percent=100)
    summary = simulate(drawing(net, tmp_path, 180.0), tmp_path).summary

    assert summary["max_loading_percent"] == pytest.approx(108.8, abs=0.05)
    assert summary["min_voltage_pu"] == pytest.approx(0.8896, abs=1e-4)
    assert balanced_excess(net, [4, 3], [-180, -SMALL_KW])[0] == pytest.approx(
        0.95 - summary["min_voltage_pu"], abs=1e-5
    )


def flexible(net, folder, **grid):
    members = [
        {"name": "far", "bus": 4, "pv": [150.0, 0.0]},
        {"name": "near", "bus": 3, "load": [1.0, 150.0], "flexibility": 1.0, "utility": {"b": 0.5}},
    ]
    return on_grid(net, folder, members, grid=grid, slots=2)


@pytest.mark.parametrize("stated", ["voltage", "loading"])
def test_the_stricter_of_the_files_limits_and_the_communitys_holds(tmp_path, stated):
    net = cable_run()
    if stated == "voltage":
        net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.98, 1.02
    else:
        net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = 30.0
    results = simulate(flexible(net, tmp_path), tmp_path)

    assert results.ok
    for row in power_kw(results)[["far", "near"]].to_numpy():
        over_pu, over_percent = balanced_excess(net, [4, 3], row)
        assert -1e-3 < (over_pu if stated == "voltage" else over_percent / 100) < 1e-7
    such_as = "0.98 to 1.02 p.u. at bus 0" if stated == "voltage" else "30 % on line 0 (1 to 2)"
    assert f"such as {such_as}. They hold; grid.file_limits: false" in notes(net, tmp_path)


def test_the_files_limits_can_be_lifted_and_never_loosen_the_communitys(tmp_path):
    net = cable_run()
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.98, 1.2
    assert simulate(flexible(net, tmp_path), tmp_path).summary["max_voltage_pu"] == pytest.approx(
        1.05, abs=1e-3
    )
    lifted = simulate(flexible(net, tmp_path, file_limits=False), tmp_path)
    assert lifted.summary["min_voltage_pu"] == pytest.approx(0.95, abs=1e-3)
    assert "not enforced, since grid.file_limits is false" in notes(net, tmp_path, file_limits=False)
    with pytest.raises(InputError, match="leaves no voltage between its limits and the grid file's"):
        notes(net, tmp_path, voltage_pu=[0.9, 0.97])


def test_a_day_ahead_market_keeps_to_them_too(tmp_path):
    net = cable_run()
    net.line["max_loading_percent"] = [100, 100, 30.0]
    members = [
        {"name": "cheap", "bus": 4, "generator": 150.0, "cost": {"a": 1e-4, "b": 0.1}},
        {"name": "dear", "bus": 2, "generator": 150.0, "cost": {"a": 1e-4, "b": 0.2}},
        {"name": "town", "bus": 2, "load": 120.0},
    ]
    contents = on_grid(net, tmp_path, members, market={"design": "day-ahead"})
    del contents["external_grid"]

    allowed_kw = 0.3 * np.sqrt(3) * 400 * 0.27
    assert power_kw(simulate(contents, tmp_path)).cheap.iloc[0] == pytest.approx(allowed_kw, rel=5e-3)


def test_a_switch_is_a_limit_like_any_other(tmp_path):
    net = cable_run()
    pandapower.create_switch(net, 3, 2, "l", in_ka=0.063, name="fuse")
    grid = simulate(drawing(net, tmp_path, 96.3), tmp_path).grid

    assert grid.max_loading_percent[0] - 100 == pytest.approx(
        balanced_excess(net, [4, 3], [-96.3, -SMALL_KW])[1]
    )
    assert "switch fuse of line 2 (3 to 4) is loaded to 23" in grid.problem[0]
    steered = simulate(flexible(net, tmp_path), tmp_path)
    assert steered.ok
    assert steered.grid.max_loading_percent[0] == pytest.approx(100, abs=0.1)


def test_check_and_run_name_each_branch_with_no_rating(tmp_path):
    net = cable_run()
    net.line["max_i_ka"] = [np.nan, 0.27, 0.0]
    file = write(tmp_path, drawing(net, tmp_path, 1.0))

    for printed in (
        invoke("check", file),
        invoke("run", file, "--transport", "memory", "--out", tmp_path / "run"),
    ):
        assert "no flow on them counts as too much: 'line 0 (1 to 2)', 'line 2 (3 to 4)'" in printed


def test_a_closed_switch_across_a_line_solves(tmp_path):
    net = cable_run()
    pandapower.create_switch(net, 2, 3, "b")
    results = simulate(drawing(net, tmp_path, 100.0), tmp_path)

    assert 0.95 - results.summary["min_voltage_pu"] == pytest.approx(
        balanced_excess(net, [4, 3], [-100, -SMALL_KW])[0]
    )
    assert results.ok


def test_a_member_on_an_isolated_bus_is_refused(tmp_path):
    net = cable_run()
    net.line.loc[2, "in_service"] = False
    with pytest.raises(InputError, match=r"far.*bus: bus 4 has no connection to the supply"):
        load(drawing(net, tmp_path, 1.0))


def test_what_is_not_modelled_is_named(tmp_path):
    net = cable_run()
    assert notes(net, tmp_path) == ""
    net.ext_grid["max_p_mw"] = 0.1
    net.line["temperature_degree_celsius"] = 70.0
    net.trafo["oltc"] = True
    pandapower.create_switch(net, 4, pandapower.create_bus(net, 0.4), "b", in_ka=0.063, name="coupler")
    pandapower.create_storage(net, 2, 0.001, 0.01, name="bank", controllable=True)
    pandapower.create_asymmetric_load(net, 3, p_a_mw=0.004)
    pandapower.create_poly_cost(net, 0, "ext_grid", 30)
    pandapower.set_user_pf_options(net, ac=False, trafo_loading="power", algorithm="bfsw", tolerance_mva=1)

    found = notes(net, tmp_path)
    for words in (
        "not enforced: ext_grid (max_p_mw); storage (min_e_mwh, max_e_mwh)",
        "resistance at 20 °C",
        "trafo stay on their taps",
        "the in_ka of switch 'coupler' is not enforced",
        "storage 'bank' keeps its power",
        "calls them controllable",
        "1 asymmetric loads and generators are balanced over the three phases",
        "parts of it are not used: 'poly_cost'",
        "options are not used: 'ac'\n",
        "transformers are rated by current",
    ):
        assert words in found
