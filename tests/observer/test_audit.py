import json

import numpy as np
import pytest
from typer.testing import CliRunner

import peerwatt
from peerwatt._cli.main import app
from peerwatt._results.audit import audit_run, dashboard_audit
from peerwatt_observer.audit.curves import Points, fit, off_bounds
from peerwatt_observer.audit.viewpoints import viewpoints
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.trace.reader import Heard
from peerwatt_schemas.errors import InputError
from support.curves import quadratic_market
from support.markets import community, street, write


def run_file(folder, contents):
    return peerwatt.run(write(folder, contents), out=folder / "run", transport="memory")


def audited(results, **options):
    with Ledger(results.folder) as ledger:
        return audit_run(ledger, **options)


def printed(*arguments):
    result = CliRunner().invoke(app, ["audit", *map(str, arguments)], catch_exceptions=False)
    return result.stdout


def estimates(report):
    return {name: view["estimates"] for name, view in report["viewpoints"].items()}


@pytest.fixture(scope="module")
def thirty(tmp_path_factory):
    results = run_file(tmp_path_factory.mktemp("open"), quadratic_market(30))
    return results, json.loads(printed(results.folder, "--json"))


def test_the_broker_recovers_most_curves_of_thirty_members(thirty):
    results, report = thirty
    broker, members = report["viewpoints"]["broker"], quadratic_market(30)["members"]
    power_kw = results.dispatch.set_index("agent").power_kw.abs()
    shares = [power_kw[each["name"]] / each.get("load", each.get("generator")) for each in members]
    assert sum(0.11 < share < 0.99 for share in shares) >= 24

    right = 0
    for member in members:
        side = "cost" if "cost" in member else "utility"
        found = broker["estimates"][member["name"]][side]
        right += bool(found) and {"a": found["a"], "b": found["b"]} == pytest.approx(member[side], rel=0.01)
    assert report["members"] == 30
    assert broker["costs_recovered"] == right >= 24
    assert broker["loads_recovered"] == 30
    assert report["guess"]["costs_recovered"] <= 2
    assert report["viewpoints"]["peer"]["costs_recovered"] <= 2


def test_the_estimates_are_the_same_with_the_community_file_and_the_private_figures_removed(thirty):
    results, scored = thirty
    (results.folder.parent / "community.yaml").unlink()
    with Ledger(results.folder, writable=True) as ledger, ledger.db:
        ledger.db.execute("DELETE FROM figures WHERE agent != ''")
        ledger.db.execute("DELETE FROM dispatch")
        ledger.db.execute("DELETE FROM contracts")

    blind = audited(results)

    assert estimates(blind) == estimates(scored)
    assert not blind["scored"]
    assert blind["viewpoints"]["broker"]["costs_recovered"] is None


def test_sealed_the_broker_recovers_nothing(tmp_path):
    report = audited(run_file(tmp_path, quadratic_market(30, privacy="sealed")))

    broker = report["viewpoints"]["broker"]
    assert report["sealed"]
    assert broker["costs_recovered"] == broker["curves_fitted"] == broker["loads_seen"] == 0
    assert {each["kind"] for each in report["topics"] if each["fields"]} == {"clock", "status"}
    assert report["traffic"]["trading_pairs"] == 31 * 30 / 2
    # A partner still reads its own messages, so a zero here would be a false comfort.
    assert report["viewpoints"]["peer"]["costs_recovered"] is None


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    sun = [max(0.0, round(5 - 0.8 * abs(hour - 12.5), 2)) for hour in range(24)]
    use = [round(0.5 + 0.07 * (hour % 7), 2) for hour in range(24)]
    members = [
        {"name": "plain", "load": use},
        {"name": "solar", "load": use[::-1], "pv": sun},
        {"name": "stored", "load": use, "pv": sun, "battery": {"capacity_kwh": 3, "power_kw": 3, "soc": 0.0}},
        {"name": "engine", "generator": 30.0, "cost": {"a": 0.02, "b": 0.04}},
    ]
    tariff = {"import_price": 0.3, "export_price": [round(0.1 + 0.002 * hour, 3) for hour in range(24)]}
    contents = community(members, slots=24, start="2024-06-01 00:00", external_grid=tariff)
    return run_file(tmp_path_factory.mktemp("day"), contents)


@pytest.mark.parametrize("name", ["broker", "coordinator"])
def test_a_day_gives_away_loads_devices_and_bounds(day, name):
    view = audited(day)["viewpoints"][name]
    found = view["estimates"]

    assert [member for member in found if found[member]["pv"]] == ["solar", "stored"]
    assert [member for member in found if found[member]["battery"]] == ["stored"]
    use = [0.5 + 0.07 * (hour % 7) for hour in range(24)]
    assert found["plain"]["net_load_kw"] == pytest.approx(use)
    assert found["plain"]["min_kw"] == found["plain"]["max_kw"] == pytest.approx(-np.array(use))
    assert (view["pv_correct"], view["battery_correct"], view["loads_recovered"]) == (4, 4, 4)
    # The coordinator hears no price, but it knows the supplier's.
    assert (found["engine"]["cost"]["a"], found["engine"]["cost"]["b"]) == pytest.approx(
        (0.02, 0.04), rel=0.01
    )
    assert found["plain"]["utility"] is None
    assert not view["marks"]["engine"]["bounds_recovered"]


def test_the_dashboards_sample_of_a_long_trace_finds_the_curves_too(day, monkeypatch):
    monkeypatch.setattr("peerwatt_observer.audit.sample._MESSAGES", 200)
    monkeypatch.setattr("peerwatt_observer.audit.sample._END_MESSAGES", 1)
    with Ledger(day.folder) as ledger:
        report = dashboard_audit(ledger)

    assert report["sampled"]
    assert 200 < report["messages"] < 220
    assert report["viewpoints"]["broker"]["costs_recovered"] >= 1
    assert report["viewpoints"]["coordinator"]["loads_recovered"] == 4
    assert "from a sample" in report["words"]["caveats"][0]


def test_the_report_is_in_plain_words_and_lists_the_fields(day):
    text = " ".join(printed(day.folder, "--peer", "solar", "--coalition", "plain,engine").split())

    assert "Whoever runs the broker [broker] It recovers the cost curve of" in text
    assert "One trading partner [peer]: solar" in text
    assert "[coalition]: plain and engine" in text
    assert "ack, agreed, power_kw, price, seq, slots, window" in text
    assert "10 pairs negotiated" in text


def test_wrong_options_are_named(day, tmp_path):
    with pytest.raises(InputError, match="--coalition: 'nobody' took no part"):
        audited(day, coalition=["solar", "nobody"])
    with pytest.raises(InputError, match="is not the community that was run"):
        audited(day, community=str(write(tmp_path, street())))


def test_a_viewpoint_sees_what_its_acl_allows_and_no_more():
    roles = {"ann": "prosumer", "bob": "prosumer", "cat": "prosumer", "hub": "manager"}
    views = viewpoints(["ann", "bob", "cat"], roles, None, [])

    def audience(kind, sender, receiver):
        return {view.name for view in views if view.sees(Heard(1, 0, "", kind, sender, receiver, b""))}

    assert audience("trade", "cat", "ann") == {"broker", "peer", "coalition"}
    assert audience("trade", "cat", "hub") == {"broker", "manager"}
    assert audience("report", "cat", "coordinator") == {"broker", "coordinator"}
    assert audience("position", "cat", "recorder") == {"broker"}
    assert audience("status", "cat", "*") == {"broker", "coordinator"}


def test_points_at_a_bound_and_stray_points_do_not_bend_the_line():
    chance = np.random.default_rng(0)
    power_kw = np.concatenate([[1, 2, 3, 4], np.full(30, 5.0), chance.uniform(1, 5, 30)])
    price = np.concatenate([0.02 * power_kw[:4] + 0.1, chance.uniform(0.2, 0.3, 60)])
    points = Points(np.zeros(64), power_kw, price, np.zeros(64))

    assert fit(off_bounds(points, 0.2), 0.2, np.array([0.3]))[:2] == pytest.approx((0.02, 0.1))
    assert fit(points.where(np.arange(64) >= 34), 0.2, np.array([0.3])) is None
