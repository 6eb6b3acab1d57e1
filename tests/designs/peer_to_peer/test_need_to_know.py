"""No message carries a cost, a profile or a battery, and no process is given another member's."""

import json
import subprocess
import sys

import pandapower
import pytest

from peerwatt._loader.community_file import load
from peerwatt._results.folder import RunFolder
from peerwatt._run.simulation import Simulation
from peerwatt_schemas.community.member import Battery, Member, Quadratic
from peerwatt_schemas.topics import CHANNELS
from support.feeders import feeder
from support.markets import community

MEMBERS = [
    {
        "name": "barn",
        "bus": 3,
        "pv": [301.113, 17.117],
        "load": [1.119, 2.123],
        "battery": {"capacity_kwh": 9.129, "power_kw": 3.131, "soc": 0.4137},
        "cost": {"a": 0.000139, "b": 0.0149},
    },
    {"name": "dairy", "bus": 2, "load": [21.151, 25.157], "pv": 0.163, "flexibility": 0.167},
    {"name": "engine", "bus": 2, "generator": 30.173, "cost": {"a": 0.00179, "b": 0.181}},
]
REGISTERED = {"name", "bus", "phase", "connection_kw", "registered_feed_in_kw", "kind"}
# The external grid posts its prices under these names, and the recorder bills a member's own.
PUBLIC = REGISTERED | {"power_kw", "reactive_kvar", "import_price", "export_price"}
PRIVATE_FIELDS = {*Member.model_fields, *Battery.model_fields, *Quadratic.model_fields} - PUBLIC


def walk(value):
    """Every key and every number."""
    if isinstance(value, dict):
        yield from value
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from walk(item)
    elif isinstance(value, float):
        yield abs(value)


SECRETS = {member["name"]: {each for each in walk(member) if isinstance(each, float)} for member in MEMBERS}


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    folder = tmp_path_factory.mktemp("watched")
    pandapower.to_json(feeder(), folder / "grid.json")
    loaded = load(community(MEMBERS, slots=2, grid={"file": str(folder / "grid.json")}))
    simulation = Simulation(loaded, RunFolder.create(loaded, folder / "run"))
    packets = []
    simulation.network.taps.append(lambda _, packet: packets.append(packet))
    simulation.run()
    return simulation.configs, packets


def test_no_message_has_a_private_field_or_figure(watched):
    _, packets = watched
    assert {"trade", "report", "signal", "position", "verdict"} <= {
        each.topic.split("/")[3] for each in packets
    }
    for packet in packets:
        said = set(walk(json.loads(packet.payload)))
        assert not said & PRIVATE_FIELDS, packet.topic
        assert not said & (SECRETS["barn"] | SECRETS["dairy"] | {0.00179, 0.181}), packet.topic


def test_no_kind_of_message_could_have_one():
    for kind, channel in CHANNELS.items():
        assert not set(walk(channel.model.model_json_schema())) & PRIVATE_FIELDS, kind


def test_only_power_and_price_pass_between_traders():
    bookkeeping = {"window", "seq", "ack", "slots", "agreed"}
    assert set(CHANNELS["trade"].model.model_fields) == {"power_kw", "price", "posted"} | bookkeeping


def test_each_process_is_given_its_own_part_alone(watched):
    configs, _ = watched
    assert set(configs) == {*SECRETS, "coordinator", "recorder", "external-grid"}
    for name, config in configs.items():
        given = set(walk(json.loads(config.model_dump_json())))
        for member, secrets in SECRETS.items():
            assert secrets <= given if member == name else not secrets & given, (name, member)
        assert name in SECRETS or not given & PRIVATE_FIELDS


def test_a_household_loads_no_heavy_library(watched, tmp_path):
    (tmp_path / "barn.json").write_text(watched[0]["barn"].model_dump_json())
    code = "import sys, pathlib, peerwatt._process.main as p; p.load_node(pathlib.Path('barn.json'))"
    code += "; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split()

    assert "peerwatt_agents.designs.peer_to_peer.prosumer" in loaded
    assert not {"pandas", "pandapower", "scipy", "cvxpy"} & set(loaded)
