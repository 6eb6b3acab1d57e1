"""Turns a compose file into a stack file for Docker Swarm."""

import ipaddress
from typing import Any

from peerwatt import _compose as paths
from peerwatt._run.live.options import TLS_PORT, LiveOptions

_HUB = "node.labels.peerwatt==hub"
"""The node with the results folder, and with the broker, in whose container the operator invites guests."""
_NOT_IN_SWARM = (
    "build",
    "depends_on",
    "network_mode",
    "ports",
    "pull_policy",
    "restart",
    "security_opt",
    "tmpfs",
)


def _has_results(service: dict[str, Any]) -> bool:
    return f"./results:{paths.RESULTS}" in service["volumes"]


def stack_file(compose: dict[str, Any], live: LiveOptions | None) -> dict[str, Any]:
    """Swarm starts services in no order, which is why each waits for its configuration."""

    def kept(service: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in service.items() if key not in _NOT_IN_SWARM}

    services: dict[str, dict[str, Any]] = {}
    for name, service in compose["services"].items():
        if name == "dashboard" or "profiles" in service:
            # Swarm has no profiles, and cannot keep the dashboard's plain HTTP on loopback.
            continue
        place = _HUB if name == paths.BROKER or _has_results(service) else f"${{PEERWATT_PLACEMENT:-{_HUB}}}"
        services[name.replace(".", "_")] = kept(service) | {
            "volumes": [*service["volumes"], {"type": "tmpfs", "target": "/tmp"}],
            "networks": [name if service.get("network_mode") == "none" else "default"],
            "deploy": {
                # There is one of each, and a virtual address would need the kernel's load balancer.
                "endpoint_mode": "dnsrr",
                "placement": {"constraints": [place]},
                "restart_policy": {
                    "condition": "any" if service.get("restart") == "unless-stopped" else "on-failure"
                },
            },
        }
    # Swarm gives out the broker's address only once it has been found healthy.
    services[paths.BROKER]["healthcheck"] = services[paths.BROKER]["healthcheck"] | {"interval": "3s"}
    if live and not ipaddress.ip_address(live.address).is_loopback:
        services[paths.BROKER]["ports"] = [
            {"target": TLS_PORT, "published": live.port or TLS_PORT, "mode": "host"}
        ]
    return {
        "version": "3.8",
        "x-container": kept(compose["x-container"]),
        "services": services,
        "networks": {
            "default": {"driver": "overlay", "driver_opts": {"encrypted": "true"}},
            "setup": {"internal": True},
            "results": {"internal": True},
        },
        "volumes": {name: {"driver": "${PEERWATT_VOLUME_DRIVER:-local}"} for name in compose["volumes"]},
    }
