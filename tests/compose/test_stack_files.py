"""What `peerwatt compose --swarm` writes, and what each service can learn from it. These need no engine."""

import json
import random
import re
import shutil
from pathlib import Path

import pytest
import yaml

from peerwatt._compose.run_file import RunFile
from peerwatt._compose.swarm.secret_files import pack, target, unpack
from peerwatt._loader.community_file import load
from peerwatt._results.folder import RunFolder
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.errors import InputError
from support.markets import community, invoke, street, write
from support.withholding import bundled


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stack(source, *options):
    invoke("compose", source, "--swarm", *options)
    return yaml.safe_load(Path("stack.yml").read_text())


def files_of(contents, service):
    """From its secrets, mounted as Swarm mounts them."""
    shutil.rmtree(mounted := Path("mounted"), ignore_errors=True)
    mounted.mkdir()
    for each in contents["services"][service]["secrets"]:
        shutil.copy(contents["secrets"][each["source"]]["file"], mounted / each["target"])
    return unpack(mounted)


def nodes_of(contents):
    return {
        name: service["deploy"]["placement"]["constraints"][0].removeprefix("node.labels.peerwatt==")
        for name, service in contents["services"].items()
    }


def begin(contents):
    """As `setup` does."""
    folder = Path("results", contents["services"]["setup"]["command"][-1])
    folder.mkdir()
    (folder / "run.sqlite").write_bytes(files_of(contents, "setup")["run.sqlite"])
    return folder


def test_no_volume_or_secret_has_two_services(tmp_path):
    contents = stack(write(tmp_path, street()), "--node=north", "--node=south")
    services, nodes = contents["services"], nodes_of(contents)
    mounts = [each for service in services.values() for each in service["volumes"] if isinstance(each, str)]
    secrets = [each["source"] for service in services.values() for each in service["secrets"]]

    assert sorted(each.split(":")[0] for each in mounts if each[0] != ".") == sorted(contents["volumes"])
    assert sorted(secrets) == sorted(contents["secrets"])
    assert {nodes[name] for name in services if "./results:/results" in services[name]["volumes"]} == {"hub"}
    assert [nodes[name] for name in ("roof", "engine", "flat", "dairy")] == ["north", "south"] * 2
    assert {path.stat().st_mode & 0o077 for path in tmp_path.glob("stack.secrets/*")} == {0}


def test_the_figures_of_a_member_that_withholds_reach_its_own_service_alone(tmp_path):
    contents = street()
    contents["members"][1] |= {"cost": {"b": 0.123456}, "share_figures": False}
    contents["members"][2] |= {"load": 2.654321}
    written = stack(write(tmp_path, contents))
    texts = {name: b"".join(files_of(written, name).values()) for name in written["services"]}
    own = files_of(written, "engine")
    password = json.loads(own["config.json"])["broker"]["password"].encode()

    assert [name for name, text in texts.items() if b"0.123456" in text] == ["engine"]
    assert [name for name, text in texts.items() if b"2.654321" in text] == ["flat", "results"]
    assert [name for name, text in texts.items() if password in text] == ["broker", "engine"]
    assert password not in Path("stack.yml").read_bytes()
    assert json.loads(own["link.json"])["willing"] == []
    accounts = json.loads(files_of(written, "broker")["accounts.json"])["standing"]
    readers = [
        each["name"]
        for each in accounts
        if any(
            re.fullmatch(re.sub("[+#]", ".*", p), "peerwatt/records/street/answer/flat")
            for p in each["reads"]
        )
    ]
    assert readers == ["the.results"]


@pytest.mark.parametrize("name", ["armstrong", "hou", "ieee30", "industrial-park"])
def test_each_designs_hub_can_read_its_community_without_a_member(name, tmp_path):
    run = RunFile.model_validate_json(files_of(stack(bundled(name, tmp_path)), "results")["run.json"])

    assert [member.attached for member in run.loaded.community.members][:2] == [True, False]


def test_files_of_any_size_fit_into_secrets(tmp_path):
    files = {"config.json": random.Random(0).randbytes(1_200_000), "other": b""}
    parts = pack(files)
    for number, part in enumerate(parts):
        (tmp_path / target(number)).write_bytes(part)

    assert len(parts) == 3
    assert max(map(len, parts)) < 500 * 1024
    assert unpack(tmp_path) == files
    (tmp_path / target(1)).unlink()
    with pytest.raises(InputError, match="missing or damaged"):
        unpack(tmp_path)


def test_named_processes_get_their_node_and_workers_share_the_rest(tmp_path):
    options = ["--node=dso=coordinator", "--node=farm=dairy", "--node=a", "--node=b", "--workers=2"]
    nodes = nodes_of(stack(write(tmp_path, street()), *options))

    away = {name: node for name, node in nodes.items() if node != "hub"}
    assert away == {"coordinator": "dso", "dairy": "farm", "worker_1": "a", "worker_2": "b"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--node=a b"], "expected a label"),
        (["--node=a=flatt"], "no service runs 'flatt'.*flat"),
        (["--node=a=recorder"], "which is on the hub"),
        (["--node=a=flat", "--node=b=flat"], "flat is on both a and b"),
        (["--node=a", "--node=b", "--workers=1"], "--node b would run nothing"),
    ],
)
def test_a_placement_that_cannot_be_is_refused_before_anything_is_written(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        stack(write(tmp_path, street()), *options)
    assert [path.name for path in tmp_path.iterdir()] == ["community.yaml"]


def test_any_members_name_makes_a_name_that_swarm_takes(tmp_path):
    names = ["a" * 64, "a" * 63 + "b", "flat-", "setup", "member_setup"]
    services = stack(write(tmp_path, community([{"name": name, "load": 1.0} for name in names])))["services"]

    assert len(services) == len(names) + 6
    assert all(re.fullmatch(r"[a-zA-Z0-9]([\w-]{0,38}[a-zA-Z0-9])?", name) for name in services)


@pytest.mark.parametrize("options", [[], ["--pace=1", "--remote-coordinator"]])
def test_an_unfinished_run_keeps_its_secrets_and_its_nodes(tmp_path, options):
    file = write(tmp_path, street(privacy="sealed"))
    first = stack(file, "--node=north", *options)
    before = files_of(first, "flat")["config.json"], files_of(first, "broker")
    folder = begin(first)

    again = stack(file, "--node=north", *options)
    assert (files_of(again, "flat")["config.json"], files_of(again, "broker")) == before
    assert ("coordinator.json" in before[1]) == ("coordinator" not in again["services"]) == bool(options)
    with pytest.raises(InputError, match=f"have changed since {folder.name} began"):
        stack(file, "--node=south", *options)

    with Ledger(folder, writable=True) as ledger:
        ledger.put(finished=True)
    new = stack(file, "--node=south", *options)
    assert begin(new) != folder
    assert json.loads(files_of(new, "flat")["config.json"])["run"] != json.loads(before[0])["run"]


def test_the_stack_file_of_a_releases_unfinished_run_is_kept(tmp_path):
    file = write(tmp_path, street())
    Path("stack.yml").write_text("# Written by `peerwatt compose`;\nvolumes:\n  config.results:\n")
    RunFolder.create(load(file), None)

    with pytest.raises(InputError, match="Deploy that file to go on with it"):
        stack(file)
