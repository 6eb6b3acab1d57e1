"""A sealed pilot with the operator's own certificate, and a home on a broker of its own."""

import json
import shutil

import pytest
import yaml

from peerwatt._attach.agent import read_agent_file, run_agent
from peerwatt._attach.home_link import HomeLink
from peerwatt._run.live.options import live_options
from peerwatt_broker.server import certificates
from peerwatt_broker.server.local import free_port
from peerwatt_schemas.errors import InputError, RunError
from peerwatt_schemas.messages.admission import Invitation
from support.live import Listener, LiveRun, own_broker
from support.markets import command, community, wait_for
from support.needs import ROOT, need_mosquitto

EXAMPLES = ROOT / "agents" / "examples"
ROOF = [{"name": "roof", "pv": 2.0}]


@pytest.fixture
def home_broker(tmp_path):
    need_mosquitto()
    with own_broker(tmp_path) as broker:
        yield broker


def agreed(listener, topic):
    state = json.loads(listener.wait(topic))
    return state if state["mode"] == "market" else None


def recipe(name, folder, broker):
    contents = yaml.safe_load((EXAMPLES / name).read_text())
    contents["home"]["broker"] = broker
    (folder / name).write_text(yaml.safe_dump(contents))
    return folder / name


def test_home_assistant_joins_a_sealed_community_over_the_operators_certificate(tmp_path, home_broker):
    options = ["--pace", 1200, "--listen", f"127.0.0.1:{free_port()}", "--hostname", "localhost"]
    for flag, text in zip(("certificate", "key", "ca"), certificates.generate("localhost"), strict=True):
        (tmp_path / flag).write_text(text)
        options += [f"--{flag}", tmp_path / flag]
    contents = community(ROOF, slots=300, privacy="sealed")
    config = "homeassistant/device/peerwatt_street_home/config"
    with (
        Listener(home_broker | {"username": "house"}, "#") as assistant,
        LiveRun(tmp_path, contents, *options) as run,
    ):
        assistant.say("home/readings", '{"load": "4500", "pv": "500.0", "soc": "90"}', retain=True)
        invitation = run.invite("home")
        run.start("home", command("agent", recipe("home-assistant.yaml", tmp_path, home_broker)))
        device = json.loads(assistant.wait(config))
        state = wait_for(lambda: agreed(assistant, device["state_topic"]), "a set point from the market")

        assistant.heard.clear()
        assistant.say("homeassistant/status", "online")
        assert json.loads(assistant.wait(config)) == device
        assert run.stop() == 0, run.log("run")

        # The agent stays up, and its invitation and keys outlive the launcher.
        [(slots,)] = run.rows("SELECT count(*) FROM slots")
        query = "SELECT 1 FROM contracts WHERE seller = 'roof' AND buyer = 'home' AND slot > ?"
        with LiveRun(tmp_path, contents, *options, "--resume") as resumed:
            wait_for(lambda: run.rows(query, slots), "a trade after the restart")
            assert resumed.stop() == 0, run.log("run")

    assert invitation["broker"]["ca_certificate"] == (tmp_path / "ca").read_text()
    assert (tmp_path / "home.invitation.json").stat().st_mode & 0o077 == 0
    expected = {"setpoint_kw": -1.0, "battery_kw": 3.0, "price": 0.1, "buy_price": 0.1, "sell_price": 0.1}
    assert device["components"].keys() <= state.keys()
    assert {key: state[key] for key in expected} == pytest.approx(expected, abs=1e-3)
    assert "refused" not in "".join(
        path.read_text() for path in run.results.glob("logs/*r.log") if "broker" not in path.name
    )
    everything = b"".join(path.read_bytes() for path in run.results.rglob("*") if path.is_file())
    assert invitation["broker"]["password"].encode() not in everything


def test_a_home_with_evcc_and_no_market_gets_set_points_until_its_agent_leaves(tmp_path, home_broker):
    invitation = Invitation(
        community="street",
        run="one",
        name="home",
        connection_kw=10,
        currency="EUR",
        partners=[],
        broker=home_broker,
    )
    home = read_agent_file(recipe("evcc.yaml", tmp_path, home_broker)).home
    with Listener(home_broker | {"username": "house"}, "peerwatt/#") as evcc:
        for topic, payload in {"homePower": "400", "pvPower": "7400", "battery/soc": "100"}.items():
            evcc.say(f"evcc/site/{topic}", payload, retain=True)
        evcc.say("evcc/loadpoints/1/chargePower", "2000", retain=True)
        with HomeLink(home, invitation, tmp_path):
            assert evcc.wait("peerwatt/availability") == b"online"
            wait_for(lambda: evcc.wait("peerwatt/setpoint_kw") == b"5.0", "the readings")
            assert evcc.wait("peerwatt/mode") == b"alone"
        wait_for(lambda: evcc.wait("peerwatt/availability") == b"offline", "the farewell")

    assert evcc.wait("peerwatt/setpoint_kw") == b""
    assert json.loads((tmp_path / "home.state" / "home.json").read_text())["format"] == 1
    wrong = home.model_copy(update={"broker": home.broker.model_copy(update={"password": "guess"})})
    with pytest.raises(RunError, match="password is wrong"), HomeLink(wrong, invitation, tmp_path):
        pass


def test_on_the_embedded_broker_invite_and_revoke_say_that_they_need_mosquitto(tmp_path):
    with LiveRun(tmp_path, community(ROOF, slots=300), "--pace", 60, PEERWATT_MOSQUITTO="") as run:
        for arguments in (["invite", "ann", "--connection-kw", 5], ["revoke", "ann"]):
            done = run.cli(*arguments)
            assert (done.returncode, "need Mosquitto" in done.stderr) == (2, True)
        assert run.stop() == 0, run.log("run")

    assert not list((tmp_path / "state" / "peerwatt").iterdir())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"pace": 0}, "--pace: expected"),
        ({"pace": float("nan")}, "--pace: expected"),
        ({"pace": None, "listen": "0.0.0.0"}, "needs --pace"),
        ({"pace": 1, "listen": "0.0.0.0"}, "needs --hostname"),
        ({"pace": 1, "listen": "127.0.0.1:99999"}, "--listen: expected"),
        ({"pace": 1, "listen": "127.0.0.1\nallow_anonymous true"}, "--listen: expected"),
        ({"pace": 1, "listen": "[::1%a\nallow_anonymous true]"}, "--listen: expected"),
        ({"pace": 1, "hostname": "a b"}, "--hostname: expected"),
        ({"pace": 1, "key": "key.pem"}, "go together"),
    ],
)
def test_bad_live_options_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        live_options(**options)


def test_an_agents_file_is_read_as_it_was_meant(tmp_path):
    text = (
        "format: 1\ninvitation: a.json\nhome:\n  broker: {host: pi, username: no, password: 007, tls: yes}\n"
    )
    (tmp_path / "agent.yaml").write_text(text + "  pv: {topic: 1, unit: W}", "utf-16")
    home = read_agent_file(tmp_path / "agent.yaml").home

    assert (home.broker.username, home.broker.password, home.broker.tls, home.pv.topic) == (
        "no",
        "007",
        True,
        "1",
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("home: {load: {topic: a/#, unit: W}}", "home.load.topic: expected one MQTT topic"),
        ("home: {load: {topic: a, unit: kWh}}", "home.load.unit: expected 'W', 'kW' or 'MW'"),
        ("home: {laod: {topic: a, unit: W}}", "did you mean 'load'"),
        ("home: {pv: {topic: a, unit: W}, soc: {topic: b, unit: '%'}}", "battery and soc together"),
        ("", "either home or python"),
        ("python: missing.py:Engine", "there is no file"),
        ("python: engine.py:Motor", "has no class Motor"),
        ("python: engine.py:Engine\noptions: {colour: red}", "unexpected keyword argument 'colour'"),
    ],
)
def test_a_mistake_in_an_agents_file_is_named(tmp_path, monkeypatch, text, cause):

    monkeypatch.syspath_prepend(tmp_path)
    shutil.copy(EXAMPLES / "engine.py", tmp_path)
    invitation = Invitation(
        community="c",
        run="r",
        name="n",
        connection_kw=1,
        currency="EUR",
        partners=[],
        broker={"host": "127.0.0.1", "port": 1},
    )
    (tmp_path / "n.json").write_text(invitation.model_dump_json())
    (tmp_path / "agent.yaml").write_text(f"format: 1\ninvitation: n.json\n{text}")

    with pytest.raises(InputError, match=cause):
        run_agent(tmp_path / "agent.yaml")
