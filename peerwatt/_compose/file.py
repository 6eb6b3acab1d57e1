"""Writes the compose file of a community. It holds names and options, and nothing secret."""

import os
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml

from peerwatt import _compose as paths
from peerwatt._community.loaded import LoadedCommunity
from peerwatt._compose.services import local_configs, service_of
from peerwatt._loader.community_file import BUNDLED
from peerwatt._loader.named_files import common_folder, files_of
from peerwatt._run.live.options import TLS_PORT, LiveOptions
from peerwatt._run.workers import hosts
from peerwatt_schemas.messages.admission import OPERATOR

MARK = "# Written by `peerwatt compose`;"
"""Every release begins its files with this, and overwrites no file that begins otherwise."""
_HEADER = f"{MARK} see docs/how-to/run-in-containers.md.\n"
_CHECKOUT = Path(__file__).resolve().parents[2]
_LOG_LIMIT = {"driver": "json-file", "options": {"max-size": "10m", "max-file": "3"}}
_EVERY = {"interval": "30s", "timeout": "20s", "retries": 3, "start_period": "2m"}
HEALTH_CHECK = {"test": ["CMD-SHELL", f"find {paths.ALIVE} -mmin -0.5 | grep -q ."], **_EVERY}

Service = dict[str, Any]


def can_build() -> bool:
    """An installed package has no Dockerfile beside it."""
    return (_CHECKOUT / "Dockerfile").is_file()


def image_name() -> str:
    return f"peerwatt:{version('peerwatt')}"


def literal(text: object) -> str:
    """Compose would take a dollar sign for a variable."""
    return str(text).replace("$", "$$")


def _relative(path: Path, folder: Path) -> str:
    text = os.path.relpath(path.resolve(), folder.resolve())
    return literal(text if text.split("/")[0] in (".", "..") else f"./{text}")


def _bind(source: Path, target: Path, folder: Path) -> dict[str, Any]:
    return {"type": "bind", "source": _relative(source, folder), "target": str(target), "read_only": True}


def _community_mount(file: Path, folder: Path) -> tuple[str, list[dict[str, Any]]]:
    """What `setup` is to load, and the mounts through which it sees every file that this names."""
    file = file.absolute()
    if file.parent.parent.resolve() == BUNDLED.resolve():
        return file.parent.name, []
    named = files_of(file)
    home, root = os.path.normpath(file.parent), common_folder(file, named)
    mounts = [_bind(root, paths.COMMUNITY, folder)]
    mounts += [_bind(name, Path(literal(name)), folder) for name in sorted(named) if name.is_absolute()]
    return literal(paths.COMMUNITY / Path(home).relative_to(root) / file.name), mounts


def module(name: str, *arguments: str) -> list[str]:
    return ["python", "-P", "-m", f"peerwatt._compose.{name}", *arguments]


def container() -> Service:
    """What every container has."""
    return {
        "image": f"${{PEERWATT_IMAGE:-{image_name()}}}",
        "pull_policy": "never",
        "init": True,
        "read_only": True,
        "tmpfs": ["/tmp"],
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges:true"],
        "logging": _LOG_LIMIT,
    }


def compose_file(
    loaded: LoadedCommunity,
    file: Path,
    folder: Path,
    overrides: Mapping[str, object],
    live: LiveOptions | None = None,
    remote_coordinator: bool = False,
    workers: int | None = None,
) -> dict[str, Any]:
    """`file` is the community's, and `folder` is where the compose file will lie."""
    configs = local_configs(loaded, live, remote_coordinator, workers)
    recorders = {config.name for config in configs if config.role == "recorder"}
    names = list(hosts(configs, workers))
    # A pilot comes back after a reboot; a study ends.
    stays = [paths.STAY] if live and (live.pace == 1 or live.until_stopped) else []
    common = container()
    running = common | {
        "depends_on": {"setup": {"condition": "service_completed_successfully"}},
        "restart": "unless-stopped" if stays else "on-failure",
        "healthcheck": HEALTH_CHECK,
    }
    results = f"./results:{paths.RESULTS}"

    def own(service: str) -> list[str]:
        return [f"config.{service}:{paths.CONFIG}:ro", f"state.{service}:{paths.STATE}"]

    source, mounts = _community_mount(file, folder)
    flags = {
        **overrides,
        "workers": workers,
        **({"pace": live.pace, "hostname": live.hostname} if live else {}),
    }
    if live:
        flags["port"] = live.port or TLS_PORT
        for flag, given in (("certificate", live.certificate), ("key", live.key), ("ca", live.ca)):
            if given:
                flags[flag] = paths.TLS / f"{flag}.pem"
                mounts.append(_bind(given, paths.TLS / f"{flag}.pem", folder))
    arguments = [f"--{flag}={literal(value)}" for flag, value in flags.items() if value is not None]
    arguments += ["--until-stopped"] * bool(live and live.until_stopped)
    build = {
        "context": _relative(_CHECKOUT, folder),
        "args": {"BASE": "${PEERWATT_BASE:-debian:bookworm-slim}"},
    }
    services: dict[str, Service] = {
        "setup": common
        | ({"build": build} if can_build() else {})
        | {
            "command": module("setup", source, *arguments, *["--remote-coordinator"] * remote_coordinator),
            # Root for a moment and with no network, to hand each volume and the results to their owners.
            "user": "root",
            "cap_add": ["CHOWN", "DAC_OVERRIDE", "FOWNER"],
            "network_mode": "none",
            "volumes": [
                f".:{paths.PROJECT}:ro",
                results,
                *mounts,
                f"state.broker:{paths.STATE}",
                *(f"config.{own}:{paths.VOLUMES}/.{own}" for own in ("results", "dashboard")),
                *(f"config.{service_of(name)}:{paths.VOLUMES / name}" for name in names),
            ],
        },
        paths.BROKER: running
        | {
            "command": module("broker"),
            "environment": {"XDG_STATE_HOME": str(paths.STATE)},
            "volumes": [f"state.broker:{paths.STATE}"],
        },
    }
    if live:
        address = f"[{live.address}]" if ":" in live.address else live.address
        services[paths.BROKER]["ports"] = [f"{address}:{live.port or TLS_PORT}:{TLS_PORT}"]
    for name in names:
        volumes = own(service_of(name)) + [results] * (name in recorders)
        services[service_of(name)] = running | {"command": module("part", *stays), "volumes": volumes}
    services["results"] = running | {
        "command": module("results", *stays),
        "network_mode": "none",
        "stop_grace_period": "2m",
        "volumes": [
            f"config.results:{paths.CONFIG}:ro",
            results,
            *(f"state.{service_of(name)}:{paths.VOLUMES / name}:ro" for name in names),
        ],
    }
    port = paths.DASHBOARD_PORT
    published = f"${{PEERWATT_DASHBOARD_PORT:-{port}}}"
    health = f"import urllib.request; urllib.request.urlopen('http://127.0.0.1:{port}/health')"
    services["dashboard"] = running | {
        "command": module("dashboard"),
        "ports": [f"127.0.0.1:{published}:{port}"],
        "environment": {"PEERWATT_DASHBOARD_PORT": published},
        "healthcheck": {"test": ["CMD", "python", "-c", health], **_EVERY},
        # Apart from the market, so that no member's container can reach it.
        "networks": ["dashboard"],
        "volumes": [f"config.dashboard:{paths.CONFIG}:ro", results],
    }
    if live and not remote_coordinator:
        services[OPERATOR] = common | {
            # Started by `docker compose run` alone.
            "profiles": ["operator"],
            "entrypoint": ["peerwatt"],
            "environment": {paths.IN_COMPOSE: source},
            "user": "root",
            "cap_add": services["setup"]["cap_add"],
            "networks": ["dashboard"],
            "volumes": [
                *services["setup"]["volumes"],
                *(f"state.{service_of(name)}:{paths.STATES / name}" for name in names),
            ],
        }
    mounted = (
        mount for service in services.values() for mount in service["volumes"] if isinstance(mount, str)
    )
    volumes = sorted({mount.split(":")[0] for mount in mounted if not mount.startswith(".")})
    return {
        "x-container": running,
        "services": services,
        "networks": {"dashboard": None},
        "volumes": dict.fromkeys(volumes),
    }


def as_text(contents: dict[str, Any]) -> str:
    """What the services share is written once, and merged into each."""

    class Writer(yaml.SafeDumper):
        def ignore_aliases(self, data: Any) -> bool:
            return True

    def dump(data: Any, indent: str = "") -> str:
        text: str = yaml.dump(data, Dumper=Writer, sort_keys=False, default_flow_style=None, width=110)
        return "".join(indent + line for line in text.splitlines(keepends=True))

    shared = contents["x-container"]
    head = {"version": contents["version"]} if "version" in contents else {}
    text = _HEADER + "".join(f'{key}: "{value}"\n' for key, value in head.items())
    text += "x-container: &container\n" + dump(shared, "  ") + "services:\n"
    for name, service in contents["services"].items():
        # Quoted, because a member may be called 007 or yes.
        text += f'  "{name}":\n'
        if shared.keys() <= service.keys():
            text += "    <<: *container\n"
            service = {key: value for key, value in service.items() if shared.get(key) != value}
        text += dump(service, "    ")
    for section in filter(contents.__contains__, ("networks", "volumes", "secrets")):
        text += f"{section}:\n"
        for name, settings in contents[section].items():
            text += f"  {name}:\n" + (dump(settings, "    ") if settings else "")
    return text
