"""A member that misbehaves is logged once and contained. Each run checks the promise too."""

import json

import pandapower
import pytest

from peerwatt._loader.community_file import load
from peerwatt._results.folder import RunFolder
from peerwatt._run.simulation import Simulation
from peerwatt_agents.designs.peer_to_peer.negotiation import state
from peerwatt_broker.runtime.throttle import MAX_MESSAGES_PER_SECOND
from peerwatt_broker.runtime.wire import Packet
from peerwatt_observer.ledger.database import Ledger
from support.checks import power_kw
from support.faults import Trial
from support.feeders import feeder
from support.hamlet import hamlet
from support.managed import managed_street
from support.markets import street
from support.rogues import kind_of

# With no engine, the roof's 2.5 kW do not cover the 3 kW that the dairy must have.
WITHOUT_ENGINE = {"roof": 2.5, "engine": 0, "dairy": -3, "external-grid": 0.5}
WITH_ENGINE = {"roof": 2.5, "engine": 8 / 3, "dairy": -31 / 6, "external-grid": 0}


def run(folder, misdeed, contents=None, name="engine"):
    trial = Trial(contents or hamlet(1), folder)
    trial.slowness = dict.fromkeys(trial.configs, 30)
    trial.misbehave(name, misdeed)
    return trial.run()


def assert_dispatch(results, expected):
    assert power_kw(results).iloc[0].to_dict() == pytest.approx(expected, abs=5e-3)


def logged(caplog, process, text):
    return sum(each.name == f"peerwatt.{process}" and text in each.message for each in caplog.records)


@pytest.mark.parametrize(
    ("misdeed", "cause"),
    [
        ("absurd powers", "is not credible"),
        ("absurd prices", "does not agree with its partners"),
        ("never agrees", "does not agree with its partners"),
        ("never content", "alone never settles"),
        ("never final", "did not give its final report"),
    ],
)
def test_a_spoiler_is_excluded_and_the_rest_reach_their_optimum(tmp_path, caplog, misdeed, cause):
    results = run(tmp_path, misdeed)

    assert results.ok
    assert_dispatch(results, WITHOUT_ENGINE)
    assert results.summary["silent_slots"] == {"engine": 1}
    assert cause in results.grid.note[0]
    assert logged(caplog, "coordinator", cause) == 1


def test_a_spoiler_that_uses_up_the_rounds_is_excluded_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(state, "MAX_ROUNDS", 80)
    results = run(tmp_path, "never agrees", hamlet(1, market={"deadline_seconds": 10_000}))

    assert results.ok
    assert_dispatch(results, WITHOUT_ENGINE)


@pytest.mark.parametrize(
    ("misdeed", "cause"), [("malformed", "refused a"), ("oversized", "over the limit of")]
)
def test_a_member_that_cannot_be_understood_counts_as_silent(tmp_path, caplog, misdeed, cause):
    results = run(tmp_path, misdeed)

    assert results.ok
    assert_dispatch(results, WITHOUT_ENGINE)
    assert logged(caplog, "coordinator", "refused a report") == 1
    assert logged(caplog, "dairy", "refused a trade") == logged(caplog, "dairy", cause) == 1
    with Ledger(results.folder) as ledger:
        assert ledger.value("SELECT max(length(payload)) FROM messages") < 2**18


def test_messages_for_other_windows_change_nothing(tmp_path, caplog):
    results = run(tmp_path, "wrong windows")

    assert results.ok
    assert_dispatch(results, WITH_ENGINE)
    assert logged(caplog, "coordinator", "is for window") == logged(caplog, "dairy", "is for window") == 1


def test_a_flood_is_cut_off_at_the_limit(tmp_path, caplog):
    trial = Trial(hamlet(1), tmp_path)
    trial.jitter_seconds = 0.001
    packet = Packet("peerwatt/v1/street/report/engine", b"flood")
    count = MAX_MESSAGES_PER_SECOND + 1_000
    trial.after(0.3, lambda: [trial.network.publish("engine", packet) for _ in range(count)])
    results = trial.run()

    assert_dispatch(results, WITH_ENGINE)
    assert logged(caplog, "coordinator", "5000 a second") == 1
    with Ledger(results.folder) as ledger:
        kept = ledger.value("SELECT count(*) FROM messages WHERE payload = ?", packet.payload)
    assert 0 < kept <= MAX_MESSAGES_PER_SECOND


@pytest.mark.parametrize("misdeed", ["false report", "greedy position"])
def test_a_report_that_disagrees_with_the_trades_is_shown_up(tmp_path, caplog, misdeed):
    results = run(tmp_path, misdeed, hamlet(2, steady=True))

    assert results.summary["unsettled_slots"] == 2
    statuses = results.dispatch.groupby("agent").status.agg(set).to_dict()
    assert statuses == dict.fromkeys(WITH_ENGINE, frozenset({"cleared"})) | {"engine": {"mismatch"}}
    assert results.trades.price.between(0.1, 0.3).all()
    assert logged(caplog, "recorder", "trades of engine do not add up") == 1


def test_a_manager_that_is_only_slow_is_not_excluded(tmp_path):
    contents = managed_street(deadline_seconds=100)
    contents["managers"] = [{"name": "east"}]
    contents["market"].pop("fees", None)
    trial = Trial(contents, tmp_path)
    trial.slowness = {"east": 800}
    results = trial.run()

    assert trial.network.now - trial.loaded.community.time(0).timestamp() > 40
    assert not results.summary["silent_slots"]


def test_powers_that_add_up_to_more_than_a_message_holds_do_not_stop_the_recorder(tmp_path):
    def boast(packet):
        if kind_of(packet) == "report" and packet.topic.endswith(("roof", "engine")):
            return packet._replace(
                payload=json.dumps(json.loads(packet.payload) | {"power_kw": [1e12]}).encode()
            )
        return packet

    # With no grid and no connection limit, the coordinator has nothing to hold a report against.
    loaded = load(street())
    simulation, heard = Simulation(loaded, RunFolder.create(loaded, tmp_path / "run")), {}
    publish = simulation.network.publish
    simulation.network.publish = lambda sender, packet: publish(sender, boast(packet))
    simulation.network.taps.append(lambda _, packet: heard.update({packet.topic: packet.payload}))
    simulation.run()

    assert json.loads(heard["peerwatt/v1/street/outcome/external-grid"])["power_kw"] == [-1e12]
    assert json.loads(heard["peerwatt/v1/street/outcome/roof"])["status"] == "mismatch"


def test_one_members_word_against_anothers_excludes_neither(tmp_path):
    def accuse(packet, chance):
        if kind_of(packet) != "report":
            return [packet]
        fields = json.loads(packet.payload) | {"idle": False, "unsettled": [0], "disputed": ["dairy"]}
        return [packet._replace(payload=json.dumps(fields).encode())]

    trial = Trial(hamlet(1), tmp_path)
    trial.misdeeds["engine"], trial.rogues = accuse, {"engine"}
    results = trial.run()

    assert results.summary["unsettled_slots"] == 1
    assert not results.summary["silent_slots"]
    assert_dispatch(results, WITH_ENGINE)


@pytest.fixture(scope="module")
def congested(tmp_path_factory):
    """The first cable carries about 3.5 kW, and the dairy, alone at the busbar, would take 5.2."""
    path = tmp_path_factory.mktemp("grid") / "grid.json"
    pandapower.to_json(feeder(max_i_ka=0.005), path)
    contents = hamlet(1, grid={"file": str(path)}, market={"deadline_seconds": 150})
    for member, bus in zip(contents["members"], (2, 2, 1), strict=True):
        member["bus"] = bus
    contents["members"].append({"name": "flat", "bus": 1, "load": 0.5})
    return contents


@pytest.mark.parametrize("misdeed", ["absurd powers", "never content", "deaf to signals"])
def test_a_spoiler_does_not_keep_the_grid_from_being_steered(tmp_path, congested, misdeed):
    results = run(tmp_path, misdeed, congested, name="flat")

    assert results.ok
    assert "flat was excluded" in results.grid.note[0]
    assert results.grid.max_loading_percent[0] == pytest.approx(100, abs=0.1)
