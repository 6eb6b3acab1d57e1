"""What an operator sees of a running market: its health, its metrics, and any period of it."""

import csv
import json
import time

import pytest
from fastapi.testclient import TestClient
from prometheus_client.parser import text_string_to_metric_families

from peerwatt import InputError, Results
from peerwatt._results.open_ledger import open_run
from peerwatt_observer.dashboard.server import create_app
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.monitoring.health import health_of
from peerwatt_observer.trace.writer import TraceWriter, message_count
from support.markets import community, invoke, simulate
from support.stepped import SteppedRun

LOAD_KW = [1.0, 2.0, 3.0, 4.0]


def flat(window_slots=1):
    market = {"window_slots": window_slots, "fees": {"imports": 0.1}}
    return community([{"name": "flat", "load": LOAD_KW}], slots=4, market=market)


def client_of(folder):
    app = create_app(lambda: open_run(folder), lambda _: {}, None)
    return TestClient(app, base_url="http://localhost")


def figures(client):
    families = text_string_to_metric_families(client.get("/metrics").text)
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


def test_health_and_metrics_follow_the_market(tmp_path):
    client = client_of(tmp_path / "run")
    assert client.get("/health").status_code == 503
    assert figures(client) == {("peerwatt_healthy",): 0}

    with SteppedRun(flat(), tmp_path / "run") as run:
        run.until_closed(2)
        assert client.get("/health").text == "ok"
        assert {
            ("peerwatt_healthy",): 1,
            ("peerwatt_slots_total",): 2,
            ("peerwatt_unsettled_slots_total",): 0,
            ("peerwatt_import_price",): 0.3,
            ("peerwatt_member_online", "flat"): 1,
            ("peerwatt_member_power_kw", "flat"): -2,
            ("peerwatt_member_status", "flat", "cleared"): 1,
        }.items() <= figures(client).items()
        with Ledger(run.folder.path) as ledger:
            assert "no clock is heard" in str(health_of(ledger, time.time() + 61))

    stopped = client.get("/health")
    assert (stopped.status_code, stopped.text.partition(":")[0]) == (503, "stopped")
    assert figures(client)["peerwatt_healthy",] == 0
    assert client_of(simulate(flat(), tmp_path).folder).get("/health").text == "ok"


def test_a_clock_that_beats_while_nothing_is_booked_is_a_stall(tmp_path, monkeypatch):
    with SteppedRun(flat(), tmp_path / "run") as run, Ledger(run.folder.path) as ledger:
        run.until_closed(1)
        network = run.simulation.network
        network.link = lambda sender, receiver, packet, chance: [0.01] * ("verdict" not in packet.topic)
        began = time.time() - network.now
        monkeypatch.setattr(time, "time", lambda: began + network.now)
        network.run(seconds=470)
        assert health_of(ledger).ok
        network.run(seconds=20)
        assert "overdue" in str(health_of(ledger))


def test_any_period_has_its_own_bills_while_the_market_runs(tmp_path):
    with SteppedRun(flat(), tmp_path / "run") as run:
        run.until_closed(3)
        printed = invoke("bills", run.folder.path, "--from", "2024-06-01 13:00", "--out", tmp_path / "part")
        page = client_of(run.folder.path).get("/data?start=2024-06-01T13:00&end=2024-06-01T14:00").json()
        so_far = Results.of_period(run.folder.path, end="2024-06-01 14:00")
        refused = client_of(run.folder.path).get("/data?start=2025-01-01").json()
    with (tmp_path / "part" / "bills.csv").open() as file:
        bill = next(csv.DictReader(file))
    summary = json.loads((tmp_path / "part" / "summary.json").read_text())

    assert "2024-06-01 13:00 to 2024-06-01 15:00: 2 slots" in printed
    assert (bill["agent"], float(bill["energy"]), float(bill["fees"])) == ("flat", 1.5, 0.5)
    assert (summary["imported_kwh"], summary["welfare"], summary["complete"]) == (5, None, False)
    assert so_far.dispatch.query("agent == 'flat'").power_kw.tolist() == [-1, -2]
    assert page["bills"]["rows"][0][:2] == ["flat", 0.8]
    assert [slot["time"] for slot in page["slots"]] == ["2024-06-01T13:00:00+02:00"]
    assert "no closed slot" in refused["refused"]


def test_a_period_cannot_split_a_window(tmp_path):
    with pytest.raises(InputError, match="choose 2024-06-01 12:00 or 2024-06-01 14:00"):
        invoke("bills", simulate(flat(2), tmp_path).folder, "--to", "2024-06-01 13:00")


def test_the_trace_keeps_to_its_size_also_across_a_restart(tmp_path):
    with Ledger(tmp_path / "run.sqlite", writable=True) as ledger:
        for _ in range(2):
            writer = TraceWriter(ledger, 48, 10_000)
            for second in range(300):
                writer.add("topic", b"x" * 95, second)
                if second % 7 == 0:
                    writer.flush()
            writer.flush()

        assert ledger.rows("SELECT min(id), max(id) FROM messages") == [(501, 600)]
        assert message_count(ledger) == 600
