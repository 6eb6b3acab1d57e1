"""Which process hosts which agent.

By default each has its own. A large study can put many members into one worker, which saves an interpreter
for each. Every member still has its own state, broker account and connection.
"""

from collections import defaultdict
from collections.abc import Sequence

from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.roles import ROLES


def check_workers(workers: int | None, transport: str) -> None:
    if workers is None:
        return
    if type(workers) is not int or workers < 1:
        raise InputError(f"--workers: expected a whole number of at least 1, got {workers!r}")
    if transport == "memory":
        raise InputError("--workers has no use with --transport memory")


def pooled_hosts(configs: Sequence[ProcessConfig], workers: int | None) -> dict[str, list[str]]:
    """As `hosts`, but the coordinators of many communities share as many processes as there are workers.

    So do their recorders, and their external grids.
    """
    processes = hosts(configs, workers)
    serving: dict[str, list[str]] = defaultdict(list)
    for config in configs:
        if config.known_as and ROLES[config.role].own_process:
            serving[config.role].append(config.name)
    for role, names in serving.items():
        if workers and len(names) > workers:
            processes = {name: hosted for name, hosted in processes.items() if name not in names}
            processes |= {f"{role}.{number + 1}": names[number::workers] for number in range(workers)}
    return processes


def hosts(configs: Sequence[ProcessConfig], workers: int | None) -> dict[str, list[str]]:
    """The agents of each process, by the name of that process and of its log."""
    processes: dict[str, list[str]] = {}
    hosted = []
    for config in configs:
        if workers is None or ROLES[config.role].own_process:
            processes[config.name] = [config.name]
        else:
            hosted.append(config.name)
    count = min(workers or 0, len(hosted))
    # Dealt out in turn, so that members of one kind, which a file lists together, spread evenly.
    # No agent's name has a dot in it.
    return processes | {f"worker.{number + 1}": hosted[number::count] for number in range(count)}
