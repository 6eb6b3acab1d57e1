"""Brokers and hosts that cannot serve a run: each ends it at once, with the cause."""

import contextlib
import logging
import os
import resource
import selectors
import subprocess
import time

import psutil
import pytest

import peerwatt
from peerwatt._loader.community_file import load
from peerwatt._run.broker_url import parse_broker
from peerwatt._run.launcher import try_broker
from peerwatt_broker.role import Role
from peerwatt_broker.runtime.node import Node
from peerwatt_broker.saved_state import MemoryState
from peerwatt_broker.server.accounts import Account
from peerwatt_broker.server.local import free_port
from peerwatt_broker.server.mosquitto import write_configuration
from peerwatt_broker.transport import mqtt, probe
from peerwatt_broker.transport.client import PollingClient
from peerwatt_broker.transport.mqtt import serve
from peerwatt_broker.transport.short_session import ShortSession
from peerwatt_schemas.config.process import ProcessConfig
from support.markets import cli, community, street, wait_for, write
from support.needs import need_mosquitto


@contextlib.contextmanager
def mosquitto(folder, setting="", topics="peerwatt/#"):
    port = free_port()
    path = write_configuration(folder, [Account("all", [topics], [topics], "word")], "127.0.0.1", port)
    path.write_text(path.read_text().replace("use_username_as_clientid true", setting))
    with subprocess.Popen([need_mosquitto(), "-c", path], stderr=subprocess.DEVNULL) as broker:
        try:
            wait_for(psutil.Process(broker.pid).net_connections, "the broker to listen")
            yield parse_broker(f"all:word@127.0.0.1:{port}")
        finally:
            broker.terminate()


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("use_username_as_clientid true", "one connection at a time"),
        ("retain_available false", "keeps no retained messages"),
        ("max_connections 6", "takes 6 connections, and this run needs 9"),
    ],
)
def test_the_probe_tries_what_the_run_needs(tmp_path, setting, cause):
    with mosquitto(tmp_path, setting) as broker, pytest.raises(peerwatt.RunError, match=cause):
        try_broker(load(street()), broker)


def test_the_probe_tries_the_topics_of_the_upstream_too(tmp_path, monkeypatch):
    monkeypatch.setattr(probe, "_ECHO_SECONDS", 1.0)
    with (
        mosquitto(tmp_path, topics="peerwatt/v1/industrial-park/#") as broker,
        pytest.raises(peerwatt.RunError, match="read and write peerwatt/v1/ieee30/#"),
    ):
        probe.probe(broker, ["industrial-park", "ieee30"], 1)


def test_a_host_that_allows_too_few_files_says_so(tmp_path):
    file = write(tmp_path, community([{"name": f"m{number}", "load": 1.0} for number in range(60)]))
    done = cli(
        "run", file, cwd=tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (48, 48))
    )

    assert done.returncode == 1
    assert "needs 81 open files in one process, and this host allows 48" in done.stderr


@pytest.mark.parametrize("sign", "[]#@/?")
@pytest.mark.parametrize("scheme", ["mqtt://", ""])
def test_a_special_sign_in_a_password_is_explained_and_not_quoted(scheme, sign):
    with pytest.raises(peerwatt.InputError, match="percent-encoded") as refusal:
        parse_broker(f"{scheme}ann:hunter{sign}two@127.0.0.1:1884")
    broker = parse_broker(f"{scheme}ann:hunter%{ord(sign):X}two@127.0.0.1:1884")

    assert "hunter" not in str(refusal.value)
    assert (broker.host, broker.port, broker.password) == ("127.0.0.1", 1884, f"hunter{sign}two")


@pytest.fixture
def many_files():
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
    held = [os.open(os.devnull, os.O_RDONLY) for _ in range(1100)]
    yield
    for descriptor in held:
        os.close(descriptor)


def test_clients_connect_with_1100_files_open(tmp_path, many_files):
    with mosquitto(tmp_path) as broker, ShortSession(broker, ["peerwatt/x"]) as listener:
        try_broker(load(street()), broker)
        threaded = PollingClient()
        threaded.username_pw_set(broker.username, broker.password)
        threaded.connect_async(broker.host, broker.port)
        threaded.loop_start()
        wait_for(threaded.is_connected, "the connection")
        threaded.publish("peerwatt/x", "hello")

        assert next(listener.messages(60)) == ("peerwatt/x", b"hello")
        threaded.disconnect()
        threaded.loop_stop()


class _Idle(Role):
    def receive(self, sender, message, now):
        pass

    def step(self, now):
        self.wake_at = now + 1
        return []


def _node(name, broker):
    config = ProcessConfig(community="c", run="r", name=name, role="prosumer", settings={}, broker=broker)
    return Node(config, MemoryState(), _Idle(name))


def test_a_lost_connection_is_logged(tmp_path, caplog):
    give_up = time.monotonic() + 60
    with mosquitto(tmp_path, "use_username_as_clientid true") as broker, caplog.at_level(logging.WARNING):
        serve([_node(name, broker) for name in "ab"], lambda: caplog.text or time.monotonic() > give_up)

    assert "lost the connection to the broker at 127.0.0.1" in caplog.text


def test_a_process_that_never_connects_ends_with_the_cause():
    with pytest.raises(peerwatt.RunError, match=r"could not connect to the broker at .*: Connection refused"):
        serve([_node("a", parse_broker(f"127.0.0.1:{free_port()}"))], start_seconds=0.1)


def test_a_member_that_waits_its_turn_to_log_in_loses_none_of_its_time(monkeypatch):
    seconds = [0.0]
    monkeypatch.setattr(mqtt, "now", lambda: seconds[0])
    with selectors.DefaultSelector() as selector:
        session = mqtt._Session(_node("a", parse_broker(f"127.0.0.1:{free_port()}")), selector, 90.0)
        seconds[0] = 1_000.0
        session.advance()
        session.connect()
        seconds[0] += 89
        session.advance()
        seconds[0] += 1
        with pytest.raises(peerwatt.RunError, match="could not connect"):
            session.advance()
