"""The bundled `hou`, from end to end."""

import copy

import cvxpy as cp
import numpy as np
import pandapower
import pandas as pd
import pytest

from peerwatt._loader.community_file import BUNDLED, load
from peerwatt_coordinator.designs.transactive.security_loop import SecurityLoop
from support.checks import assert_books_close, pandapower_check, power_kw
from support.needs import reference_file
from support.retail import cleared, edited, figure

BUSY_HOURS = slice(11, 17)


@pytest.fixture(scope="module")
def hou():
    return edited(load("hou"), lambda contents: contents.update(keep_trace_hours=0.0))


@pytest.fixture(scope="module")
def steered(hou, tmp_path_factory):
    """The results, and each negotiation with the slots of the day that it was about."""
    negotiations, apply = [], SecurityLoop._apply
    loops = []

    def watch(loop, negotiation, power_kw):
        negotiations.append((loops.index(loop) + loop.slots, copy.deepcopy(negotiation)))
        apply(loop, negotiation, power_kw)

    def count(loop, *arguments, begin=SecurityLoop.__init__):
        loops.append(loop)
        begin(loop, *arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SecurityLoop, "_apply", watch)
        patch.setattr(SecurityLoop, "__init__", count)
        return cleared(hou, tmp_path_factory.mktemp("hou")), negotiations


@pytest.fixture(scope="module")
def by_pandapower(hou):
    net = pandapower.from_json(BUNDLED / "hou" / "grid.json")
    buses = {home.name: int(net.bus.index[net.bus.name == home.bus][0]) for home in hou.community.members}
    return lambda results, slots: pandapower_check(net, buses, results, times=power_kw(results).index[slots])


def test_unsteered_the_batteries_overload_the_transformer(hou, by_pandapower, tmp_path):
    results = cleared(edited(hou, lambda contents: contents["grid"].update(policy="none")), tmp_path)

    assert results.summary["violations"] == 1
    assert "transformer" in results.summary["problems"][0]["cause"]
    assert by_pandapower(results, [13]).max_loading_percent.item() > 95
    assert not results.dispatch.tariff.any()


def test_adders_alone_keep_every_slot_within_limits(steered, by_pandapower):
    results, _ = steered

    assert results.ok
    assert results.grid.note.isna().all()
    assert results.summary["curtailed_kwh"] == 0
    checked = by_pandapower(results, slice(None))
    assert checked.max_loading_percent.max() <= 88
    assert 0.9 <= checked.min_voltage_pu.min() < checked.max_voltage_pu.max() <= 1.1
    np.testing.assert_allclose(checked.max_loading_percent, results.grid.max_loading_percent, atol=1e-3)
    assert_books_close(results)


def test_the_adder_is_the_same_for_all_and_the_batteries_still_work(steered):
    results, _ = steered
    tariffs = results.dispatch.pivot(index="time", columns="agent", values="tariff").filter(like="home")

    assert (tariffs.nunique(axis=1) == 1).all()
    assert tariffs.iloc[13, 0] < 0
    assert not tariffs.iloc[:6].any(axis=None)
    output_kw = np.sum([figure(results, "battery_kw", home) for home in tariffs], axis=0)
    assert output_kw[17:20].sum() > 50


def cost_of(change_kw, up, down, deviation_cost):
    return (deviation_cost * change_kw**2 - np.where(change_kw > 0, up, down) * change_kw).sum()


def least_cost(limits, up, down, up_kw, down_kw, deviation_cost):
    """A lower bound on one slot of Eq. 25, with its binaries. The square lies above each of its tangents."""
    count = len(up_kw)
    sold, bought = cp.Variable(count, nonneg=True), cp.Variable(count, nonneg=True)
    selling, square = cp.Variable(count, boolean=True), cp.Variable(count)
    rules = [sold <= cp.multiply(up_kw, selling), bought <= cp.multiply(down_kw, 1 - selling)]
    rules.append(limits.excess + limits.slopes @ (sold - bought) <= 0)
    touching = np.geomspace(0.005, 25, 200)[:, None]
    rules.append(square[None] >= 2 * touching @ (sold + bought)[None] - touching**2)
    cost = deviation_cost * cp.sum(square) + down * cp.sum(bought) - up * cp.sum(sold)
    return cp.Problem(cp.Minimize(cost), [*rules, square >= 0]).solve(cp.HIGHS, mip_rel_gap=1e-5)


def gaps_to_central(community, negotiations):
    bus_sums = {}
    for home in sorted(community.members, key=lambda home: home.aggregator):
        bus_sums.setdefault((home.aggregator, home.bus), []).append(2 * home.battery.power_kw)
    swing_kw = np.array([sum(each) for each in bus_sums.values()])
    for slots, negotiation in negotiations:
        deviation_cost, found, least = negotiation.tuning.deviation_cost, 0.0, 0.0
        for slot, limits, change_kw in zip(slots, negotiation.limits, negotiation.change_kw, strict=True):
            prices = community.transactive.up_price[slot], community.transactive.down_price[slot]
            assert (limits.excess + limits.slopes @ change_kw).max() <= 1e-9
            found += cost_of(change_kw, *prices, deviation_cost)
            least += least_cost(limits, *prices, 0.95 * swing_kw, 0.9 * swing_kw, deviation_cost)
        np.testing.assert_allclose(negotiation.conceded_kw, negotiation.change_kw, atol=0.02)
        yield (found - least) / abs(least)


def test_the_negotiation_comes_within_half_a_percent_of_a_central_solve(hou, steered):
    _, negotiations = steered
    assert len(negotiations) > 20

    gaps = list(gaps_to_central(hou.community, negotiations[::12]))

    print(f"gaps of {len(gaps)} of {len(negotiations)} negotiations: {np.round(100 * np.array(gaps), 4)} %")
    assert -1e-4 <= min(gaps) <= max(gaps) <= 5e-3


def test_on_the_real_prices_of_the_paper_s_day(hou, by_pandapower, tmp_path):
    table = pd.read_csv(reference_file("files", "prices", "dk2_2019_price_and_load.csv"), index_col=0)
    price = (table.loc["2019-03-04T23:00:00Z":].price_eur_mwh[:24] / 1e3).tolist()
    assert min(price) < 0

    def edit(contents):
        contents["external_grid"] = {"import_price": price, "export_price": price}
        del contents["transactive"]["up_price"], contents["transactive"]["down_price"]
        for home in contents["members"]:
            # At the paper's wear, that day's prices do not pay for a cycle, and there is nothing to steer.
            home["battery"]["wear"] = 0.03

    results = cleared(edited(hou, edit), tmp_path)

    assert results.ok
    assert results.dispatch.tariff.any()
    assert by_pandapower(results, BUSY_HOURS).max_loading_percent.max() <= 88
    assert_books_close(results)
