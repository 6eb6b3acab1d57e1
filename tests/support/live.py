"""A live community as its operator runs it, and plain MQTT clients to try its broker with."""

import contextlib
import json
import os
import signal
import ssl
import subprocess

from paho.mqtt.client import CallbackAPIVersion, Client

from peerwatt_broker.server.accounts import Account
from peerwatt_broker.server.local import LocalBroker
from peerwatt_observer.ledger.database import Ledger
from support.markets import cli, command, wait_for, write


class LiveRun:
    """`peerwatt run --pace`. As a context manager, it stops whatever it started."""

    def __init__(self, folder, contents, *options, program=command, **environment):
        self.folder, self.results = folder, folder / "run"
        self.environment = os.environ | {"XDG_STATE_HOME": str(folder / "state")} | environment
        self._stack = contextlib.ExitStack()
        self.launcher = self.start(
            "run", program("run", write(folder, contents), "--out", self.results, *options)
        )

    def __enter__(self):
        try:
            wait_for(lambda: "Ctrl-C" in self.log("run") or self.launcher.poll() is not None, "the launcher")
            assert self.launcher.poll() is None, self.log("run")
        except BaseException:
            self._stack.close()
            raise
        return self

    def __exit__(self, *_):
        self._stack.close()

    def start(self, label, arguments):
        log = self.folder / f"{label}.log"
        return self._stack.enter_context(running(arguments, log, cwd=self.folder, env=self.environment))

    def log(self, label):
        return (self.folder / f"{label}.log").read_text()

    def cli(self, *arguments):
        return cli(*arguments, cwd=self.folder, env=self.environment)

    def invite(self, name, *options):
        done = self.cli("invite", name, "--connection-kw", 10, *options)
        assert done.returncode == 0, done.stderr
        return json.loads((self.folder / f"{name}.invitation.json").read_text())

    def rows(self, query, *parameters):
        with Ledger(self.results) as ledger:
            return ledger.rows(query, *parameters)

    def stop(self):
        self.launcher.send_signal(signal.SIGINT)
        return self.launcher.wait(120)


@contextlib.contextmanager
def running(arguments, log, **options):
    """A process with its output in a file. It is stopped on the way out."""
    with log.open("w") as output:
        process = subprocess.Popen(arguments, stdout=output, stderr=output, **options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(60)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@contextlib.contextmanager
def own_broker(folder):
    """A home's Mosquitto, with the accounts `peerwatt` and `house`."""
    folder = folder / "home"
    folder.mkdir()
    accounts = [Account(name, ["#"], ["#"], "secret") for name in ("peerwatt", "house")]
    broker = LocalBroker(folder, accounts, folder / "log")
    try:
        broker.wait_until_listening()
        yield {"host": broker.host, "port": broker.port, "username": "peerwatt", "password": "secret"}
    finally:
        broker.stop()


class Listener:
    """A client that keeps what it hears. `broker` is as in an invitation."""

    def __init__(self, broker, *filters, client_id=""):
        self.heard, self.answer, self.drops = [], None, 0
        self.client = client = Client(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        if broker.get("username"):
            client.username_pw_set(broker["username"], broker["password"])
        if broker.get("tls"):
            client.tls_set_context(ssl.create_default_context(cadata=broker.get("ca_certificate")))
        granted = []
        client.on_connect = lambda *event: setattr(self, "answer", event[3])
        client.on_disconnect = lambda *_: setattr(self, "drops", self.drops + 1)
        client.on_subscribe = lambda *event: granted.append(event)
        client.on_message = lambda *event: self.heard.append((event[2].topic, event[2].payload))
        client.connect(broker["host"], broker["port"])
        client.loop_start()
        wait_for(lambda: self.answer is not None, "the broker's answer")
        if filters and not self.answer.is_failure:
            client.subscribe([(each, 1) for each in filters])
            wait_for(lambda: granted, "a subscription")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def say(self, topic, payload, retain=False):
        """Returns when the broker has dealt with it."""
        self.client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(60)

    def wait(self, topic):
        return wait_for(lambda: [payload for each, payload in self.heard if each == topic], topic)[-1]
