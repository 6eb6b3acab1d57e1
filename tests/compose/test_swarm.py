"""The stack file, deployed on a swarm of one node that listens on loopback and is dissolved afterwards."""

import os
import secrets
import subprocess

import pytest

from peerwatt import Results
from support.checks import assert_books_close
from support.containers import engine, image, turn_on_engine
from support.markets import cli, simulate, street, wait_for, write
from support.needs import need

pytestmark = [pytest.mark.compose, pytest.mark.timeout(1800)]


@pytest.fixture
def client():
    """The engine, with nothing on it that a passing swarm would harm."""
    client = engine()
    with turn_on_engine(alone=True):
        need(client.info()["Swarm"]["LocalNodeState"] == "inactive", "this engine is in a swarm already")
        networks = {name for each in client.api.containers() for name in each["NetworkSettings"]["Networks"]}
        # The engine's own three come to no harm.
        in_use = sorted(networks - {"bridge", "host", "none"})
        need(not in_use, f"leaving a swarm would cut off the containers on {', '.join(in_use)}")
        yield client


@pytest.fixture
def stack(client):
    name = f"peerwatt-test-{secrets.token_hex(4)}"
    had_bridge = bool(client.networks.list(["docker_gwbridge"]))
    node = client.swarm.init(advertise_addr="127.0.0.1", listen_addr="127.0.0.1")
    subprocess.run(["docker", "node", "update", "--label-add", "peerwatt=hub", node], check=True)
    yield name
    client.swarm.leave(force=True)
    own = {"label": f"com.docker.stack.namespace={name}"}
    wait_for(lambda: not client.containers.list(all=True, filters=own, sparse=True), "the containers to go")
    for volume in client.volumes.list(filters=own):
        volume.remove()
    if not had_bridge:
        subprocess.run(["docker", "network", "rm", "docker_gwbridge"], capture_output=True)


def test_a_stack_clears_a_community(tmp_path, stack):
    file = write(tmp_path, street(slots=2))
    assert cli("compose", file, "--swarm", cwd=tmp_path).returncode == 0
    deploy = ["docker", "stack", "deploy", "--resolve-image=never", "--compose-file=stack.yml", stack]
    subprocess.run(deploy, cwd=tmp_path, env=os.environ | {"PEERWATT_IMAGE": image()}, check=True)
    [report] = wait_for(lambda: list(tmp_path.glob("results/*/report.html")), "the results", 300)

    results = Results(report.parent)
    assert results.ok
    assert results.summary["welfare"] == pytest.approx(simulate(file, tmp_path).summary["welfare"], rel=1e-3)
    assert_books_close(results)
