"""The estimates of a run, sent again by bare paho clients that decide nothing.

As in the run, each trader is a process, one more listens to all, and an estimate waits for the one that it
answers.
"""

import json
import multiprocessing
import socket
import tempfile
import time
from collections import defaultdict, deque
from pathlib import Path
from typing import Any, NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from peerwatt_broker.server.accounts import Account
from peerwatt_broker.server.local import LocalBroker
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.trace.reader import Trace

_LISTENER = "listener"
_PATIENCE_SECONDS = 300


class Recorded(NamedTuple):
    time: float
    sender: str
    receiver: str
    seq: int
    ack: int
    payload: bytes


def recorded_estimates(folder: Path) -> list[Recorded]:
    with Ledger(folder) as ledger:
        trades = list(Trace(ledger).read(topics=["*/trade/*"]))
    estimates = []
    for _, moment, topic, *_, payload in trades:
        receiver, sender = topic.split("/")[-2:]
        fields = json.loads(payload)
        estimates.append(Recorded(moment, sender, receiver, fields["seq"], fields["ack"], payload))
    return estimates


def _client(account: Account, port: int, estimates: list[Recorded], barrier: Any) -> None:
    to_say, to_hear = defaultdict(deque), defaultdict(deque)
    for each in estimates:
        if each.sender == account.name:
            to_say[each.receiver].append(each)
        if account.name in (each.receiver, _LISTENER):
            to_hear[f"trade/{each.receiver}/{each.sender}"].append(each.seq)
    left = sum(map(len, to_hear.values()))
    subscribed = []

    def answer(partner: str, heard_seq: int) -> None:
        while to_say[partner] and to_say[partner][0].ack <= heard_seq:
            client.publish(f"trade/{partner}/{account.name}", to_say[partner].popleft().payload)

    def on_message(_client: Client, _data: Any, message: Any) -> None:
        nonlocal left
        left -= 1
        answer(message.topic.rpartition("/")[2], to_hear[message.topic].popleft())

    client = Client(CallbackAPIVersion.VERSION2, account.name)
    client.username_pw_set(account.name, account.password)
    client.on_message, client.on_subscribe = on_message, lambda *_: subscribed.append(True)
    client.connect("127.0.0.1", port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe(account.reads[0])
    while not subscribed:
        client.loop()
    barrier.wait(_PATIENCE_SECONDS)
    give_up = time.monotonic() + _PATIENCE_SECONDS
    for partner in list(to_say):
        answer(partner, 0)
    while (left or client.want_write()) and time.monotonic() < give_up:
        client.loop()
    barrier.wait(_PATIENCE_SECONDS)


def relay(estimates: list[Recorded]) -> float:
    """Seconds from the first estimate to the last."""
    accounts = [
        Account(name, [f"trade/{name}/+"], ["trade/#"]) for name in {each.sender for each in estimates}
    ]
    accounts.append(Account(_LISTENER, ["trade/#"], []))
    barrier = multiprocessing.Barrier(len(accounts) + 1)
    with tempfile.TemporaryDirectory() as folder:
        broker = LocalBroker(Path(folder), accounts, Path(folder, "log"))
        try:
            broker.wait_until_listening()
            for account in accounts:
                arguments = (account, broker.port, estimates, barrier)
                multiprocessing.Process(target=_client, args=arguments, daemon=True).start()
            barrier.wait(_PATIENCE_SECONDS)
            started = time.perf_counter()
            barrier.wait(_PATIENCE_SECONDS)
            return time.perf_counter() - started
        finally:
            broker.stop()
