"""The stack file. It holds names and places, and leaves all that is secret to Swarm's secrets."""

import hashlib
import ipaddress
import re
from collections.abc import Collection, Mapping
from typing import Any

from peerwatt import _compose as paths
from peerwatt._compose import swarm
from peerwatt._compose.file import HEALTH_CHECK, Service, container, module
from peerwatt._compose.swarm import secret_files
from peerwatt._compose.swarm.placement import HUB, Place
from peerwatt._run.live.options import TLS_PORT, LiveOptions

_NOT_IN_SWARM = ("pull_policy", "security_opt", "tmpfs")
_MAX_NAME = 40
"""Swarm allows 63 characters, with the stack's name."""


def swarm_name(service: str) -> str:
    """Swarm takes no dot, no long name, and none that ends in a hyphen."""
    name = service.replace(".", "_")
    # A member may be called worker_1 or member_setup itself.
    clashes = name == service and name.casefold().startswith(("worker_", "member_"))
    if len(name) <= _MAX_NAME and re.fullmatch(r".*[A-Za-z0-9]", name) and not clashes:
        return name
    return f"{name[: _MAX_NAME - 9]}-{hashlib.sha256(service.encode()).hexdigest()[:8]}"


def _constraint(node: str | None) -> str:
    return f"node.labels.peerwatt=={node}" if node else f"${{PEERWATT_PLACEMENT:-{_constraint(HUB)}}}"


def stack_file(
    places: Mapping[str, Place],
    recorders: Collection[str],
    secrets: Mapping[str, Mapping[str, str]],
    run_folder: str,
    live: LiveOptions | None,
) -> dict[str, Any]:
    """`secrets` has each service's parts in their order: the file of each, by its name."""
    common = {key: value for key, value in container().items() if key not in _NOT_IN_SWARM}
    running = common | {"healthcheck": HEALTH_CHECK}
    results = f"./results:{paths.RESULTS}"

    def service(name: str, node: str | None, command: list[str], *volumes: str) -> Service:
        return running | {
            "command": command,
            "secrets": [
                {"source": source, "target": secret_files.target(number)}
                for number, source in enumerate(secrets[name])
            ],
            "volumes": [f"state.{name}:{paths.STATE}", *volumes, {"type": "tmpfs", "target": "/tmp"}],
            "deploy": {
                # There is one of each, and a virtual address would need the kernel's load balancer.
                "endpoint_mode": "dnsrr",
                "placement": {"constraints": [_constraint(node)]},
                # A node that shuts down in good order stops its services with status 0.
                "restart_policy": {"condition": "any"},
            },
        }

    setup = service(swarm.SETUP, HUB, module("swarm.setup", run_folder), results)
    del setup["healthcheck"], setup["volumes"][0]
    setup["deploy"]["restart_policy"] = {"condition": "on-failure"}
    broker = service(paths.BROKER, HUB, module("swarm.broker")) | {
        "environment": {"XDG_STATE_HOME": str(paths.STATE)},
        # Swarm gives out the broker's address only once it has been found healthy.
        "healthcheck": HEALTH_CHECK | {"interval": "3s"},
    }
    if live and not ipaddress.ip_address(live.address).is_loopback:
        broker["ports"] = [{"target": TLS_PORT, "published": live.port or TLS_PORT, "mode": "host"}]
    services = {
        # Root for a moment and on a network of its own, to hand the results folder to its owners.
        swarm.SETUP: setup
        | {"user": "root", "cap_add": ["CHOWN", "DAC_OVERRIDE", "FOWNER"], "networks": [swarm.SETUP]},
        paths.BROKER: broker,
        **{
            name: service(name, place.node, module("swarm.part"), *[results] * (name in recorders))
            for name, place in places.items()
        },
        swarm.RESULTS: service(swarm.RESULTS, HUB, module("swarm.results"), results)
        | {"stop_grace_period": "2m"},
    }
    return {
        "version": "3.8",
        "x-container": running,
        "services": {swarm_name(name): each for name, each in services.items()},
        "networks": {"default": {"driver": "overlay"}, swarm.SETUP: {"internal": True}},
        "volumes": {
            f"state.{name}": {"driver": "${PEERWATT_VOLUME_DRIVER:-local}"}
            for name in services
            if name != swarm.SETUP
        },
        "secrets": {name: {"file": file} for parts in secrets.values() for name, file in parts.items()},
    }
