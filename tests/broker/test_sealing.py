import json
import random
from typing import ClassVar

import pytest

from peerwatt._loader.community_file import load
from peerwatt._results.folder import RunFolder
from peerwatt._results.results import Results
from peerwatt._run.simulation import Simulation
from peerwatt_broker.role import Refused
from peerwatt_broker.runtime.wire import Wire
from peerwatt_broker.sealing.keys import admit, deal
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.messages.window import Estimate, Message
from peerwatt_schemas.topics import CHANNELS, EVERYONE, NAMED, Channel
from support.checks import assert_books_close
from support.clocks import CLOCK
from support.markets import simulate, street

KEYRINGS = deal(["recorder", "ann", "bob", "eve"])


def wire(name, keyring="own", run="r"):
    keyring = KEYRINGS[name] if keyring == "own" else keyring
    return Wire(
        ProcessConfig(community="c", run=run, name=name, role="prosumer", settings={}, keyring=keyring)
    )


def estimate(seq=1):
    return Estimate(window=1, seq=seq, power_kw=[1.2345], price=[0.2])


def read(receiver, packet, **changes):
    packet = packet._replace(**changes)
    return receiver.decode(receiver.topics.parse(packet.topic), packet.payload)


@pytest.mark.parametrize(("sender", "receiver"), [("ann", "bob"), ("bob", "ann")])
def test_only_the_receiver_can_read(sender, receiver):
    packet = wire(sender).encode(estimate(), receiver)

    assert b"1.2345" not in packet.payload
    assert read(wire(receiver), packet) == estimate()
    for other in ("eve", "coordinator", "recorder"):
        with pytest.raises(Refused, match="seal is broken"):
            read(wire(other), packet)


@pytest.mark.parametrize("kind", [kind for kind, channel in CHANNELS.items() if channel.receiver != EVERYONE])
def test_every_private_kind_is_sealed(kind, monkeypatch):
    stand_in = type(
        "StandIn", (Message,), {"kind": kind, "__annotations__": {"kind": ClassVar[str], "x": int}}
    )
    channel = CHANNELS[kind]
    monkeypatch.setitem(CHANNELS, kind, Channel(stand_in, channel.sender, channel.receiver))
    sender = "ann" if channel.sender == NAMED else channel.sender
    receiver = "bob" if channel.receiver == NAMED else channel.receiver
    keyrings = deal([sender, receiver])

    packet = wire(sender, keyrings[sender]).encode(stand_in(x=123456789), receiver)

    assert b"123456789" not in packet.payload
    assert read(wire(receiver, keyrings[receiver]), packet).x == 123456789


def test_a_change_to_any_byte_or_to_the_length_is_refused():
    packet, bob = wire("ann").encode(estimate(), "bob"), wire("bob")
    sealed = packet.payload
    for at in range(len(sealed)):
        for payload in (sealed[:at] + bytes([sealed[at] ^ 1]) + sealed[at + 1 :], sealed[:at], sealed + b" "):
            with pytest.raises(Refused):
                read(bob, packet, payload=payload)
    assert read(bob, packet) == estimate()


def test_a_message_opens_nowhere_but_where_it_was_sent():
    packet = wire("ann").encode(estimate(), "bob")
    root = "peerwatt/v1/c/"
    for receiver, topic in [
        (wire("ann"), root + "trade/ann/bob"),
        (wire("bob"), root + "trade/bob/eve"),
        (wire("bob", run="later"), packet.topic),
    ]:
        with pytest.raises(Refused, match="seal is broken"):
            read(receiver, packet, topic=topic)


@pytest.mark.parametrize(
    "keyring", [None, KEYRINGS["eve"], KEYRINGS["coordinator"], deal(["ann", "bob"])["ann"]]
)
def test_no_other_key_speaks_for_a_member(keyring):
    with pytest.raises(Refused, match="seal"):
        read(wire("bob"), wire("ann", keyring).encode(estimate(), "bob"))


def test_each_message_opens_once_in_any_order_and_across_the_senders_restart():
    lives, bob = (wire("ann"), wire("ann")), wire("bob")
    packets = [(seq, life.encode(estimate(seq), "bob")) for life in lives for seq in range(200)]
    assert len({packet.payload for _, packet in packets}) == 400
    random.Random(1).shuffle(packets)

    for seq, packet in packets:
        assert read(bob, packet) == estimate(seq)
    for _, packet in packets:
        with pytest.raises(Refused, match="replay"):
            read(bob, packet)


def test_a_replay_from_long_ago_is_refused():
    ann, bob = wire("ann"), wire("bob")
    packets = [ann.encode(estimate(seq), "bob") for seq in range(1500)]
    read(bob, packets[0])
    read(bob, packets[-1])
    with pytest.raises(Refused, match="replay"):
        read(bob, packets[0])


def test_guests_talk_to_members_that_were_told_nothing_of_them():
    keyrings = dict(KEYRINGS)
    for guest in ("first", "second"):
        keyrings[guest] = admit(guest, keyrings)
    for pair in (("first", "ann"), ("second", "coordinator"), ("first", "second")):
        for sender, receiver in (pair, pair[::-1]):
            packet = wire(sender, keyrings[sender]).encode(estimate(), receiver)
            assert read(wire(receiver, keyrings[receiver]), packet) == estimate()


def test_the_clock_is_public_but_only_the_coordinator_can_set_it():
    packet = wire("coordinator").encode(CLOCK, EVERYONE)
    assert json.loads(packet.payload)["phase"] == "open"
    assert read(wire("ann"), packet) == CLOCK
    for payload in (
        packet.payload.replace(b'"open"', b'"finished"'),
        wire("coordinator", None).encode(CLOCK, EVERYONE).payload,
        wire("eve").encode(CLOCK, EVERYONE).payload,
    ):
        with pytest.raises(Refused, match="signature"):
            read(wire("ann"), packet, payload=payload)


def test_the_market_is_unmoved_by_altered_and_replayed_messages_even_after_a_restart(tmp_path, caplog):
    contents = street(slots=3, market={"window_slots": 1})
    loaded = load(contents | {"privacy": "sealed"})
    folder = RunFolder.create(loaded, tmp_path / "sealed")
    simulation = Simulation(loaded, folder)
    network, heard = simulation.network, []
    network.taps.append(lambda sender, packet: heard.append((sender, packet)))
    for name in simulation.configs:
        simulation.start(name)
    assert network.run(lambda: getattr(network.nodes["engine"].role.clock, "window", 0) == 2, seconds=600)

    network.kill("engine")
    simulation.start("engine")
    for sender, packet in list(heard):
        if "/status/" not in packet.topic:
            packet = packet._replace(retain=False)
            network.publish(sender, packet)
            network.publish(sender, packet._replace(payload=packet.payload[:-1] + b"?"))
    simulation.run()
    folder.finish(loaded, simulation.saved_states, 0.0)

    sealed = Results(folder.path)
    assert "refused a trade" in caplog.text
    assert sealed.ok
    assert not sealed.summary["silent_slots"]
    assert sealed.summary["welfare"] == pytest.approx(
        simulate(contents, tmp_path).summary["welfare"], rel=1e-3
    )
    assert_books_close(sealed)
    stored = b"".join(path.read_bytes() for path in folder.path.iterdir() if path.is_file())
    assert not any(config.keyring.secret.encode() in stored for config in simulation.configs.values())
