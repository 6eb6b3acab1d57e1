import csv
import io
import json
import shutil
import sqlite3

import pytest
from typer.testing import CliRunner

from peerwatt import Results
from peerwatt._cli.main import app
from peerwatt._results.audit import audit_run
from peerwatt._results.trace_listing import rows
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.trace.reader import Selection
from peerwatt_observer.trace.writer import TraceWriter
from peerwatt_schemas.errors import InputError
from support.markets import simulate, street
from support.stepped import SteppedRun

THREE_WINDOWS = street(slots=3, market={"window_slots": 1})


def trace(folder, *options):
    return CliRunner().invoke(app, ["trace", str(folder), *options], catch_exceptions=False)


def listed(folder, *options):
    return [json.loads(line) for line in trace(folder, "--format", "jsonl", *options).stdout.splitlines()]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return simulate(THREE_WINDOWS, tmp_path_factory.mktemp("trace"))


@pytest.fixture(scope="module")
def sealed(tmp_path_factory):
    return simulate(THREE_WINDOWS | {"privacy": "sealed"}, tmp_path_factory.mktemp("sealed"))


def edited(results, tmp_path, statement, *rows):
    folder = shutil.copytree(results.folder, tmp_path / "copy")
    with Ledger(folder, writable=True) as ledger, ledger.db:
        ledger.db.executemany(statement, rows)
    return folder


def test_every_form_holds_every_message(run):
    lines, frame = listed(run.folder), run.trace
    table = list(csv.DictReader(io.StringIO(trace(run.folder, "--format", "csv").stdout)))
    plain = trace(run.folder)

    assert len(lines) == len(table) == len(frame) == len(plain.stdout.splitlines()) == run.summary["messages"]
    assert [json.loads(row["payload"]) for row in table] == [line["payload"] for line in lines]
    assert list(frame["size"]) == [len(row["payload"]) for row in table]
    assert str(frame.time.dt.tz) == "Europe/Berlin"
    trade = next(line for line in lines if line["kind"] == "trade")
    assert trade["topic"] == f"peerwatt/v1/street/trade/{trade['receiver']}/{trade['sender']}"
    assert plain.stderr == ""
    assert frame.attrs["gaps"] == []


def test_filters_combine(run):
    frame = run.trace
    own = frame.query(
        "(sender == 'roof' or receiver == 'roof') and kind in ('trade', 'report') and window == 2"
    )
    found = listed(run.folder, "--agent", "roof", "--kind", "trade", "--kind", "report", "--window", "2")
    assert [line["id"] for line in found] == list(own.id) != []

    times = frame.time.drop_duplicates()
    since, until = (times.iloc[at] + (times.iloc[at + 1] - times.iloc[at]) / 2 for at in (5, 20))
    found = listed(run.folder, "--since", since.tz_localize(None).isoformat(), "--until", until.isoformat())
    assert [line["id"] for line in found] == list(frame.id[frame.time.between(since, until)]) != []
    assert len(listed(run.folder, "--limit", "7")) == 7


def test_every_mistaken_filter_is_named(run, tmp_path):
    with pytest.raises(InputError) as error:
        trace(run.folder, "--agent", "rof", "--kind", "' OR 1", "--since", "noon")
    assert [problem.split(":")[0] for problem in error.value.problems] == ["--agent", "--kind", "--since"]
    with pytest.raises(InputError, match="not a results folder"):
        trace(tmp_path)


@pytest.mark.parametrize("which", ["run", "sealed"])
def test_a_gap_in_the_recording_is_shown(which, request, tmp_path):
    results = request.getfixturevalue(which)
    topic = "peerwatt/v1/street/trade/flat/roof"
    ids = list(results.trace.query("topic == @topic and window == 1").id)
    folder = edited(results, tmp_path, "DELETE FROM messages WHERE id = ?", (ids[3],), (ids[4],))

    assert results.trace.attrs["gaps"] == []
    assert trace(folder).stderr == f"Gap: 2 missing on {topic} after message {ids[2]}\n"
    with Ledger(folder) as ledger:
        assert audit_run(ledger)["gaps"] == ["2 messages are missing from the recording"]


def test_a_sealed_trace_shows_routes_and_sizes_but_no_contents(sealed):
    trades = sealed.trace.query("kind == 'trade'")
    assert set(trades.encoding) == {"sealed"}
    assert set(trades.window) == {1, 2, 3}
    assert "power_kw" not in trace(sealed.folder, "--format", "full").stdout


def test_what_a_stranger_publishes_stays_text(run, tmp_path):
    payloads = [
        b'=HYPERLINK("x")',
        b"\x1b[2J\nfake",
        b"\xff\xfe",
        b'{"seq":1e999}',
        b'{"window":[]}',
        b"",
        b"[" * 9999,
    ]
    topics = [
        "peerwatt/v1/street/trade/=1+1/@me",
        "peerwatt/v1/street/trade/flat/roof",
        "peerwatt/v1/street/<b>",
    ]
    added = [(topic, payload) for topic in topics for payload in payloads]
    folder = edited(run, tmp_path, "INSERT INTO messages (time, topic, payload) VALUES (2e9, ?, ?)", *added)

    count = run.summary["messages"] + len(added)
    cells = [cell for row in csv.reader(io.StringIO(trace(folder, "--format", "csv").stdout)) for cell in row]
    assert "'=1+1" in cells
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)
    text = trace(folder, "--format", "full").stdout
    assert "\x1b" not in text
    assert len(text.splitlines()) == len(listed(folder)) == len(Results(folder).trace) == count
    with Ledger(folder) as ledger:
        assert audit_run(ledger)["messages"] == count


def test_following_a_live_run_gives_each_message_once_and_ends_with_it(tmp_path):
    with SteppedRun(THREE_WINDOWS, tmp_path / "run") as live, Ledger(live.folder.path) as ledger:
        live.simulation.network.kill("flat")
        live.until("SELECT 1 FROM messages")
        gaps = []
        followed = rows(ledger, Selection(), gaps.append, follow=True)
        first = next(followed)
        assert ledger.next_slot < 3
        results = live.finish()

        assert [row["id"] for row in (first, *followed)] == list(range(1, results.summary["messages"] + 1))
        assert gaps == []


def test_with_the_trace_off_the_books_are_the_same(run, tmp_path):
    off = simulate(THREE_WINDOWS | {"keep_trace_hours": 0}, tmp_path)

    for name in ("bills.csv", "trades.csv", "dispatch.csv"):
        assert (off.folder / name).read_text() == (run.folder / name).read_text()
    assert off.trace.empty
    assert off.summary["messages"] == run.summary["messages"]
    assert "were not kept" in trace(off.folder).stderr


def test_old_messages_leave_the_file_and_a_restart_is_marked(tmp_path):
    with Ledger(tmp_path / "run.sqlite", writable=True) as ledger:
        for hours in (range(50), range(50, 100)):
            writer = TraceWriter(ledger, keep_hours=2.5)
            for hour in hours:
                writer.add("topic", f"secret of hour {hour:02}".encode() * 100, hour * 3600)
                writer.flush()
        assert ledger.get("trace_resumed") == [50]

    db = sqlite3.connect(tmp_path / "run.sqlite")
    assert db.execute("SELECT id FROM messages").fetchall() == [(98,), (99,), (100,)]
    db.close()
    assert b"hour 96" not in (tmp_path / "run.sqlite").read_bytes()
