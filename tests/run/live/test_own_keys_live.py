"""Two attached homes in a sealed community, over Mosquitto, and what its operator can read of them."""

import json
import shutil

import pytest
import yaml
from typer.testing import CliRunner

import peerwatt
from peerwatt._cli.main import app
from peerwatt_broker.runtime.wire import Wire
from peerwatt_broker.sealing.agreement import OwnKeys
from peerwatt_broker.sealing.key_log import KeptKeys, KeyRecord, append
from peerwatt_broker.sealing.pins import own_identity
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.topics import EVERYONE
from support.live import Listener, LiveRun
from support.markets import command, community, invoke, wait_for
from support.needs import ROOT, need_mosquitto

_TRADES = "SELECT power_kw FROM contracts WHERE seller = 'engine' AND buyer = 'meter' AND power_kw > 1"


def keys(agent_file):
    result = CliRunner().invoke(app, ["keys", str(agent_file)], catch_exceptions=False)
    return result.exit_code, {line.split()[0]: line for line in result.output.splitlines()}


def forge(folder, invitation):
    """As the operator can, who has the home's password and its dealt keys."""
    known = {key: invitation[key] for key in ("community", "run", "name", "keyring")}
    wire = Wire(ProcessConfig(**known, role="prosumer", settings={}), OwnKeys(own_identity(folder)))
    packet = wire.encode(wire.sealer.agreement.announcement(), EVERYONE)
    with Listener(invitation["broker"]) as operator:
        operator.say(packet.topic, packet.payload)


def test_the_operator_opens_no_estimate_between_them_and_a_swapped_key_is_noticed(tmp_path):
    need_mosquitto()
    homes = tmp_path / "homes"
    shutil.copytree(ROOT / "agents" / "examples", homes)
    with (homes / "engine.yaml").open("a") as file:
        file.write("key_log: engine.keys\n")
    contents = community([{"name": "flat", "load": 1.0}], slots=2000, privacy="sealed")

    with LiveRun(tmp_path, contents, "--pace", 3600) as run:
        invitations = {name: run.invite(name) for name in ("engine", "meter")}
        home = invitations["meter"]["home"]
        with Listener(home["devices"]) as meter:
            meter.say(home["root"] + "meter", '{"em": {"power": 1500}}', retain=True)
        for name in invitations:
            shutil.copy(tmp_path / f"{name}.invitation.json", homes)
        # The two neighbours compare before either has connected.
        own = " ".join(keys(homes / "engine.yaml")[1]["engine"].split()[1:9])
        with (homes / "meter.yaml").open("a") as file:
            file.write(yaml.safe_dump({"fingerprints": {"engine": own.upper()}}))
        agents = {name: run.start(name, command("agent", homes / f"{name}.yaml")) for name in invitations}
        assert wait_for(lambda: run.rows(_TRADES), "a trade")[0] == pytest.approx((1.5,), rel=1e-3)
        status, listed = keys(homes / "meter.yaml")
        assert status == 0
        assert listed["engine"].endswith(f"{own}  compared")
        assert listed["coordinator"].endswith("run by the operator")

        # An account has one connection at a time.
        agents["meter"].kill()
        agents["meter"].wait()
        forge(tmp_path / "forged", invitations["meter"])
        wait_for(lambda: "KEY OF meter HAS BEEN SWAPPED" in run.log("engine"), "the alarm")
        status, listed = keys(homes / "engine.yaml")
        assert status == 1
        assert "as the key of meter" in listed["SWAPPED:"]
        traded = len(run.rows(_TRADES))
        run.start("meter-again", command("agent", homes / "meter.yaml"))
        wait_for(lambda: len(run.rows(_TRADES)) > traded + 1, "trades after the swap")
        assert run.stop() == 0, run.log("run")

    results = peerwatt.Results(run.results)
    [register] = [json.loads(path.read_text()) for path in (tmp_path / "state").rglob("register.json")]
    of_the_run = {"community": register["community"], "run": register["run"]}
    for name, keyring in register["keyrings"].items():
        append(tmp_path / "operator.keys", KeyRecord(format=1, **of_the_run, name=name, keyring=keyring))
    query = "SELECT topic, payload FROM messages WHERE topic GLOB ?"

    def opened(path, sender, receiver):
        kept, sent = KeptKeys([path], **of_the_run), run.rows(query, f"*/trade/{receiver}/{sender}")
        return {kept.open(topic, sender, receiver, payload) is not None for topic, payload in sent}

    for pair in (("engine", "meter"), ("meter", "engine")):
        assert opened(tmp_path / "operator.keys", *pair) == {False}
        assert opened(homes / "engine.keys", *pair) == {True}
    assert opened(tmp_path / "operator.keys", "flat", "external-grid") == {True}
    [pem] = (homes / "engine.state").rglob("identity.pem")
    private = pem.read_bytes().splitlines()[1], own_identity(pem.parent).private_bytes_raw().hex().encode()
    operators = [path for path in tmp_path.rglob("*") if path.is_file() and homes not in path.parents]
    assert not [path for path in operators for secret in private if secret in path.read_bytes()]

    # A home that has kept its keys can audit what it learnt, and its neighbour opened in secret.
    report = json.loads(invoke("audit", run.results, "--json", "--keys", homes / "engine.keys"))
    assert report["viewpoints"]["peer"]["agents"] == ["engine"]
    assert report["viewpoints"]["peer"]["measured"]
    seen = results.seen_by("engine", keys=homes / "engine.keys").query(
        "kind == 'trade' and sender == 'meter'"
    )
    assert 0.3 in {each["price"][0] for each in seen.message if each["price"]}
