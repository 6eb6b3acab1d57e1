"""What real Mosquitto lets each account of a live community do, and what an agent's owner is told."""

import json
import os
import signal
from types import SimpleNamespace

import pytest

from peerwatt._attach.checks import check_access, read_invitation
from peerwatt._run.live import admissions
from peerwatt._run.live.guest_registry import GuestRegistry, RegistryData
from peerwatt_broker.server import certificates
from peerwatt_broker.server.accounts import Account, account_for
from peerwatt_broker.server.local import LocalBroker, free_port
from peerwatt_broker.server.mosquitto import TlsListener, write_accounts
from peerwatt_broker.transport.short_session import ShortSession, Unreachable
from peerwatt_schemas.config.process import Connection, ProcessConfig
from peerwatt_schemas.errors import InputError, RunError
from support.live import Listener
from support.markets import wait_for
from support.needs import need_mosquitto

ROOT = "peerwatt/v1/street/"
ROLES = {"coordinator": "coordinator", "recorder": "recorder", "ann": "prosumer", "bob": "prosumer"}
CLOCK = json.dumps({"run": "one"})


@pytest.fixture
def street(tmp_path, monkeypatch):
    """The broker and the guest registry of a live run, with the guests `eve` and `guy`, and no market."""
    need_mosquitto()
    monkeypatch.setattr(admissions, "_announce", lambda *_: None)
    standing = [
        account_for(ProcessConfig(community="street", run="one", name=name, role=role, settings={}))
        for name, role in ROLES.items()
    ]
    certificate, key, authority = certificates.generate("127.0.0.1")
    outside = TlsListener("127.0.0.1", free_port(), tmp_path / "certificate.pem", tmp_path / "key.pem")
    outside.certificate.write_text(certificate)
    outside.key.write_text(key)
    register = RegistryData(
        community="street",
        run="one",
        results="",
        currency="EUR",
        partners=["ann", "bob"],
        layout=None,
        standing=standing,
        outside=Connection(host="127.0.0.1", port=outside.port, tls=True, ca_certificate=authority),
    )
    registry = GuestRegistry(tmp_path)
    registry.write(register)
    broker = LocalBroker(tmp_path, register.accounts(), tmp_path / "log", outside=outside)
    try:
        wait_for(lambda: " running" in (tmp_path / "log").read_text(), "the broker")
        guests = {name: admissions.invite(registry, name, None, 5.0) for name in ("eve", "guy")}
        inside = {"host": broker.host, "port": broker.port}
        logins = {each.name: inside | {"username": each.name, "password": each.password} for each in standing}
        logins |= {name: invitation.broker.model_dump() for name, invitation in guests.items()}
        wait_for(lambda: admitted(logins["guy"]), "the accounts")
        yield SimpleNamespace(registry=registry, logins=logins, inside=inside, guests=guests)
    finally:
        broker.stop()


def admitted(login):
    with Listener(login) as client:
        return not client.answer.is_failure


def test_an_anonymous_client_is_refused_on_both_listeners(street):
    assert not admitted(street.inside)
    assert not admitted(street.logins["eve"] | {"username": None})


def test_the_guests_listener_speaks_nothing_but_tls(street):
    plain = street.guests["eve"].broker.model_copy(update={"tls": False, "ca_certificate": None})

    with pytest.raises(Unreachable, match="may require TLS"), ShortSession(plain, [ROOT + "clock"]):
        pass


@pytest.mark.parametrize("reader", ["ann", "eve", "coordinator"])
def test_estimates_and_positions_reach_nobody_but_their_receiver(street, reader):
    logins = street.logins
    everything = ("#", ROOT + "trade/guy/bob", ROOT + "trade/+/+", ROOT + "position/+")
    with Listener(logins[reader], *everything) as nosy, Listener(logins["guy"], "#") as guy:
        with Listener(logins["bob"]) as bob:
            bob.say(ROOT + "trade/guy/bob", "private")
            bob.say(ROOT + "position/bob", "private")
            # Sent later by the same client, so whatever was to come has come before it.
            last = ROOT + ("report/bob" if reader == "coordinator" else f"trade/{reader}/bob")
            bob.say(last, "for you")
        nosy.wait(last)

        assert guy.wait(ROOT + "trade/guy/bob") == b"private"
        assert {payload for _, payload in nosy.heard} == {b"for you"}


@pytest.mark.parametrize("writer", ["ann", "eve"])
def test_nobody_can_publish_under_anothers_name(street, writer):
    forged = ["trade/guy/bob", "report/bob", "position/bob", "status/bob", "clock", "signal/bob", "guests"]
    with Listener(street.logins["recorder"], ROOT + "#") as recorder, Listener(street.logins[writer]) as liar:
        for topic in (*forged, "outcome/bob", "verdict", "admission", f"report/{writer}"):
            liar.say(ROOT + topic, "hello")
        recorder.wait(f"{ROOT}report/{writer}")

        assert len(recorder.heard) == 1


@pytest.mark.parametrize(("victim", "thief"), [("bob", "ann"), ("guy", "eve"), ("bob", "eve")])
def test_taking_anothers_client_id_does_not_evict_it(street, victim, thief):
    with Listener(street.logins[victim], "#", client_id=victim) as own:
        with Listener(street.logins[thief], client_id=victim) as other:
            other.say(f"{ROOT}trade/{victim}/{thief}", "still there?")

        assert own.wait(f"{ROOT}trade/{victim}/{thief}")
        assert own.drops == 0


def test_a_homes_topics_are_its_own_and_its_devices_cannot_trade(street):
    eve, guy = street.guests["eve"].home, street.guests["guy"].home
    with (
        Listener(eve.agent.model_dump(), "#") as agent,
        Listener(guy.agent.model_dump(), "#") as neighbour,
        Listener(street.logins["recorder"], "#") as recorder,
        Listener(eve.devices.model_dump()) as meter,
    ):
        for topic in (ROOT + "report/eve", guy.root + "meter", eve.root + "meter"):
            meter.say(topic, "1500")
        neighbour.say(guy.root + "last", "")
        recorder.say(ROOT + "receipt", "")

        assert agent.wait(eve.root + "meter") == b"1500"
        for client, last in ((neighbour, guy.root + "last"), (recorder, ROOT + "receipt")):
            wait_for(lambda client=client: client.heard, "its own message")
            assert client.heard == [(last, b"")]


def test_a_revoked_account_is_cut_off_and_stays_out_while_the_others_stay_in(street):
    logins = street.logins
    with Listener(logins["eve"]) as eve, Listener(logins["guy"], "#") as guy, Listener(logins["ann"]) as ann:
        admissions.revoke(street.registry, "eve")
        wait_for(lambda: eve.drops, "the cut")
        assert not admitted(logins["eve"])
        assert not admitted(street.guests["eve"].home.devices.model_dump())

        again = admissions.invite(street.registry, "eve", None, 5.0)
        wait_for(lambda: admitted(again.broker.model_dump()), "the new account")
        assert not admitted(logins["eve"])
        ann.say(ROOT + "trade/guy/ann", "hello")
        assert guy.wait(ROOT + "trade/guy/ann")
        assert guy.drops == ann.drops == 0


def test_an_invitation_that_the_coordinator_does_not_confirm_leaves_no_account(street, monkeypatch):
    def unanswered(*_):
        raise RunError("no answer")

    monkeypatch.setattr(admissions, "_announce", unanswered)
    with pytest.raises(RunError):
        admissions.invite(street.registry, "zoe", None, 5.0)

    assert "zoe" not in (street.registry.folder / "acl").read_text()


@pytest.mark.parametrize(
    ("name", "bus", "limit_kw", "cause"),
    [
        ("ANN", None, 5, "is taken"),
        ("Eve", None, 5, "is taken"),
        ("recorder", None, 5, "is taken"),
        ("zoe\ntopic read #", None, 5, "expected up to 64 letters"),
        ("zoe\n", None, 5, "expected up to 64 letters"),
        ("zoe", "3", 5, "has no grid"),
        ("zoe", None, float("nan"), "above 0"),
    ],
)
def test_a_bad_invitation_is_refused_with_its_cause(street, name, bus, limit_kw, cause):
    with pytest.raises(InputError, match=cause):
        admissions.invite(street.registry, name, bus, limit_kw)


def test_only_a_guest_can_be_revoked(street):
    with pytest.raises(InputError, match="only an invited guest"):
        admissions.revoke(street.registry, "ann")
    with pytest.raises(InputError, match="did you mean 'eve'"):
        admissions.revoke(street.registry, "evee")


def changed(invitation, **broker):
    return invitation.model_copy(update={"broker": invitation.broker.model_copy(update=broker)})


def test_an_agent_joins_over_tls_and_each_fault_is_named(street):
    eve = street.guests["eve"]
    with Listener(street.logins["coordinator"]) as coordinator:
        coordinator.say(ROOT + "clock", CLOCK, retain=True)
    check_access(eve)

    faults = {
        "certificate that is not trusted": changed(eve, ca_certificate=certificates.generate("127.0.0.1")[2]),
        "not trusted .*no password was sent": changed(eve, ca_certificate=None),
        "not valid for 'localhost'": changed(eve, host="localhost"),
        "password is wrong": changed(eve, password="guess"),
        "earlier run": eve.model_copy(update={"run": "zero"}),
    }
    for cause, invitation in faults.items():
        with pytest.raises(RunError, match=cause):
            check_access(invitation)
    with pytest.raises(RunError, match=f"denies eve the topic {ROOT}status/guy"):
        check_access(eve.model_copy(update={"name": "guy"}), patience_seconds=0.5)


def test_another_protocol_version_is_named(street, tmp_path):
    later = Account("later", [], ["peerwatt/v2/street/clock"])
    write_accounts(tmp_path, [*street.registry.read().accounts(), later])
    os.kill(int((tmp_path / "mosquitto.pid").read_text()), signal.SIGHUP)
    login = street.inside | {"username": later.name, "password": later.password}
    wait_for(lambda: admitted(login), "the account")
    with Listener(login) as coordinator:
        coordinator.say("peerwatt/v2/street/clock", CLOCK, retain=True)
    with pytest.raises(RunError, match="speaks protocol version 2, and this Peerwatt speaks 1"):
        check_access(street.guests["eve"])

    (tmp_path / "new.json").write_text('{"protocol": 2, "unheard_of": true}')
    with pytest.raises(InputError, match="speaks protocol version 2"):
        read_invitation(tmp_path / "new.json")


def test_own_certificates_are_checked_before_anything_starts(tmp_path):
    texts = (*certificates.generate("market.example"), certificates.generate("other.example")[1])
    certificate, key, authority, other_key = paths = [tmp_path / f"{n}.pem" for n in range(4)]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    authority.write_text(texts[2] + texts[3])

    assert certificates.read(certificate, key, authority) == texts[:3]
    with pytest.raises(InputError, match="not a certificate and its own key"):
        certificates.read(certificate, other_key, None)
    with pytest.raises(InputError, match="No such file"):
        certificates.read(certificate, tmp_path / "missing", None)
