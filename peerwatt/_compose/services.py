"""Which processes get a service, what that is called, and the form in which it is given them."""

from collections.abc import Iterable
from pathlib import Path

from peerwatt import _compose as paths
from peerwatt._community.loaded import LoadedCommunity
from peerwatt._run.live.options import LiveOptions
from peerwatt._run.live.pace import check_pace
from peerwatt._run.split import split
from peerwatt._run.workers import check_workers
from peerwatt_schemas.base import COORDINATOR
from peerwatt_schemas.config.process import Connection, ProcessConfig
from peerwatt_schemas.errors import InputError

NOT_LIVE = "write its compose file with `peerwatt compose --pace 1`"
"""Why a study takes no guests."""
_OWN_SERVICES = ("setup", "results", "dashboard", paths.BROKER)


def service_of(name: str) -> str:
    """No member's name holds a dot, so this one is free."""
    return f"member.{name}" if name.casefold() in _OWN_SERVICES else name


def local_configs(
    loaded: LoadedCommunity, live: LiveOptions | None, remote_coordinator: bool, workers: int | None
) -> list[ProcessConfig]:
    """Those that run in containers, for their names and roles. Checks the options too."""
    if remote_coordinator and live is None:
        raise InputError(
            "--remote-coordinator needs --pace, and --listen for other hosts to reach the broker"
        )
    check_workers(workers, "mqtt")
    if live and workers:
        raise InputError(
            "--workers has no use with --pace: in containers, each member of a live run has a volume of its "
            "own, so that it can join, leave and be restored"
        )
    if live:
        check_pace(loaded)
    configs = split(loaded, "run", "ledger")
    return [config for config in configs if not (remote_coordinator and config.name == COORDINATOR)]


def housed(config: ProcessConfig, broker: Connection, state: Path, service: str) -> ProcessConfig:
    """With its account, and its folder in that service's state."""
    folder = state / config.run / (config.name if paths.is_worker(service) else "")
    return config.model_copy(update={"broker": broker, "folder": str(folder)})


def config_file(configs: Iterable[ProcessConfig]) -> str:
    """One to a line."""
    return "\n".join(config.model_dump_json() for config in configs)
