"""Real processes and real brokers."""

import asyncio
import contextlib
import os
import signal
import subprocess

import psutil
import pytest
from paho.mqtt import subscribe

import peerwatt
from peerwatt._run.broker_url import parse_broker
from peerwatt_broker.role import Role, Send
from peerwatt_broker.runtime.node import Node
from peerwatt_broker.saved_state import MemoryState
from peerwatt_broker.server.accounts import Account
from peerwatt_broker.server.local import free_port
from peerwatt_broker.server.mosquitto import write_configuration
from peerwatt_broker.transport.mqtt import serve
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.messages.window import Status
from support.checks import assert_books_close
from support.markets import cli, command, simulate, street, wait_for, write
from support.needs import need_mosquitto

ENDLESS = street(slots=100_000, market={"window_slots": 1})


def test_without_mosquitto_the_embedded_broker_gives_the_same_result(tmp_path):
    environment = os.environ | {"PEERWATT_MOSQUITTO": ""}
    process = cli("run", write(tmp_path, street()), "--out", tmp_path / "out", env=environment)

    assert process.returncode == 0, process.stderr
    assert "embedded amqtt" in process.stdout
    results = peerwatt.Results(tmp_path / "out")
    assert results.summary["welfare"] == pytest.approx(
        simulate(street(), tmp_path).summary["welfare"], rel=1e-3
    )
    assert_books_close(results)


def test_python_gets_dataframes_even_inside_an_event_loop(tmp_path):
    async def notebook_cell():
        return peerwatt.run(street(slots=2), out=tmp_path / "out")

    results = asyncio.run(notebook_cell())

    assert results.ok
    assert results.dispatch.time[0].isoformat() == "2024-06-01T12:00:00+02:00"
    assert len(results.dispatch) == 2 * 5
    assert not psutil.Process().children()


@contextlib.contextmanager
def running(tmp_path):
    """The launcher and its descendants, once the first window has closed."""
    arguments = command("run", write(tmp_path, ENDLESS), "--out", tmp_path / "out")
    launcher = subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)

    def under_way():
        assert launcher.poll() is None, launcher.stdout.read()
        if (tmp_path / "out" / "logs").exists():
            with Ledger(tmp_path / "out") as ledger:
                return ledger.next_slot
        return False

    try:
        wait_for(under_way, "the first window")
        yield launcher, psutil.Process(launcher.pid).children(recursive=True)
    finally:
        launcher.kill()
        launcher.communicate()


def alive(processes):
    return [each for each in processes if each.is_running() and each.status() != psutil.STATUS_ZOMBIE]


def test_ctrl_c_leaves_no_process(tmp_path):
    with running(tmp_path) as (launcher, children):
        assert len(children) >= 4 + 3 + 1
        launcher.send_signal(signal.SIGINT)
        printed, _ = launcher.communicate(timeout=60)

    assert launcher.returncode != 0
    assert "Traceback" not in printed
    assert not alive(children)


def test_a_child_that_fails_has_its_error_shown_and_leaves_no_process(tmp_path):
    with running(tmp_path) as (launcher, children):
        # Its next save finds a folder where the file should go.
        def obstruct():
            with contextlib.suppress(FileExistsError):
                (tmp_path / "out" / "state" / "dairy" / "state.json.new").mkdir()
                return True

        wait_for(obstruct, "a moment between two saves")
        printed, _ = launcher.communicate(timeout=120)

    assert launcher.returncode == 1
    assert "dairy" in printed
    assert "Is a directory" in printed
    assert not alive(children)


@pytest.fixture
def own_broker(tmp_path):
    everything, port = ["peerwatt/#"], free_port()
    accounts = [Account("wide", everything, everything, "p@ss"), Account("narrow", ["a/#"], ["a/#"], "word")]
    path = write_configuration(tmp_path, accounts, "127.0.0.1", port)
    # All processes share one account here, so each must keep a client id of its own.
    path.write_text(path.read_text().replace("use_username_as_clientid true", ""))
    with subprocess.Popen([need_mosquitto(), "-c", path], stderr=subprocess.DEVNULL) as broker:
        try:
            wait_for(psutil.Process(broker.pid).net_connections, "the broker to listen")
            yield f"127.0.0.1:{port}"
        finally:
            broker.terminate()


def test_an_existing_broker_serves_one_run_after_another(tmp_path, own_broker):
    for name in ("first", "second"):
        results = peerwatt.run(street(), out=tmp_path / name, broker=f"mqtt://wide:p%40ss@{own_broker}")
        assert results.ok
        assert results.summary["slots"] == 1


def test_a_broker_that_will_not_serve_is_explained(tmp_path, own_broker):
    urls = {
        f"mqtt://wide:wrong@{own_broker}": "refused wide",
        f"mqtt://narrow:word@{own_broker}": "does not let this account",
        f"mqtt://127.0.0.1:{free_port()}": "cannot reach",
    }
    for url, words in urls.items():
        with pytest.raises(peerwatt.RunError, match=words):
            peerwatt.run(street(), out=tmp_path / "out", broker=url)


def test_the_last_messages_of_a_process_reach_the_broker(own_broker):
    class Hasty(Role):
        def receive(self, sender, message, now):
            pass

        def step(self, now):
            self.finished = True
            return [Send(Status(run="r", state="online"))] * 15

    broker = parse_broker(f"wide:p%40ss@{own_broker}")
    for number in range(10):
        config = ProcessConfig(
            community="street", run="r", name=f"m{number}", role="prosumer", settings={}, broker=broker
        )
        node = Node(config, MemoryState(), Hasty(config.name))
        serve([node])
        login = {"username": broker.username, "password": broker.password}
        kept = subscribe.simple(node.status("done").topic, hostname=broker.host, port=broker.port, auth=login)
        assert kept.payload == node.status("done").payload
