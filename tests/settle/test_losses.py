"""The grid's losses are billed by a rule that sums to those of the power flow, in a run and by meters."""

import copy
import re

import numpy as np
import pandapower
import pytest

from peerwatt._loader.community_file import load
from peerwatt_schemas.errors import InputError
from support.checks import assert_books_close
from support.feeders import cable_run, on_grid, with_zero_sequence
from support.markets import invoke, simulate, write
from support.metering import amounts, schedule_kw, settled

PRICES = [0.3, 0.4, 0.2]
BUSES = {"far": 4, "idle": 2, "near": 3}
MEMBERS = [
    {"name": "far", "bus": 4, "pv": [160.0, 30.0, 0.0]},
    {"name": "idle", "bus": 2},
    {"name": "near", "bus": 3, "load": [10.0, 60.0, 0.0], "import_price": 0.5},
]


def lane(net, folder, losses, members=MEMBERS, policy="nodal", **grid):
    supplier = {"import_price": PRICES, "export_price": 0.1}
    fields = {"slots": 3, "slot_minutes": 30, "external_grid": supplier}
    return on_grid(net, folder, members, policy, {"losses": losses, "rent": "returned", **grid}, **fields)


def pandapower_losses_kwh(net, dispatch_kw):
    """For each half hour."""
    net, found = copy.deepcopy(net), []
    members = pandapower.create_sgens(net, list(BUSES.values()), 0.0)
    for row in np.atleast_2d(dispatch_kw):
        net.sgen.loc[members, "p_mw"] = row / 1e3
        pandapower.runpp(net, numba=False)
        found.append(500 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()))
    return np.array(found)


def shares_kwh(results):
    return results.losses.pivot(index="time", columns="agent", values="energy_kwh").to_numpy()


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder, net = tmp_path_factory.mktemp("losses"), cable_run()
    return {rule: simulate(lane(net, folder, rule), folder) for rule in ("unbilled", "added", "all")}


@pytest.mark.parametrize("rule", ["added", "all"])
def test_the_shares_follow_the_rule_and_sum_to_pandapowers_losses(runs, rule):
    results, net = runs[rule], cable_run()
    dispatch_kw = schedule_kw(results).to_numpy()
    losses_kwh, [idle_kwh] = pandapower_losses_kwh(net, dispatch_kw), pandapower_losses_kwh(net, [0, 0, 0])
    far_kw = dispatch_kw[0, 0]
    by_use = np.array([[far_kw, 0, 10], [1, 0, 2], [0, 0, 0]]) / [[far_kw + 10], [3], [1]]
    expected_kwh = (losses_kwh - idle_kwh)[:, None] * by_use + (rule == "all") * idle_kwh / 3

    assert shares_kwh(results) == pytest.approx(expected_kwh, abs=1e-4)
    bills = results.bills.set_index("agent").losses
    assert list(bills[list(BUSES)]) == pytest.approx(PRICES @ expected_kwh, abs=1e-4)
    assert [bills["external-grid"], bills["coordinator"]] == pytest.approx(
        [-results.losses.amount.sum(), 0], abs=1e-5
    )
    left_kwh = results.summary["losses_kwh"] - results.summary["losses_billed"]["energy_kwh"]
    assert left_kwh == pytest.approx(3 * idle_kwh * (rule == "added"), abs=1e-4)
    assert_books_close(results)


def test_they_are_off_by_default_and_change_nothing_else(runs):
    plain, billed = runs["unbilled"], runs["all"]

    assert load("village").community.grid.losses == "unbilled"
    assert "losses" not in plain.bills
    assert not (plain.folder / "losses.csv").exists()
    with pytest.raises(InputError, match="billed no losses"):
        _ = plain.losses
    assert list(billed.bills.amount - billed.bills.losses) == pytest.approx(
        list(plain.bills.amount), abs=1e-5
    )


def test_with_no_market_a_member_would_pay_for_losses_too(tmp_path):
    """The market curtails the far roof alone, so the two dispatches have different losses."""
    net = cable_run()
    members = [*MEMBERS[:1], {"name": "idle", "bus": 2, "pv": [50.0, 0, 0]}, *MEMBERS[2:]]
    plain, billed = (simulate(lane(net, tmp_path, rule, members), tmp_path) for rule in ("unbilled", "all"))
    alone_kw = schedule_kw(billed).to_numpy().copy()
    share = 1 - billed.summary["gains"]["no_market_curtailed_kwh"] / 105
    alone_kw[0, :2] = 160 * share, 50 * share
    alone = PRICES @ pandapower_losses_kwh(net, alone_kw)

    assert abs(alone - billed.summary["losses_billed"]["amount"]) > 0.02
    assert (billed.members.no_market_bill - plain.members.no_market_bill).sum() == pytest.approx(
        alone, abs=1e-3
    )
    by_meters = settled(billed, tmp_path, schedule_kw(billed)).members
    assert list(by_meters.gain) == pytest.approx(list(billed.members.gain), abs=0.011)


def test_a_member_that_loses_by_them_is_told_why(tmp_path):
    """The neighbours' trade adds to the losses, and the shop has no part in it."""
    members = [
        {"name": "engine", "bus": 4, "generator": 60.0, "cost": {"a": 1e-4, "b": 0.12}},
        {"name": "mill", "bus": 1, "load": 60.0},
        {"name": "shop", "bus": 1, "load": 30.0, "import_price": 0.11},
    ]
    gains = simulate(lane(cable_run(), tmp_path, "added", members), tmp_path).summary["gains"]

    assert list(gains["worse_off"]) == ["shop"]
    assert "The grid's losses are billed" in gains["notes"][0]


def test_those_of_the_grids_own_loads_are_named_or_left_out(tmp_path):
    net = cable_run()
    pandapower.create_load(net, 4, 0.03)
    members = [{"name": "far", "bus": 4, "pv": [30.0, 0, 0], "load": [0, 20.0, 0]}]
    assert "pay for the losses of those too" in load(lane(net, tmp_path, "all", members)).notes[0]
    assert not load(lane(cable_run(), tmp_path, "all", members)).notes
    printed = invoke(
        "run",
        write(tmp_path, lane(net, tmp_path, "added", members)),
        "--transport",
        "memory",
        "--out",
        tmp_path / "run",
    )

    relieved, burdened, idle = pandapower_losses_kwh(net, [[30, 0, 0], [-20, 0, 0], [0, 0, 0]])
    assert relieved < idle
    added = burdened - idle
    billed = f"{added:.1f} of {relieved + burdened + idle:.1f} kWh, for {0.4 * added:.2f} EUR"
    assert re.search(f"Losses billed +{billed}", printed)


def test_on_three_phases_they_are_what_runpp_3ph_loses(tmp_path):
    net = with_zero_sequence(cable_run())
    members = [{"name": "far", "bus": 4, "phase": "b", "load": 8.0}]
    results = simulate(lane(net, tmp_path, "all", members, "none", phases=3), tmp_path)
    pandapower.create_asymmetric_load(net, 4, p_b_mw=0.008)
    pandapower.runpp_3ph(net, numba=False)
    supplied_kw = 1e3 * net.res_ext_grid_3ph[["p_a_mw", "p_b_mw", "p_c_mw"]].to_numpy().sum()

    assert shares_kwh(results) == pytest.approx((supplied_kw - 8) / 2, rel=1e-3)


def test_a_slot_whose_power_flow_diverged_bills_none(tmp_path):
    members = [{"name": "far", "bus": 4, "load": [5_000.0, 10.0, 10.0]}]
    results = simulate(lane(cable_run(), tmp_path, "all", members, "none"), tmp_path)

    assert list(results.losses.energy_kwh > 0) == [False, True, True]
    assert results.members.gain[0] == pytest.approx(0, abs=1e-5)


def test_meters_that_match_the_schedule_give_the_runs_losses(runs, tmp_path):
    results = runs["all"]
    settlement = settled(results, tmp_path, schedule_kw(results))

    for column in ("amount", "losses"):
        ours, runs_own = (each.bills.set_index("agent")[column].to_dict() for each in (settlement, results))
        assert ours == pytest.approx(runs_own, abs=0.02)
    assert settlement.summary["coordinator_takings"] == 0
    assert "losses" not in settled(runs["unbilled"], tmp_path, schedule_kw(results)).bills


def test_other_readings_share_the_same_losses_anew(runs, tmp_path):
    results = runs["added"]
    metered_kw = schedule_kw(results).assign(far=0.0, idle=[-3.0, -1.0, 0.0], near=[-1.0, -1.0, 0.0])
    settlement = settled(results, tmp_path, metered_kw, accept=list(BUSES))
    first, second, _ = shares_kwh(results).sum(axis=1)
    lines = settlement.accounts.query("item == 'losses'").set_index("agent")

    assert lines.energy_kwh.to_dict() == pytest.approx(
        {"idle": 0.75 * first + second / 2, "near": 0.25 * first + second / 2, "coordinator": first + second},
        abs=1.1e-3,
    )
    assert lines.amount["coordinator"] == round(0.3 * first + 0.4 * second, 2)
    assert lines.counterparty["coordinator"] == "external-grid"
    assert amounts(settlement.bills).sum() == pytest.approx(0, abs=1e-9)
    page = (settlement.folder / "statements" / "idle.html").read_text()
    assert f"grid’s losses</td><td>{lines.energy_kwh['idle']:.2f}</td>" in page
    assert "What the members add to the losses is shared" in page
