"""The root `docker-compose.yml`, brought up as it is, by each Compose tool that is installed."""

import json
import os
import shutil
import subprocess
from types import SimpleNamespace

import pytest

import peerwatt
from support.checks import assert_books_close
from support.containers import Project, compose_tools, engine
from support.needs import ROOT

pytestmark = [pytest.mark.compose, pytest.mark.timeout(1800)]

# Someone other than root, as on a user's machine.
OWNER = os.getuid() or 4321

NEWEST, *OLDER = compose_tools() or [None]
TOOLS = [NEWEST, *(pytest.param(tool, marks=pytest.mark.drill) for tool in OLDER)]


@pytest.fixture(scope="module", params=TOOLS)
def village(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("village")
    os.chown(folder, OWNER, -1)
    shutil.copy(ROOT / "docker-compose.yml", folder)
    with Project(folder, request.param) as project:
        run = project.up().wait()
        containers = project.containers()
        exits = {
            name: container.wait(timeout=120)["StatusCode"]
            for name, container in containers.items()
            if name not in ("broker", "dashboard")
        }
        house = containers["house-01"]
        snoop = engine().containers.run(
            house.image,
            ["sh", "-c", "find / -xdev -readable -name community.yaml 2>/dev/null; cat /etc/peerwatt/*"],
            volumes_from=[house.id],
            network_mode="none",
            detach=True,
        )
        try:
            # Read once it has ended: a log that is followed can lose its last line.
            assert snoop.wait(timeout=120)["StatusCode"] == 0
            view = snoop.logs()
        finally:
            snoop.remove(force=True)
    return SimpleNamespace(
        project=project, results=peerwatt.Results(run), containers=containers, exits=exits, view=view.decode()
    )


def test_it_reaches_the_welfare_of_peerwatt_run(village, tmp_path):
    expected = peerwatt.run("village", out=tmp_path).summary
    summary = village.results.summary
    print(f"welfare: {summary['welfare']} in containers, {expected['welfare']} as processes")

    assert village.results.ok
    assert summary["slots"] == 96
    assert summary["silent_slots"] == {}
    assert summary["welfare"] == pytest.approx(expected["welfare"], rel=1e-3)
    # Which only the members' private records can tell.
    assert summary["curtailed_kwh"] == pytest.approx(expected["curtailed_kwh"], rel=1e-2)
    assert_books_close(village.results)


def test_every_process_ends_by_itself_and_well(village):
    assert set(village.exits.values()) == {0}
    assert {name: each.attrs["RestartCount"] for name, each in village.containers.items()} == dict.fromkeys(
        village.containers, 0
    )


def test_containers_run_as_a_plain_user_and_publish_on_loopback_only(village):
    for name, container in village.containers.items():
        assert container.attrs["Config"]["User"] == ("root" if name == "setup" else "10001:10001")
        assert name == "setup" or container.attrs["Config"]["Healthcheck"]
        for bindings in (container.attrs["HostConfig"]["PortBindings"] or {}).values():
            assert {binding["HostIp"] for binding in bindings} == {"127.0.0.1"}


def test_a_member_can_read_its_own_part_and_password_alone(village):
    config = json.loads(village.view)

    assert config["broker"]["username"] == config["settings"]["member"]["name"] == "house-01"
    assert village.view.count('"load"') == village.view.count('"password"') == 1
    assert config["broker"]["password"] not in (ROOT / "docker-compose.yml").read_text()


def test_it_leaves_nothing_but_results_that_the_hosts_user_can_read_and_delete(village, tmp_path):
    assert village.project.leftovers() == []
    folder = tmp_path / "copy"
    subprocess.run(["cp", "-a", village.project.folder, folder], check=True)
    as_owner = {"user": OWNER, "group": OWNER, "extra_groups": []} if os.getuid() == 0 else {}

    subprocess.run(
        "cat results/*/* >/dev/null && rm -rf results", shell=True, cwd=folder, check=True, **as_owner
    )
    assert [path.name for path in folder.iterdir()] == ["docker-compose.yml"]
