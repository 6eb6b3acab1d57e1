"""A release's community files give the same bills, and the results folders that it wrote still open."""

import json
import urllib.request
from types import SimpleNamespace

import pandas as pd
import pytest

import peerwatt
from peerwatt_broker.server.local import free_port
from support.live import running
from support.markets import cli, command, invoke, street, wait_for, write

# The first slots of each. Those of the village and of `ieee30` include congested ones.
SLOTS = {
    "village": 48,
    "village-storage": 12,
    "winter": 3,
    "botelho": 3,
    "armstrong": 4,
    "hou": 2,
    "ieee30": 2,
    "industrial-park": 2,
    "village-year": 4,
    "village-winter": 3,
    "european": 1,
}


@pytest.fixture(scope="module")
def stored(release, tmp_path_factory):
    """A folder with the release's results of each of its communities."""
    folder = tmp_path_factory.mktemp("then")
    release.each_cli(
        ("run", release.community(name), "--slots", slots, "--transport", "memory", "--out", folder / name)
        for name, slots in SLOTS.items()
        if release.community(name).exists()
    )
    return folder


@pytest.fixture(scope="module", params=SLOTS)
def runs(request, release, stored, tmp_path_factory):
    """The same file, cleared by the release and by this version."""
    file = release.community(request.param)
    if not file.exists():
        pytest.skip("this release did not have it yet")
    slots = SLOTS[request.param]
    now = peerwatt.run(file, slots=slots, transport="memory", out=tmp_path_factory.mktemp(request.param))
    return SimpleNamespace(then=stored / request.param, now=now, slots=slots)


def test_every_released_community_is_tried(release):
    bundled = {path.name for path in release.community("village").parent.parent.iterdir()}
    assert bundled <= SLOTS.keys()


def test_the_bills_are_the_same(runs):
    then = pd.read_csv(runs.then / "bills.csv", index_col="agent").amount
    now = runs.now.bills.set_index("agent").amount
    # Two negotiations each stop within their tolerance, so the last digits differ.
    assert now.to_dict() == pytest.approx(then.to_dict(), abs=1e-3 * then.abs().max())


def _keys(value, under=""):
    if isinstance(value, list):
        return {key for item in value for key in _keys(item, under)}
    if not isinstance(value, dict):
        return set()
    return {
        key for name, item in value.items() for key in (f"{under}{name}", *_keys(item, f"{under}{name}."))
    }


def test_no_file_column_or_key_is_gone(runs):
    for file in (path.relative_to(runs.then) for path in runs.then.rglob("*")):
        if file.suffix == ".csv":
            then, now = (list(pd.read_csv(folder / file, nrows=0)) for folder in (runs.then, runs.now.folder))
            assert [column for column in now if column in then] == then, file
        elif file.name == "summary.json":
            then, now = (json.loads((folder / file).read_text()) for folder in (runs.then, runs.now.folder))
            assert _keys(then) <= _keys(now), file
        elif file.suffix in (".html", ".sqlite"):
            assert (runs.now.folder / file).exists()


def test_its_results_open_whole(runs):
    results = peerwatt.Results(runs.then)
    assert results.ok
    assert results.summary == json.loads((runs.then / "summary.json").read_text())
    for file in runs.then.glob("*.csv"):
        assert len(getattr(results, file.stem)) == len(pd.read_csv(file)) > 0
    assert len(results.trace) == results.summary["messages"]


@pytest.fixture(scope="module")
def village(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("village") / "run"
    release.cli("run", release.community("village"), "--slots", 3, "--transport", "memory", "--out", folder)
    return folder


def test_trace_lists_what_the_release_listed(release, village):
    listed = cli("trace", village, "--format", "jsonl")
    assert listed.returncode == 0, listed.stderr
    assert listed.stdout == release.cli("trace", village, "--format", "jsonl")


def test_audit_scores_it_and_has_lost_no_key(release, village):
    audited = cli("audit", village, "--json")
    assert audited.returncode == 0, audited.stderr
    now, then = json.loads(audited.stdout), json.loads(release.cli("audit", village, "--json"))
    assert now["unscored_because"] is None
    assert _keys(then) <= _keys(now)


def test_view_serves_it(village, tmp_path):
    port = free_port()

    def data():
        try:
            return json.load(urllib.request.urlopen(f"http://127.0.0.1:{port}/data", timeout=60))
        except OSError:
            return None

    with running(command("view", village, "--port", port), tmp_path / "view.log"):
        shown = wait_for(data, "the dashboard")
    assert shown["progress"]["closed"] == 3
    assert len(shown["members"]) == 13


def test_a_compose_file_that_it_wrote_is_recognised_and_written_again(release, tmp_path):
    file, out = write(tmp_path, street()), tmp_path / "docker-compose.yml"
    release.cli("compose", file, "--out", out)

    assert "Wrote" in invoke("compose", file, "--out", out, "--slots", 1)
