"""The design `transactive` under faults, and against the broker's ACL."""

import contextlib
import json
import math
import queue

import paho.mqtt.client as paho
import pytest

from peerwatt._loader.community_file import load
from peerwatt._run.split import split
from peerwatt_broker.server.accounts import account_for
from peerwatt_broker.server.local import LocalBroker
from support.checks import assert_books_close
from support.faults import Trial, keep_promise
from support.needs import need_mosquitto
from support.retail import edited, figure, lane
from support.rogues import kind_of

HOMES = ["ash", "birch", "cedar", "damson"]
ROOT = "peerwatt/v1/street/"


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    return load(lane(tmp_path_factory.mktemp("lane")))


@pytest.fixture(scope="module")
def impatient(loaded):
    return edited(
        loaded, lambda contents: contents["market"].update(deadline_seconds=90.0, silence_seconds=4.0)
    )


def did_as_booked(trial, results):
    assert_books_close(results)
    for home in sorted(set(HOMES) - trial.rogues):
        rows = results.dispatch[results.dispatch.agent == home]
        cleared = (rows.status == "cleared").to_numpy()
        assert figure(results, "power_kw", home)[cleared] == pytest.approx(rows.power_kw[cleared].to_numpy())


def test_the_promise_holds_under_random_faults(impatient, tmp_path):
    keep_promise(impatient, tmp_path, seeds=range(3), also=did_as_booked)


@pytest.mark.parametrize(("victim", "silent"), [("ash", {"ash"}), ("north", {"north", "ash", "birch"})])
def test_the_rest_clear_without_one_who_dies_in_mid_negotiation(impatient, tmp_path, victim, silent):
    trial = Trial(impatient, tmp_path)
    trial.when(lambda _, packet: kind_of(packet) == "request", lambda: trial.kill(victim, math.inf))

    results = trial.run()

    assert results.ok
    assert results.summary["silent_slots"] == dict.fromkeys(silent, 4)
    did_as_booked(trial, results)


def test_a_slow_aggregator_does_not_hold_up_the_other_s_steps(impatient, tmp_path):
    trial, requests = Trial(impatient, tmp_path), []
    trial.when(lambda _, packet: kind_of(packet) == "request", lambda: trial.cut(["north"], 0.9))
    trial.network.taps.append(
        lambda sender, packet: kind_of(packet) == "concession" and requests.append(sender)
    )

    assert trial.run().ok
    assert requests[:4] == ["south"] * 4


def test_each_process_is_given_its_own_part_alone(loaded):
    given = {config.name: json.dumps(config.settings) for config in split(loaded, "run", "ledger")}

    for name in ("coordinator", "recorder", "north", "south"):
        assert '"battery"' not in given[name]
        assert '"load"' not in given[name]
    assert "cedar" not in given["north"]
    assert "birch" not in given["ash"]


def test_the_broker_shows_the_coordinator_only_sums_and_an_aggregator_only_its_customers(loaded, tmp_path):
    need_mosquitto()
    accounts = {config.name: account_for(config) for config in split(loaded, "run", "ledger")}
    heard = {name: queue.Queue() for name in ("coordinator", "north", "ash", "cedar", "south", "recorder")}
    said = [
        ("ash", "schedule/north/ash"),
        ("ash", "position/ash"),
        ("ash", "report/ash"),
        ("cedar", "schedule/south/cedar"),
        ("cedar", "schedule/north/ash"),
        ("south", "offer/cedar/south"),
        ("south", "report/south"),
        ("north", "position/north"),
        ("recorder", "outcome/cedar"),
        ("coordinator", "signal/south"),
        ("coordinator", "request/south"),
        ("coordinator", "clock"),
    ]
    with contextlib.ExitStack() as stack:
        broker = LocalBroker(tmp_path, list(accounts.values()), tmp_path / "broker.log")
        stack.callback(broker.stop)
        broker.wait_until_listening()
        clients = {}
        for name, inbox in heard.items():
            client = clients[name] = paho.Client(paho.CallbackAPIVersion.VERSION2, name, userdata=inbox)
            client.username_pw_set(name, accounts[name].password)
            client.on_connect = lambda client, *_: client.subscribe(ROOT + "#", 1)
            client.on_subscribe = lambda _, inbox, *__: inbox.put("subscribed")
            client.on_message = lambda _, inbox, message: inbox.put(message.topic.removeprefix(ROOT))
            client.connect(broker.host, broker.port)
            client.loop_start()
            stack.callback(client.loop_stop)
            stack.callback(client.disconnect)
            assert inbox.get(timeout=120) == "subscribed"
        # The last two mark the end, for the aggregators and for the coordinator.
        for name, topic in [*said, ("north", "status/north")]:
            clients[name].publish(ROOT + topic, b"{}", 1).wait_for_publish(120)

        def until(name, end):
            return list(iter(lambda: heard[name].get(timeout=120), end))

        assert until("coordinator", "status/north") == ["report/south"]
        assert until("north", "clock") == ["schedule/north/ash"]
        assert until("ash", "clock") == []
