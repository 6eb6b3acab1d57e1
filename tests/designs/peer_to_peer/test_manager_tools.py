"""Managers under the policies, faults and tools that serve every design."""

import math
import re

import pandapower
import pytest

from peerwatt._loader.community_file import load
from peerwatt._results.audit import audit_run
from peerwatt._results.comparison import compare, row_of
from peerwatt._run.api import clear
from peerwatt_observer.ledger.database import Ledger
from support.browser import report_of
from support.checks import assert_books_close, pandapower_check, power_kw
from support.faults import Trial, keep_promise
from support.feeders import feeder
from support.managed import managed_street
from support.markets import community, simulate, write


def two_windows(design):
    return managed_street(design, window_slots=1, deadline_seconds=120, silence_seconds=4) | {"slots": 2}


@pytest.mark.parametrize("design", ["managed", "integrated"])
def test_the_promise_holds_under_seeded_faults(tmp_path, design):
    keep_promise(two_windows(design), tmp_path, seeds=[("managed", "integrated").index(design)])


@pytest.mark.parametrize("kind", ["trade", "position"])
def test_the_promise_holds_when_a_manager_dies_for_good(tmp_path, kind):
    trial = Trial(two_windows("managed"), tmp_path)
    trial.when(
        lambda sender, packet: sender == "west" and f"/{kind}/" in packet.topic,
        lambda: trial.after(0, lambda: trial.kill("west", math.inf)),
    )
    results = trial.run()

    last = results.trades[results.trades.time == results.trades.time.max()]
    assert last.query("buyer == 'flat'").set_index("seller").power_kw.to_dict() == pytest.approx(
        {"external-grid": 2}
    )
    assert results.grid.settled.iloc[-1]


@pytest.mark.parametrize(
    ("design", "policy"), [("managed", "nodal"), ("managed", "tariff"), ("integrated", "tracing")]
)
def test_each_policy_keeps_a_sunny_feeder_within_its_limits(tmp_path, design, policy):
    net, buses = feeder(length_km=0.3), {"barn": 3, "flat": 2}
    pandapower.to_json(net, str(tmp_path / "grid.json"))
    members = [
        {"name": "barn", "bus": 3, "pv": 50.0, "cost": {"a": 0.001, "b": 0.02}},
        {"name": "flat", "bus": 2, "load": 5.0},
    ]
    grid = {"file": "grid.json", "policy": policy, "voltage_pu": [0.9, 1.03]}
    results = simulate(write(tmp_path, community(members, grid=grid)), tmp_path, design=design)

    assert results.ok
    # It is cut, and still sells more than the flat takes.
    assert 6 < power_kw(results).barn.iloc[0] < 45
    assert pandapower_check(net, buses, results).max_voltage_pu.max() <= 1.03 + 1e-5
    assert_books_close(results)


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder, runs = tmp_path_factory.mktemp("compared"), {}
    fees = {"table": {"flat": {"west": 0.03}, "dairy": {"roof": 0.02, "engine": 0.02}}}

    def run(label, loaded):
        runs[loaded.community.market.design] = clear(loaded, out=folder / label, transport="memory")
        return row_of(label, runs[loaded.community.market.design])

    return compare(load(write(folder, managed_street(fees=fees))), run), runs


def test_compare_shows_the_three_designs_and_their_social_cost(compared):
    comparison, runs = compared
    rows = {row["name"]: row for row in comparison["rows"]}

    assert list(rows) == [
        "no market",
        "sharing key",
        "market",
        "design bilateral",
        "design integrated",
        "central optimum",
    ]
    assert abs(rows["market"]["gap_percent"]) < 0.1
    assert rows["market"]["social_cost"] == pytest.approx(runs["managed"].summary["social_cost"])
    # The flat avoids its fee of 0.03 on 2 kWh.
    assert rows["design integrated"]["gap"] == pytest.approx(-0.06, abs=2e-3)


def test_the_audit_shows_what_a_manager_can_work_out(compared):
    with Ledger(compared[1]["managed"].folder) as ledger:
        views = audit_run(ledger)["viewpoints"]

    assert views["manager"]["agents"] == ["east", "west"]
    assert views["manager"]["costs_recovered"] == views["broker"]["costs_recovered"] > 0
    assert views["peer"]["costs_recovered"] == 0


def test_sealing_changes_no_figure_and_blinds_the_broker(compared, tmp_path):
    sealed = simulate(write(tmp_path, managed_street("integrated") | {"privacy": "sealed"}), tmp_path)
    with Ledger(sealed.folder) as ledger:
        views = audit_run(ledger)["viewpoints"]

    assert power_kw(sealed).engine.iloc[0] == pytest.approx(11 / 3, abs=5e-3)
    assert views["broker"]["costs_recovered"] == 0
    assert "manager" in views


def test_the_dashboard_shows_trades_through_managers(compared):
    with report_of(compared[1]["managed"]) as page:
        page.wait_for_function("document.getElementById('flows').textContent.includes('east → west')")
        story = page.text_content("#flow-story")

    # The sellers' 6.7 kWh, which change hands three times.
    assert re.search(r"6\.[67]\d*\skWh of 6\.[67]\d*\skWh stayed", story)
