"""Bills from readings: the rules in worked examples, and what holds however wrong the forecasts were."""

import os

import numpy as np
import pandas as pd
import pytest

from support.congested import lane
from support.markets import community, simulate
from support.metering import amounts, schedule_kw, settled

SEEDS = int(os.environ.get("PEERWATT_SETTLE_SEEDS", 2))
IMPORT_PRICE, EXPORT_PRICE = {"shop": 0.25}, {"roof": 0.12}
VARIANTS = {
    "bilateral": {},
    "managed": {"market": {"design": "managed"}},
    "fees": {"market": {"graph": {"nearest": 1}, "fees": {"local": 0.02, "distance": 0.1, "imports": 0.01}}},
    "kept": {"rent": "kept", "grid": {"policy": "tariff"}},
    "integrated": {"market": {"design": "integrated", "fees": {"local": 0.01}}},
    "tracing": {"grid": {"policy": "tracing"}},
}
_RARE = ("integrated", "tracing")


@pytest.fixture(
    scope="module", params=[pytest.param(key, marks=[pytest.mark.drill] * (key in _RARE)) for key in VARIANTS]
)
def run(request, tmp_path_factory):
    """A short hour, a congested one and a long one, at kilowatts large enough to show in cents."""
    folder = tmp_path_factory.mktemp(request.param)
    shop = {"name": "shop", "bus": 1, "load": [9.0, 4.0, 6.0], "import_price": 0.25}
    contents = lane(folder, shop, slots=3, **VARIANTS[request.param])
    contents["members"][0]["pv"] = [3.0, 30.0, 12.0]
    contents["members"][1] |= {"pv": [0.0, 21.0, 5.0], "export_price": 0.12}
    results = simulate(contents, folder)
    assert results.ok
    return results


def test_readings_equal_to_the_schedule_give_the_runs_bills(run, tmp_path):
    bills = settled(run, tmp_path, schedule_kw(run)).bills.set_index("agent")
    booked = run.bills.set_index("agent").reindex(index=bills.index, columns=bills.columns, fill_value=0.0)
    assert set(bills.index) == set(run.bills.agent)
    # Each line of a statement is rounded to a cent, and the supplier's bill is the sum of several.
    assert bills.to_numpy() == pytest.approx(booked.to_numpy(), abs=0.021)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_with_random_errors_nobody_pays_more_for_energy_than_alone(run, tmp_path, seed):
    chance, planned_kw = np.random.default_rng(seed), schedule_kw(run)
    metered_kw = planned_kw * chance.uniform(0, 1.6, planned_kw.shape) + chance.normal(0, 3, planned_kw.shape)
    settlement = settled(run, tmp_path, metered_kw)
    flows, bills = settlement.allocation, settlement.bills.set_index("agent")
    flows = flows.assign(worth=flows.energy_kwh * flows.price)

    def net(column, by):
        sold, bought = (
            flows.groupby([*by, end])[column].sum().rename_axis([*by, "agent"]) for end in ("seller", "buyer")
        )
        return sold.sub(bought, fill_value=0)

    net_kwh, earned = (net(column, ["time"]).unstack(fill_value=0) for column in ("energy_kwh", "worth"))
    assert net_kwh[metered_kw.columns].to_numpy() == pytest.approx(metered_kw.to_numpy(), abs=1e-4)
    assert net_kwh["external-grid"].to_numpy() == pytest.approx(-metered_kw.sum(axis=1), abs=1e-4)
    assert bills.energy["external-grid"] == pytest.approx(-earned["external-grid"].sum(), abs=0.03)
    cents = (100 * bills).round().astype(int)
    assert (100 * bills).to_numpy() == pytest.approx(cents.to_numpy(), abs=1e-6)
    assert not cents.sum().any()
    assert bills.tariffs.coordinator + bills.get("rent", 0 * bills.fees).coordinator <= 1e-9
    if "rent" in bills:
        assert cents.amount.coordinator == cents.fees.coordinator
    if run.summary["policy"] == "tariff":
        # It cuts what the supplier pays, and promises nothing.
        return
    for name, own_kw in metered_kw.items():
        # A fee on imports is worth paying a neighbour to avoid.
        buying = IMPORT_PRICE.get(name, 0.3) + 0.01 * (run.summary["fees"] > 0)
        alone = own_kw * np.where(own_kw > 0, EXPORT_PRICE.get(name, 0.1), buying)
        assert (earned[name].to_numpy() >= alone.to_numpy() - 3e-4 * own_kw.abs().to_numpy() - 1e-5).all()
        assert bills.energy[name] <= -alone.sum() + 0.021


@pytest.mark.parametrize("name", ["barn", "roof"])
def test_ignoring_a_curtailment_gains_nothing(run, tmp_path, name):
    planned_kw = schedule_kw(run)
    available_kw = {"barn": 30.0, "roof": 20.0}[name]
    ignoring_kw = planned_kw.copy()
    ignoring_kw.loc[planned_kw.index[1], name] = available_kw
    # A neighbour who wants more would be glad of that energy.
    for each_kw in (planned_kw, ignoring_kw):
        each_kw.loc[planned_kw.index[1], "flat"] -= 8
    obeying, ignoring = (amounts(settled(run, tmp_path, each).bills) for each in (planned_kw, ignoring_kw))
    assert ignoring[name] >= obeying[name] - 0.011


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """The roof's 6 kW go to the two buyers at 0.2, which is the engine's cost."""
    members = [
        {"name": "roof", "pv": [6.0, 0.0]},
        {"name": "engine", "generator": [9.0, 0.0], "cost": {"b": 0.2}},
        {"name": "flat", "load": 4.0},
        {"name": "shop", "load": 4.0},
    ]
    graph = {"pairs": [["roof", "flat"], ["roof", "shop"], ["engine", "shop"]]}
    return simulate(community(members, slots=2, market={"graph": graph}), tmp_path_factory.mktemp("plain"))


def flows_of(plain, folder, slot, rule="metered", **metered_kw):
    readings = schedule_kw(plain)
    readings.loc[readings.index[slot], list(metered_kw)] = list(metered_kw.values())
    flows = settled(plain, folder, readings, rule=rule).allocation
    flows = flows[(flows.time == readings.index[slot]) & (flows.energy_kwh > 5e-3)]
    return {
        (row.basis, row.seller, row.buyer): (round(row.energy_kwh, 2), round(row.price, 3))
        for row in flows.itertuples()
    }


def test_a_seller_that_falls_short_has_all_its_contracts_cut_by_one_share(plain, tmp_path):
    assert flows_of(plain, tmp_path, 0, roof=3.0) == {
        ("contract", "roof", "flat"): (2, 0.2),
        ("contract", "roof", "shop"): (1, 0.2),
        ("contract", "engine", "shop"): (2, 0.2),
        ("supplier", "external-grid", "flat"): (2, 0.3),
        ("supplier", "external-grid", "shop"): (1, 0.3),
    }


def test_what_is_left_is_shared_by_the_key_at_the_local_price(plain, tmp_path):
    flows = flows_of(plain, tmp_path, 0, roof=3.0, engine=3.5)
    assert flows["shared", "engine", "flat"] == (1, 0.2)
    assert flows["shared", "engine", "shop"] == (0.5, 0.2)


def test_with_no_local_price_it_is_shared_midway_between_the_suppliers(plain, tmp_path):
    assert flows_of(plain, tmp_path, 1, roof=2.0) == {
        ("shared", "roof", "flat"): (1, 0.2),
        ("shared", "roof", "shop"): (1, 0.2),
        ("supplier", "external-grid", "flat"): (3, 0.3),
        ("supplier", "external-grid", "shop"): (3, 0.3),
    }


def test_with_firm_contracts_the_seller_buys_what_it_lacks(plain, tmp_path):
    assert flows_of(plain, tmp_path, 0, "firm", roof=3.0, engine=3.5) == {
        ("contract", "roof", "flat"): (4, 0.2),
        ("contract", "roof", "shop"): (2, 0.2),
        ("contract", "engine", "shop"): (2, 0.2),
        ("supplier", "external-grid", "roof"): (3, 0.3),
        ("supplier", "engine", "external-grid"): (1.5, 0.1),
    }


def test_a_line_is_rounded_once_and_not_in_each_slot(tmp_path):
    run = simulate(community([{"name": "lamp", "load": 0.01}], slots=48), tmp_path)
    metered_kw = pd.DataFrame({"lamp": -0.012}, schedule_kw(run).index)
    assert amounts(settled(run, tmp_path, metered_kw).bills).lamp == round(48 * 0.012 * 0.3, 2) == 0.17
