"""`manager_prices: posted` ends at the same optimum as a negotiation, in fewer messages."""

import math
import os

import pytest

from peerwatt._loader.community_file import load
from peerwatt._results.audit import audit_run
from peerwatt_observer.ledger.database import Ledger
from support.checks import assert_books_close, power_kw
from support.congested import lane
from support.faults import Trial, keep_promise
from support.managed import least_social_cost, managed_street, random_community
from support.markets import community, simulate, write

SEEDS = range(int(os.environ.get("PEERWATT_MANAGER_SEEDS", 3)))
POSTED = {"design": "managed", "manager_prices": "posted"}


def posted(contents):
    return contents | {"market": contents.get("market", {}) | POSTED}


def estimates(results):
    return int((results.trace.kind == "trade").sum())


def two_windows():
    return posted(managed_street(window_slots=1, deadline_seconds=120, silence_seconds=4)) | {"slots": 2}


def assert_same_bills(contents, folder, within=5e-3):
    negotiated = simulate(contents, folder, design="managed")
    results = simulate(posted(contents), folder)
    ours, theirs = (each.bills.set_index("agent").amount for each in (results, negotiated))

    assert results.ok
    assert_books_close(results)
    assert ours.to_dict() == pytest.approx(theirs.to_dict(), abs=within * theirs.abs().max())
    return results, negotiated


@pytest.mark.parametrize("seed", SEEDS)
def test_it_reaches_the_optimum_with_fees_and_preferences(tmp_path, seed):
    contents = random_community(seed)
    results = simulate(posted(contents), tmp_path, algorithm=("admm", "rci")[seed % 2], seed=seed)

    assert results.ok
    assert results.summary["social_cost"] == pytest.approx(least_social_cost(contents, "managed"), rel=1e-3)
    assert_books_close(results)


def test_at_the_suppliers_prices_it_takes_under_half_the_estimates(tmp_path):
    members = [{"name": f"flat-{number}", "load": 1.0 + number} for number in range(6)]
    members.append({"name": "roof", "pv": [4.0, 40.0]})
    results, negotiated = assert_same_bills(community(members, slots=2), tmp_path)

    assert estimates(results) < estimates(negotiated) / 2
    paid = results.trades[results.trades.buyer == "flat-0"].price
    assert list(paid) == pytest.approx([0.3, 0.1], rel=1e-3)


@pytest.mark.parametrize("privacy", ["open", "sealed"])
def test_a_community_that_balances_finds_its_own_price(tmp_path, privacy):
    results, _ = assert_same_bills(managed_street() | {"privacy": privacy}, tmp_path)
    assert power_kw(results).engine.iloc[0] == pytest.approx(11 / 3, abs=5e-3)


@pytest.mark.parametrize("steering", ["gradual", "fitted"])
def test_on_a_congested_feeder(tmp_path, steering):
    assert_same_bills(lane(tmp_path, grid={"steering": steering}), tmp_path)


def test_beside_a_battery_an_own_supplier_and_a_sloping_tariff(tmp_path):
    battery = {"capacity_kwh": 4, "power_kw": 2, "soc": 0, "control": "market"}
    members = [
        {"name": "flat", "load": [2.0, 5.0]},
        {"name": "garage", "battery": battery},
        {"name": "shop", "load": 1.0, "import_price": 0.25},
    ]
    contents = community(members, slots=2, external_grid={"import_price": [0.2, 0.4], "export_price": 0.1})
    results, _ = assert_same_bills(contents, tmp_path)
    assert list(power_kw(results).garage) == pytest.approx([-2, 1.8], abs=0.3)

    contents["external_grid"]["slope"] = 0.01
    assert_same_bills(contents | {"members": members[:2]}, tmp_path)


def test_the_promise_holds_under_seeded_faults(tmp_path):
    keep_promise(two_windows(), tmp_path, seeds=SEEDS[::2])


def test_members_fall_back_to_the_supplier_when_their_manager_dies(tmp_path):
    trial = Trial(two_windows(), tmp_path)
    trial.when(
        lambda sender, packet: sender == "west" and "/trade/" in packet.topic,
        lambda: trial.after(0, lambda: trial.kill("west", math.inf)),
    )
    results = trial.run()

    last = results.trades[results.trades.time == results.trades.time.max()]
    bought_kw = last.query("buyer == 'flat'").set_index("seller").power_kw
    assert bought_kw.to_dict() == pytest.approx({"external-grid": 2})
    assert results.grid.settled.iloc[-1]


def test_the_audit_shows_that_a_manager_learns_its_members_loads(tmp_path):
    results = simulate(write(tmp_path, posted(managed_street()) | {"slots": 4}), tmp_path)
    with Ledger(results.folder) as ledger:
        views = audit_run(ledger)["viewpoints"]

    assert views["manager"]["loads_recovered"] == views["broker"]["loads_recovered"] == 4
    assert views["peer"]["loads_recovered"] == 0


@pytest.mark.parametrize("design", ["bilateral", "integrated"])
def test_a_design_in_which_members_trade_directly_says_that_it_has_no_use(design):
    loaded = load(managed_street(design, manager_prices="posted"))
    assert any("market.manager_prices has no use" in note for note in loaded.notes)
