import copy
import math

import numpy as np
import pytest
import yaml

import peerwatt
from peerwatt import InputError, Results
from peerwatt._designs.upstream.optimum import joint_optimum
from peerwatt._loader.community_file import load
from peerwatt._results.comparison import compare, row_of
from peerwatt._run.api import clear
from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import Steering
from peerwatt_agents.designs.peer_to_peer.negotiation.partner_demand import PartnerDemand
from peerwatt_agents.designs.upstream.wholesale_cost import WholesaleCost
from peerwatt_schemas.messages.window import Signal
from support.checks import assert_books_close, power_kw
from support.coupled import small_coupling
from support.faults import Trial
from support.markets import simulate, write
from support.needs import need_mosquitto

# In the first hour the peaker sells (p − 0.12)/0.004 and the base plant (p − 0.05)/0.001. At p + 0.01 the
# engine makes (p − 0.12)/0.004 and the mill wants all of its 30 kW. With the city's 60 kW, p is 2/15.
FIRST_HOUR = {"price": 2 / 15, "import_kw": 80 / 3}
POSTED = {"design": "managed", "manager_prices": "posted"}


def above(results):
    return Results(results.folder / "upstream")


def assert_one_exchange(results, ratio=1):
    """What the community imports is what it bought upstream."""
    imported_kw = power_kw(results)["external-grid"].to_numpy().reshape(-1, ratio).mean(axis=1)
    assert -power_kw(above(results)).town.to_numpy() == pytest.approx(imported_kw, abs=0.02)
    assert_books_close(results)
    assert_books_close(above(results))


def test_the_town_and_the_region_meet_at_one_price_over_mosquitto_and_sealed(tmp_path):
    need_mosquitto()
    results = peerwatt.run(small_coupling(tmp_path, privacy="sealed"), out=tmp_path / "run")

    assert results.ok
    assert_one_exchange(results)
    assert power_kw(results)["external-grid"].iloc[0] == pytest.approx(FIRST_HOUR["import_kw"], rel=1e-3)
    assert results.trades.query("seller == 'external-grid'").price.iloc[0] == pytest.approx(
        FIRST_HOUR["price"] + 0.01, rel=1e-3
    )
    # The external grid pays upstream what its members pay it, less the charges.
    earned = -results.bills.set_index("agent").amount["external-grid"]
    paid = above(results).bills.set_index("agent").amount["town"]
    assert earned - paid == pytest.approx(0.01 * results.summary["imported_kwh"], rel=0.02)


@pytest.mark.parametrize(
    ("ratio", "rate", "market"),
    [
        (2, None, {"design": "managed"}),
        (1, 1.2, {"design": "integrated", "algorithm": "rci"}),
        (2, 1.2, POSTED),
    ],
)
def test_shorter_slots_managers_and_another_currency_reach_the_joint_optimum(tmp_path, ratio, rate, market):
    contents = small_coupling(tmp_path, ratio, market=market, currency="CHF" if rate else "EUR")
    contents["upstream"]["exchange_rate"] = rate
    results, best = simulate(contents, tmp_path), joint_optimum(load(contents))

    assert results.ok
    assert_one_exchange(results, ratio)
    assert results.summary["upstream"]["joint_welfare"] == pytest.approx(best.welfare, rel=1e-3)
    assert power_kw(results)["external-grid"].to_numpy() == pytest.approx(best.import_kw["town"], abs=0.05)


def test_a_park_on_ieee30_reaches_the_joint_optimum_and_beats_isolation(tmp_path):
    runs = {}

    def run(label, loaded):
        runs[label] = clear(loaded, out=tmp_path / label, transport="memory")
        return row_of(label, runs[label])

    rows = {row["name"]: row for row in compare(load("industrial-park"), run)["rows"]}

    assert list(rows) == ["in isolation", "together", "central optimum"]
    assert all(results.ok for results in runs.values())
    assert abs(rows["together"]["gap_percent"]) < 0.1
    # The wholesale market is most of the welfare, so the gap is also held to what there is to gain.
    assert rows["in isolation"]["gap"] > 1_000
    assert abs(rows["together"]["gap"]) < 0.02 * rows["in isolation"]["gap"]


def test_a_cap_in_one_slot_leaves_the_hours_price_on_its_curve():
    cost = WholesaleCost(2, np.array([0.1]))
    cost.a = np.array([0.01])
    one = np.ones((1, 2))
    # Each slot takes 100·(0.3 − p). With the first capped at 2 kW, p = 0.1 + 0.005·(2 + 30 − 100·p).
    partner_demand = PartnerDemand(0.3 * one, 100 * one, 0 * one, 0 * one)
    capped = Steering(2, Signal(window=1, seq=1, slots=[0], max_kw=[2.0]))

    assert cost.respond(partner_demand, Steering(2), np.arange(2))[0] == pytest.approx([10, 10])
    assert cost.respond(partner_demand, capped, np.arange(2))[0] == pytest.approx([2, 38 / 3])


def two_windows(folder, market=()):
    timing = {"window_slots": 1, "deadline_seconds": 120, "silence_seconds": 4}
    contents = small_coupling(folder, market=timing | dict(market))
    file = folder / "region" / "community.yaml"
    region = yaml.safe_load(file.read_text())
    region["market"] |= timing
    write(file.parent, region)
    return contents


def trial_of(contents, folder):
    trial = Trial(contents, folder)
    # The promise is checked for the community. The witness would mix the two markets up.
    hear = trial.network.taps.pop(0)
    trial.network.taps.insert(
        0, lambda sender, packet: "/town/" in packet.topic[:17] and hear(sender, packet)
    )
    return trial


def run_with_a_kill(folder, name, seconds):
    trial = trial_of(two_windows(folder), folder)
    trial.when(lambda _, packet: packet.topic.endswith("signal/town"), lambda: trial.kill(name, seconds))
    return trial.run()


@pytest.mark.parametrize("name", ["external-grid", "coordinator", "upstream-coordinator"])
def test_the_two_markets_still_agree_after_a_restart(tmp_path, name):
    results = run_with_a_kill(tmp_path, name, 1.0)

    assert results.ok
    assert_one_exchange(results)
    assert power_kw(results)["external-grid"].iloc[0] == pytest.approx(FIRST_HOUR["import_kw"], rel=1e-3)


@pytest.mark.parametrize("name", ["external-grid", "manager", "coordinator"])
def test_a_manager_posts_the_latest_wholesale_price_after_a_restart(tmp_path, name):
    managers = [
        {"name": "manager", "members": [each["name"] for each in small_coupling(tmp_path)["members"]]}
    ]
    trial = trial_of(two_windows(tmp_path, POSTED) | {"managers": managers}, tmp_path)
    # Once a wholesale price has replaced the posted one.
    trial.when(
        lambda _, packet: packet.topic.endswith("quote/manager") and b"[0.3]" not in packet.payload,
        lambda: trial.kill(name, 1.0),
    )
    results = trial.run()

    assert results.ok
    assert_one_exchange(results)
    assert power_kw(results)["external-grid"].iloc[0] == pytest.approx(FIRST_HOUR["import_kw"], rel=1e-3)


def test_with_no_wholesale_agreement_the_slots_are_reported_and_billed_at_the_posted_tariff(tmp_path):
    results = run_with_a_kill(tmp_path, "upstream-coordinator", math.inf)

    assert results.summary["unsettled_slots"] == 2
    assert set(results.trades.query("seller == 'external-grid'").price) == {0.3}


@pytest.mark.parametrize(
    ("fields", "section", "expected"),
    [
        ({"currency": "USD"}, {}, "exchange_rate: is missing; expected what one EUR costs in USD"),
        ({"start": "2024-06-02 12:00"}, {}, "expected the same time"),
        ({"slot_minutes": 45}, {}, "no multiple of 45 min"),
        ({"slot_minutes": 15}, {}, "spans 4 of this community's"),
        ({"market": {"window_slots": 1}}, {}, "window_slots: expected 2"),
        ({"name": "city"}, {}, "where that is taken"),
        ({"members": [{"name": "upstream-base"}]}, {}, "is the name of a process of region"),
        ({"members": [{"name": "flat"}], "slots": 3}, {}, "region has 2 slots, and this community needs 3"),
        ({"external_grid": {"import_price": 1, "export_price": 0, "slope": 1}}, {}, "slope: has no use"),
        ({}, {"bus": 3}, "region has no grid"),
        ({}, {"community": "armstrong"}, "expected a community of design day-ahead"),
        ({}, {"community": "ieee3"}, "neither a file nor a bundled community"),
        ({}, {"community": "nowhere/community.yaml"}, "is no community file"),
    ],
)
def test_an_upstream_that_does_not_fit_is_refused(tmp_path, fields, section, expected):
    contents = small_coupling(tmp_path) | copy.deepcopy(fields)
    contents["upstream"] |= section
    with pytest.raises(InputError, match=expected):
        load(contents)


def test_a_community_cannot_be_its_own_upstream(tmp_path):
    contents = small_coupling(tmp_path)
    contents["upstream"]["community"] = "community.yaml"
    with pytest.raises(InputError, match="has an upstream of its own"):
        load(write(tmp_path, contents))
