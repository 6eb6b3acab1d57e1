"""A swarm of several Docker engines on this machine, which share nothing but a network of their own.

Each node is a `dockerd` in its own network, process and mount namespaces. The machine's own engine only
builds the image. No link leads out of the cluster's network, and the machine has no address on it.
"""

import contextlib
import json
import os
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from peerwatt_observer.ledger.database import Ledger
from support.containers import image
from support.images import run
from support.markets import wait_for
from support.needs import need

# The node's own /run, and no sight of the projects' folder unless it is the hub.
_BOOT = """
set -e
mount -t tmpfs none /run
hostname "$1"
[ "$1" = hub ] || mount -t tmpfs none "$2"
shift 2
exec docker-init -- dockerd "$@"
"""


class Node:
    def __init__(self, cluster, label, address):
        self.label, self.address, self._cluster = label, address, cluster
        self.namespace = f"{cluster.name}-{label}"
        self.folder = cluster.folder / label
        self.host = f"unix://{self.folder}/socket"
        self._process = None

    def docker(self, *arguments, **options):
        return run("docker", "--host", self.host, *arguments, **options)

    def answers(self):
        assert self._process.poll() is None, (self.folder / "log").read_text()[-3000:]
        return subprocess.run(["docker", "--host", self.host, "ps"], capture_output=True).returncode == 0

    def start(self):
        """With its disk as it was left, and a new network stack."""
        self.folder.mkdir(exist_ok=True)
        switch = self._cluster.name
        run("ip", "netns", "add", self.namespace)
        # The engine's earlier link may not be gone yet.
        port = f"port{secrets.token_hex(4)}"
        run("ip", "-n", switch, "link", "add", port, "type", "veth", "peer", "eth0", "netns", self.namespace)
        run("ip", "-n", switch, "link", "set", port, "master", "switch", "up")
        mac = f"02:00:00:00:00:{self.address.rpartition('.')[2]:0>2}"
        run("ip", "-n", self.namespace, "address", "add", f"{self.address}/24", "dev", "eth0")
        run("ip", "-n", self.namespace, "link", "set", "eth0", "address", mac, "up")
        run("ip", "-n", self.namespace, "link", "set", "lo", "up")
        self._port = port
        settings = {
            "data-root": str(self.folder / "data"),
            "hosts": [self.host],
            "cgroup-parent": f"/{self.namespace}",
            "exec-opts": ["native.cgroupdriver=cgroupfs"],
        }
        (self.folder / "daemon.json").write_text(json.dumps(settings))
        apart = ["unshare", "--pid", "--mount-proc", "--uts", "--kill-child"]
        boot = ["sh", "-c", _BOOT, "sh", self.label, self._cluster.projects]
        engine = ["--config-file", self.folder / "daemon.json"]
        with (self.folder / "log").open("a") as log:
            self._process = subprocess.Popen(
                ["nsenter", f"--net=/run/netns/{self.namespace}", *apart, *boot, *engine],
                stdout=log,
                stderr=log,
                cwd="/",
            )
        wait_for(self.answers, f"the engine of {self.label}")

    @property
    def is_up(self):
        return self._process is not None

    def kill(self):
        """As a power cut does: its link first, so that no connection is closed, and then every process."""
        if not self.is_up:
            return
        run("ip", "-n", self._cluster.name, "link", "delete", self._port)
        if self._process.poll() is None:
            pid = self._process.pid
            # The end of a namespace's first process ends all the others.
            os.kill(int(Path(f"/proc/{pid}/task/{pid}/children").read_text()), signal.SIGKILL)
        self._process.wait(120)
        self._process = None
        run("ip", "netns", "delete", self.namespace)

    def volumes(self, stack):
        """Their folders, by service."""
        found = (self.folder / "data" / "volumes").glob(f"{stack.name}_state.*")
        return {path.name.partition(".")[2]: path / "_data" for path in found}


class Cluster(contextlib.ExitStack):
    """The first node is the hub, and the one manager."""

    def __init__(self, *labels):
        super().__init__()
        need(os.geteuid() == 0, "engines of the tests' own need root")
        for tool in ("ip", "nsenter", "unshare", "dockerd", "docker-init"):
            need(shutil.which(tool), f"{tool} is not installed")
        self.name, self._labels = f"peerwatt-test-{secrets.token_hex(4)}", ("hub", *labels)

    def __enter__(self):
        with contextlib.ExitStack() as failing:
            failing.push(self)
            self._build()
            failing.pop_all()
        return self

    def _build(self):
        # A socket's path must be short, and an engine's files need a real disk.
        self.folder = Path(
            self.enter_context(tempfile.TemporaryDirectory(prefix="peerwatt-", dir="/var/tmp"))
        )
        self.projects = self.folder / "projects"
        self.projects.mkdir()
        run("docker", "save", "--output", self.folder / "image.tar", image())
        run("ip", "netns", "add", self.name)
        self.callback(run, "ip", "netns", "delete", self.name)
        run("ip", "-n", self.name, "link", "add", "switch", "up", "type", "bridge")
        self.nodes = {label: Node(self, label, f"192.0.2.{at}") for at, label in enumerate(self._labels, 1)}
        self.hub = self.nodes["hub"]
        for node in self.nodes.values():
            self.callback(self._remove, node)
            node.start()
            node.docker("load", "--input", self.folder / "image.tar")
            if node is self.hub:
                node.docker("swarm", "init", "--advertise-addr", node.address)
            else:
                token = self.hub.docker("swarm", "join-token", "--quiet", "worker").strip()
                node.docker("swarm", "join", "--token", token, self.hub.address)
            self.hub.docker("node", "update", "--label-add", f"peerwatt={node.label}", node.label)
        (self.folder / "image.tar").unlink()

    def _remove(self, node):
        node.kill()
        root = Path("/sys/fs/cgroup")
        for group in (root / node.namespace, *root.glob(f"*/{node.namespace}")):
            for folder, _, _ in os.walk(group, topdown=False):
                with contextlib.suppress(OSError):
                    Path(folder).rmdir()


class Stack:
    """A project's folder on the hub. As a context manager, it removes what it has deployed."""

    def __init__(self, cluster):
        self._cluster, self._hub = cluster, cluster.hub
        self.name = f"test-{secrets.token_hex(2)}"
        self.folder = cluster.projects / self.name
        self.folder.mkdir()

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        for node in self._cluster.nodes.values():
            if not node.is_up:
                node.start()
        if failure:
            print(self._hub.docker("stack", "ps", "--no-trunc", self.name))
            for node in self._cluster.nodes.values():
                for name in self._containers(node, "--all"):
                    print(f"--- {name}", flush=True)
                    subprocess.run(["docker", "--host", node.host, "logs", "--tail=15", name], stderr=1)
        self.remove()

    def write(self, community, *options):
        command = [sys.executable, "-m", "peerwatt", "compose", community, "--swarm", *options]
        return run(*command, cwd=self.folder)

    def deploy(self):
        options = ["--resolve-image=never", "--compose-file=stack.yml", self.name]
        self._hub.docker(
            "stack", "deploy", *options, cwd=self.folder, env=os.environ | {"PEERWATT_IMAGE": image()}
        )
        return self

    def remove(self):
        """Leaves the volumes."""
        self._hub.docker("stack", "rm", self.name)
        nodes, own = self._cluster.nodes.values(), f"--filter=name={self.name}_"
        wait_for(lambda: not any(map(self._containers, nodes)), "the containers to go", 300)
        wait_for(lambda: not self._hub.docker("network", "ls", "--quiet", own), "the networks to go", 300)

    def _containers(self, node, *options):
        own = f"--filter=label=com.docker.stack.namespace={self.name}"
        return node.docker("ps", "--format={{.Names}}", own, *options).split()

    def container(self, node, service, *, healthy=False):
        """The name of the one that is running, if any."""
        return next(
            (
                name
                for name in self._containers(node, *["--filter=health=healthy"] * healthy)
                if name.startswith(f"{self.name}_{service}.")
            ),
            None,
        )

    @property
    def run_folder(self):
        return wait_for(
            lambda: max(self.folder.glob("results/[!.]*/run.sqlite"), default=None), "setup", 300
        ).parent

    def wait(self, seconds=600):
        """Until the result files are written."""
        wait_for((self.run_folder / "report.html").exists, "the results", seconds)

        def marked():
            with Ledger(self.run_folder) as ledger:
                return ledger.get("finished") is not None

        wait_for(marked, "the last of the result files")
        return self.run_folder
