"""What `peerwatt compose` writes. These need no engine."""

import shutil
import subprocess

import pytest
import yaml
from typer.testing import CliRunner

from peerwatt._cli.main import app
from peerwatt._compose.run_file import RunFile
from peerwatt._loader.community_file import load
from peerwatt._run.split import split
from peerwatt_schemas.errors import InputError
from support.containers import compose_command
from support.markets import community, write
from support.needs import ROOT, need


def compose(*arguments):
    return CliRunner().invoke(app, ["compose", *map(str, arguments)], catch_exceptions=False).stdout


def test_the_root_file_is_the_villages(monkeypatch):
    monkeypatch.chdir(ROOT)

    assert compose("village", "--out", "-") == (ROOT / "docker-compose.yml").read_text(), (
        "run: peerwatt compose village"
    )


@pytest.mark.parametrize("name", ["armstrong", "hou", "ieee30", "three-feeders"])
def test_each_design_gets_a_container_for_each_process_and_survives_setup(name, monkeypatch):
    loaded = load(name)
    monkeypatch.setattr("peerwatt._loader.community_file.load", lambda *_, **__: loaded)
    services = yaml.safe_load(compose(name, "--out", "-"))["services"]
    processes = {config.name for config in split(loaded, "run", "ledger")}

    assert services.keys() == processes | {"setup", "broker", "results", "dashboard"}
    for process in processes:
        volumes = {mount.split(":")[0] for mount in services[process]["volumes"]}
        assert volumes - {"./results"} == {f"config.{process}", f"state.{process}"}
    handed_over = RunFile(format=1, identity="", run="run", path="/", loaded=loaded)
    assert RunFile.model_validate_json(handed_over.model_dump_json(exclude_defaults=True)).loaded == loaded


@pytest.fixture
def awkward(tmp_path, monkeypatch):
    """Names that YAML or the compose file would misread, and a profile outside the community's folder."""
    folder = tmp_path / "my $HOME: 1"
    (folder / "street").mkdir(parents=True)
    (folder / "load_kw.csv").write_text("load_kw\n1.5\n")
    members = [
        {"name": name, "load": {"file": "../load_kw.csv"}} for name in ("007", "yes", "setup", "results")
    ]
    monkeypatch.chdir(tmp_path)
    return write(folder / "street", community(members))


def test_docker_compose_reads_awkward_names_and_paths_as_they_were_meant(awkward):
    need(shutil.which("docker"), "Docker is not installed")
    compose(awkward, "--pace", 1, "--listen", "0.0.0.0", "--hostname", "market.example")
    text = subprocess.run([*compose_command(), "config"], capture_output=True, text=True, check=True).stdout
    services = yaml.safe_load(text.replace("$$", "$"))["services"]

    assert {"007", "yes", "member.setup", "member.results", "setup", "results"} <= services.keys()
    assert "/community/street/community.yaml" in services["setup"]["command"]
    sources = [mount["source"] for mount in services["setup"]["volumes"] if isinstance(mount, dict)]
    assert str(awkward.parent.parent) in sources
    assert "1883" not in str(services["broker"]["ports"])


def test_a_file_named_as_on_windows_is_mounted(awkward):
    write(awkward.parent, community([{"name": "flat", "load": {"File": "..\\load_kw.csv"}}]))
    mounts = yaml.safe_load(compose(awkward, "--out", "-"))["services"]["setup"]["volumes"]

    assert [mount["source"] for mount in mounts if isinstance(mount, dict)] == ["./my $$HOME: 1"]


def test_docker_accepts_the_stack_file(awkward):
    need(shutil.which("docker"), "Docker is not installed")
    compose(awkward, "--swarm", "--pace", 1, "--listen", "0.0.0.0", "--hostname", "market.example")
    done = subprocess.run(["docker", "stack", "config", "-c", "stack.yml"], capture_output=True, text=True)
    if "unknown shorthand flag" in done.stderr:
        pytest.skip("`docker stack config` needs version 23 of the Docker client")

    assert done.returncode == 0, done.stderr
    services = yaml.safe_load(done.stdout)["services"]
    assert {"member_setup", "member_results", "setup", "results"} <= services.keys()
    assert services["007"]["deploy"]["placement"]["constraints"] == ["node.labels.peerwatt==hub"]
    assert [name for name, service in services.items() if "ports" in service] == ["broker"]


def test_workers_take_the_members_places():
    services = yaml.safe_load(compose("village", "--workers", 2, "--out", "-"))["services"]

    assert services.keys() == {
        *("setup", "broker", "results", "dashboard", "coordinator", "recorder", "external-grid"),
        *("worker.1", "worker.2"),
    }


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--workers=0"], "at least 1"),
        (["--workers=2", "--pace=1"], "--workers has no use with --pace"),
        (["--node=north"], "--node needs --swarm"),
    ],
)
def test_options_that_make_no_sense_are_refused(awkward, options, cause):
    with pytest.raises(InputError, match=cause):
        compose(awkward, *options)


def test_someone_elses_compose_file_is_never_overwritten(awkward, tmp_path):
    compose(awkward)
    compose(awkward, "--slots", 1)
    (tmp_path / "docker-compose.yml").write_text("services: {}")

    with pytest.raises(InputError, match="left alone"):
        compose(awkward)
    assert (tmp_path / "docker-compose.yml").read_text() == "services: {}"
