import re

import pytest

import peerwatt
from peerwatt._loader.community_file import load
from peerwatt._run.split import split
from peerwatt._run.workers import hosts
from support.checks import assert_books_close, power_kw
from support.managed import managed_street
from support.markets import community, street
from support.needs import need_mosquitto


def test_every_agent_has_exactly_one_host():
    configs = split(load(managed_street()), "run", "run.sqlite")
    names = sorted(config.name for config in configs)

    for workers, processes in ((None, 9), (1, 4), (4, 7), (50, 9)):
        guests = hosts(configs, workers)
        assert len(guests) == processes
        assert sorted(name for each in guests.values() for name in each) == names
        assert guests["coordinator"] == ["coordinator"]


def test_members_in_a_worker_keep_their_own_account_and_state(tmp_path):
    need_mosquitto()
    results = peerwatt.run(managed_street(), out=tmp_path / "run", workers=2)

    assert results.ok
    assert power_kw(results).engine.iloc[0] == pytest.approx(11 / 3, abs=5e-3)
    assert_books_close(results)
    logs, guests = results.folder / "logs", {"roof", "engine", "flat", "dairy", "east", "west"}
    assert {path.name for path in logs.glob("worker*")} == {"worker.1.log", "worker.2.log"}
    assert guests <= {path.parent.name for path in results.folder.glob("state/*/state.json")}
    assert guests <= set(re.findall(r"u'([\w-]+)'", (logs / "broker.log").read_text()))


def test_one_worker_hosts_more_members_than_log_in_at_once(tmp_path):
    need_mosquitto()
    members = [{"name": f"flat-{number}", "load": 1e-5 + number} for number in range(70)]
    market = {"design": "managed", "manager_prices": "posted"}
    results = peerwatt.run(community(members, market=market), out=tmp_path / "run", workers=1)

    assert results.ok
    assert results.summary["silent_slots"] == {}
    assert results.summary["imported_kwh"] == pytest.approx(sum(each["load"] for each in members))
    assert power_kw(results)["flat-0"].iloc[0] == pytest.approx(-1e-5)
    assert not list(results.folder.glob("*.new"))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"workers": 0}, "at least 1"),
        ({"workers": 2, "transport": "memory"}, "no use with --transport memory"),
    ],
)
def test_a_wrong_number_of_workers_starts_nothing(tmp_path, options, expected):
    with pytest.raises(peerwatt.InputError, match=expected):
        peerwatt.run(street(), out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()
