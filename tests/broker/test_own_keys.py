"""Keys that a home makes for itself: who can open its messages, and what a swapped key leads to."""

import logging

import pytest

from peerwatt_broker.role import Role, Send
from peerwatt_broker.runtime.node import Node
from peerwatt_broker.saved_state import MemoryState
from peerwatt_broker.sealing.agreement import GRACE_SECONDS, RENEWAL_SECONDS, OwnKeys
from peerwatt_broker.sealing.keys import deal
from peerwatt_broker.sealing.pins import Pins, fingerprint, own_identity, public_hex
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.messages.window import Estimate

KEYRINGS = deal(["hosted", "other", "ann", "bob"])


class Talker(Role):
    def __init__(self, name):
        super().__init__(name)
        self.heard, self.due = [], []

    def receive(self, sender, message, now):
        self.heard.append(message.seq)

    def step(self, now):
        self.wake_at = float("inf")
        due, self.due = self.due, []
        return due


def start(name, folder=None, own=False, fingerprints=None):
    folder = folder and folder / name
    config = ProcessConfig(
        community="c",
        run="r",
        name=name,
        role="prosumer",
        settings={},
        keyring=KEYRINGS[name],
        folder=folder and str(folder),
    )
    keys = OwnKeys(own_identity(folder), fingerprints or {}) if own else None
    return Node(config, MemoryState(), Talker(name), keys)


def deliver(packets, *nodes, now=0.0):
    for node in nodes:
        for packet in packets:
            node.deliver(packet.topic, packet.payload, now)


def meet(*nodes, now=0.0):
    deliver([packet for node in nodes for packet in node.greeting()], *nodes, now=now)
    deliver([packet for node in nodes for packet in node.step(now)], *nodes, now=now)


def say(node, receiver, seq, now=0.0):
    node.role.due.append(Send(Estimate(window=1, seq=seq, power_kw=[1.5], price=[0.2]), receiver))
    return node.step(now)


def opens(node, packets, now=0.0):
    before = len(node.role.heard)
    deliver(packets, node, now=now)
    return len(node.role.heard) > before


@pytest.fixture
def homes(tmp_path):
    ann, bob = (start(name, tmp_path, own=True) for name in ("ann", "bob"))
    meet(ann, bob)
    return ann, bob


@pytest.mark.parametrize("receiver", ["bob", "hosted"])
def test_the_dealt_keys_do_not_open_what_a_home_sends(tmp_path, receiver):
    ann, other = start("ann", tmp_path, own=True), start(receiver, tmp_path, own=receiver == "bob")
    meet(ann, other)
    there, back = say(ann, receiver, 1), say(other, "ann", 1)

    assert opens(other, there)
    assert opens(ann, back)
    assert not opens(start(receiver), there)
    assert not opens(start("ann"), back)


def test_once_a_key_is_pinned_the_dealt_one_speaks_for_nobody_even_after_a_restart(homes, tmp_path):
    assert not opens(homes[1], say(start("ann"), "bob", 1))
    assert not opens(start("bob", tmp_path, own=True), say(start("ann"), "bob", 1))


def test_a_partner_that_announces_no_key_trades_on_the_dealt_one_and_the_home_is_told(homes, caplog):
    ann, earlier_release = homes[0], start("other")

    assert opens(earlier_release, say(ann, "other", 1))
    assert opens(ann, say(earlier_release, "ann", 1))
    assert caplog.text.count("other has announced no key") == 1


def test_a_community_with_no_attached_home_announces_nothing():
    assert [packet.topic for packet in start("hosted").greeting()] == ["peerwatt/v1/c/status/hosted"]


def test_all_that_a_home_has_on_disk_opens_no_old_message(homes, tmp_path):
    ann, _ = homes
    recorded = [*ann.greeting(), *say(ann, "bob", 1)]
    assert not opens(start("bob", tmp_path, own=True), recorded)


def test_keys_are_renewed_without_losing_a_message_and_then_forgotten(homes):
    ann, bob = homes
    early, late, unread = say(ann, "bob", 1), say(ann, "bob", 2), say(ann, "bob", 3)
    assert opens(bob, early)
    assert bob.role.wake_at == RENEWAL_SECONDS

    # Both renew at once, and each speaks before it has heard the other.
    now = RENEWAL_SECONDS
    from_ann, from_bob = say(ann, "bob", 4, now), say(bob, "ann", 4, now)
    assert opens(bob, from_ann, now)
    assert opens(ann, from_bob, now)
    assert opens(bob, late, now)

    now = bob.role.wake_at if bob.step(now) == [] else None
    assert now == RENEWAL_SECONDS + GRACE_SECONDS
    bob.step(now)
    assert not opens(bob, unread, now)
    assert opens(bob, say(ann, "bob", 5, now), now)


def test_a_restart_keeps_the_identity_and_an_old_announcement_does_not_undo_it(homes, tmp_path, caplog):
    ann, bob = homes
    old, again = ann.greeting(), start("ann", tmp_path, own=True)
    deliver([*again.greeting(), *old], bob, again)

    assert opens(bob, say(again, "bob", 1))
    assert opens(again, say(bob, "ann", 1))
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


def test_a_swapped_key_is_refused_and_both_homes_say_so(homes, tmp_path, caplog):
    ann, bob = homes
    forger = start("ann", tmp_path / "operator", own=True)
    deliver(bob.greeting(), forger)
    deliver(forger.greeting(), ann, bob)

    assert {record.name for record in caplog.records if "SWAPPED" in record.message} == {
        "peerwatt.ann",
        "peerwatt.bob",
    }
    assert Pins.load(tmp_path / "bob").refused == {
        "ann": public_hex(own_identity(tmp_path / "operator" / "ann"))
    }
    assert not opens(bob, say(forger, "bob", 1))
    told = say(bob, "ann", 1)
    assert not opens(forger, told)
    assert opens(ann, told)
    assert [packet.topic for packet in ann.step(0.0)] == ["peerwatt/v1/c/key/ann"]


def test_a_compared_fingerprint_undoes_a_swap_at_first_sight_and_allows_no_dealt_key(tmp_path, caplog):
    ann, forger = start("ann", tmp_path, own=True), start("ann", tmp_path / "operator", own=True)
    meet(forger, start("bob", tmp_path, own=True))

    compared = {"ann": fingerprint(public_hex(own_identity(tmp_path / "ann")))}
    bob = start("bob", tmp_path, own=True, fingerprints=compared)
    deliver(forger.greeting(), bob)
    assert not [packet for packet in say(bob, "ann", 1) if "/trade/" in packet.topic]
    assert "sent no trade to 'ann'" in caplog.text
    meet(ann, bob)
    assert opens(ann, say(bob, "ann", 2))


def test_an_announcement_that_was_altered_or_moved_is_not_pinned(tmp_path):
    [keys, _], bob = start("ann", tmp_path, own=True).greeting(), start("bob", tmp_path, own=True)
    for changed in (
        keys._replace(payload=keys.payload.replace(b'"own":true', b'"own":false')),
        keys._replace(topic=keys.topic.replace("ann", "other")),
        keys._replace(payload=keys.payload[:-9]),
        keys._replace(payload=b"[]"),
    ):
        deliver([changed], bob)
    assert not Pins.load(tmp_path / "bob").pinned


@pytest.mark.parametrize("file", ["identity.pem", "pins.json"])
def test_a_damaged_file_is_named_and_never_replaced(homes, tmp_path, file):
    assert (tmp_path / "ann" / file).stat().st_mode & 0o077 == 0
    (tmp_path / "ann" / file).write_text("?")
    with pytest.raises(InputError, match=file):
        start("ann", tmp_path, own=True)
    assert (tmp_path / "ann" / file).read_text() == "?"
