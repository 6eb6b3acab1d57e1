"""With `rent: returned`, nobody does worse than with no market, and the coordinator keeps only its fees."""

import os

import pytest

import peerwatt
from peerwatt._loader.community_file import load
from support.checks import assert_books_close, power_kw
from support.congested import baseline, lane, on_feeder, own_cost, random_feeder
from support.feeders import feeder
from support.markets import invoke, simulate, write

SEEDS = int(os.environ.get("PEERWATT_RENT_SEEDS", 3))
TOLERANCE = 1e-3 * 0.2
"""Per kWh: the share of the reference price to which a tariff is negotiated."""


def gains(results):
    return results.members.set_index("agent").gain


def coordinator(results):
    return results.bills.set_index("agent").loc["coordinator"]


@pytest.mark.parametrize("by", ["feed-in", "load"])
@pytest.mark.parametrize("seed", range(SEEDS))
def test_nobody_is_worse_off_on_a_random_feeder(tmp_path, seed, by):
    contents, net = random_feeder(tmp_path, seed, by)
    results, expected = simulate(contents, tmp_path, seed=seed), baseline(contents, net, by)
    assert coordinator(results).amount == pytest.approx(0, abs=1e-4)
    if expected is None:
        assert results.summary["gains"]["no_market_unsafe_slots"] == 1
        return

    assert results.ok
    stated, cleared_kw = results.members.set_index("agent"), power_kw(results).iloc[0]
    for member, right_kw, no_market_bill in zip(contents["members"], *expected, strict=True):
        own, own_kw = stated.loc[member["name"]], cleared_kw[member["name"]]
        gain = no_market_bill + own_cost(member, right_kw) - own.bill - own_cost(member, own_kw)
        assert gain >= -TOLERANCE * max(abs(right_kw), abs(own_kw)) - 1e-6
        assert (own.no_market_bill, own.gain) == pytest.approx((no_market_bill, gain), abs=1e-3)


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kept")
    printed = invoke(
        "run", write(folder, lane(folder, rent="kept")), "--transport", "memory", "--out", folder / "run"
    )
    return peerwatt.Results(folder / "run"), " ".join(printed.split())


def test_a_community_that_keeps_the_rent_is_told_who_loses_and_how_to_mend_it(kept):
    results, printed = kept
    takings = -coordinator(results).amount
    assert "rent" not in results.bills
    assert results.summary["gains"]["worse_off"].keys() == {"barn", "roof"}
    assert f"Coordinator keeps {takings:.2f} EUR" in printed
    assert (
        f"2 of 3 members are worse off than with no market: barn by {-gains(results).barn:.2f} EUR" in printed
    )
    assert "set `rent: returned` under `grid`" in printed


@pytest.mark.parametrize("design", ["bilateral", "managed", "integrated"])
def test_the_dispatch_stays_and_the_rent_goes_to_the_members(tmp_path, kept, design):
    results = simulate(lane(tmp_path, privacy="sealed"), tmp_path, design=design)
    before, members = kept[0], ["barn", "roof", "flat"]

    assert_books_close(results)
    cleared_kw = power_kw(results).iloc[0][members]
    assert cleared_kw.sum() == pytest.approx(power_kw(before).iloc[0][members].sum(), abs=0.1)
    # The two roofs nearly tie, and every design splits the cut between them in the same way.
    plain_kw = power_kw(simulate(lane(tmp_path), tmp_path, seed=1)).iloc[0][members]
    assert list(cleared_kw) == pytest.approx(list(plain_kw), abs=0.1)
    assert list(results.members.agent) == members
    assert gains(results).min() > -0.002
    assert coordinator(results).amount == pytest.approx(0, abs=1e-5)
    assert gains(results).sum() == pytest.approx(gains(before).sum() - coordinator(before).amount, abs=0.01)


def test_the_coordinator_ends_with_its_fees(tmp_path):
    results = simulate(lane(tmp_path, market={"fees": {"local": 0.02, "exports": 0.01}}), tmp_path)
    fees = 2 * 0.02 + results.summary["exported_kwh"] * 0.01
    assert coordinator(results).amount == pytest.approx(-fees, abs=1e-4)
    assert results.summary["gains"]["coordinator_fees"] == pytest.approx(fees, abs=1e-4)
    assert gains(results).min() > -0.002


def test_an_engine_that_runs_only_in_the_market_takes_no_right_from_the_roof(tmp_path):
    members = [
        {"name": "roof", "bus": 3, "pv": 50.0},
        {"name": "engine", "bus": 3, "generator": 200.0, "cost": {"b": 0.15}},
        {"name": "mill", "bus": 1, "load": 240.0},
    ]
    results = simulate(on_feeder(tmp_path, feeder(max_i_ka=0.04, trafo_mva=0.63), members), tmp_path)
    # The roof has the whole cable either way, and now sells at the import price.
    assert gains(results).roof == pytest.approx(power_kw(results).roof.iloc[0] * (0.3 - 0.1), rel=5e-3)
    assert gains(results).engine == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("seed", [0, 1])
def test_members_that_tie_are_cut_by_one_share(tmp_path, seed):
    members = [
        {"name": name, "bus": 3, "pv": kw} for name, kw in (("barn", 30.0), ("roof", 15.0), ("shed", 5.0))
    ]
    results = simulate(on_feeder(tmp_path, feeder(max_i_ka=0.04), members), tmp_path, seed=seed)
    shares = power_kw(results).iloc[0][["barn", "roof", "shed"]] / [30, 15, 5]
    assert list(shares) == pytest.approx([shares.mean()] * 3, abs=0.02)


def test_with_storage_nobody_loses_over_the_window(tmp_path):
    battery = {"capacity_kwh": 10, "power_kw": 5, "soc": 0.2, "control": "market", "wear": 0.01}
    car = {"arrive": "12:00", "depart": "15:00", "charger_kw": 6, "energy_kwh": 8}
    contents = lane(tmp_path, {"name": "garage", "bus": 3, "cars": [car]}, slots=3)
    contents["members"][0]["pv"] = [30.0, 35.0, 0.0]
    contents["members"][1] |= {"pv": [21.0, 24.0, 0.0], "battery": battery}
    results = simulate(contents, tmp_path)

    assert results.ok
    assert results.summary["gains"]["rent_returned"] > 1
    assert gains(results).min() > -0.005
    assert coordinator(results).amount == pytest.approx(0, abs=1e-5)


def test_where_no_curtailment_keeps_the_limits_nothing_is_promised(tmp_path):
    members = [
        {"name": "mill", "bus": 3, "load": 40.0},
        {"name": "engine", "bus": 3, "generator": 30.0, "cost": {"a": 0.001, "b": 0.4}},
    ]
    results = simulate(on_feeder(tmp_path, feeder(max_i_ka=0.04), members), tmp_path)

    assert results.ok
    assert coordinator(results).amount == pytest.approx(0, abs=1e-5)
    assert results.summary["gains"]["no_market_unsafe_slots"] == 1
    assert "a member may lose" in results.summary["gains"]["notes"][-1]
    assert "a member may lose" in results.summary["notes"][0]["note"]


def test_a_right_is_capped_by_what_the_member_has_registered(tmp_path):
    contents = lane(tmp_path)
    contents["members"][0]["registered_feed_in_kw"] = 20
    rent = simulate(contents, tmp_path).bills.set_index("agent").rent
    assert rent.barn == pytest.approx(rent.roof, rel=0.02)


def test_registered_rights_do_not_follow_what_members_report(tmp_path):
    contents = lane(tmp_path, grid={"rights": "registered"})
    contents["members"][2]["registered_feed_in_kw"] = 0
    bills = simulate(contents, tmp_path).bills.set_index("agent")

    assert bills.rent.barn / bills.rent.roof == pytest.approx(40 / 25, rel=0.02)
    assert bills.rent.flat == pytest.approx(0, abs=1e-5)
    assert bills.amount.coordinator == pytest.approx(0, abs=1e-5)


def test_the_coordinator_hears_only_of_powers_in_the_slots_that_it_steered(tmp_path):
    contents = lane(tmp_path, slots=2)
    contents["members"][0]["pv"] = [3.0, 30.0]
    results = simulate(contents, tmp_path)
    stated = invoke("trace", results.folder, "--kind", "report", "--format", "jsonl")
    assert '"no_market":{"slots":[1],"power_kw":[30.0],"firm_kw":[0.0]}' in stated.replace(" ", "")


@pytest.mark.parametrize(
    ("grid", "member", "words"),
    [
        ({"rent": "kept", "rights": "registered"}, {}, "rights: has no use without `rent: returned`"),
        ({"rent": "kept"}, {"registered_feed_in_kw": 5}, "registered_feed_in_kw: has no use without"),
        ({"rights": "registered"}, {"connection_kw": None}, "connection_kw: is missing"),
    ],
)
def test_keys_that_would_do_nothing_are_refused(tmp_path, grid, member, words):
    contents = lane(tmp_path, grid=grid)
    contents["members"][0] |= member
    with pytest.raises(peerwatt.InputError, match=words):
        load(contents)
