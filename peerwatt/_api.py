"""Clearing a community, for Python and for the command line alike."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path

from peerwatt._files.community_file import Source, load
from peerwatt._launcher import launch, parse_broker
from peerwatt._live.hosting import Host
from peerwatt._live.options import LiveOptions
from peerwatt._nurseries import Nurseries, head_start
from peerwatt._recovery import run_folder
from peerwatt._results import Results
from peerwatt._simulation import Simulation
from peerwatt._study import Study
from peerwatt._watcher import Watcher
from peerwatt._workers import check_workers
from peerwatt_broker.mqtt import probe
from peerwatt_broker.storage import FolderStorage
from peerwatt_schemas.errors import InputError


def run(
    community: Source = "village",
    *,
    out: str | Path | None = None,
    design: str | None = None,
    algorithm: str | None = None,
    policy: str | None = None,
    slots: int | None = None,
    transport: str = "mqtt",
    broker: str | None = None,
    seed: int = 0,
    workers: int | None = None,
    resume: bool = False,
) -> Results:
    """Clear a community, write its results folder, and return the results.

    Args:
        community: A community file, the name of a bundled one, or a file's contents as a dict.
        out: The results folder. By default a new one under `results/`.
        design, algorithm, policy, slots: Override the community file.
        transport: `mqtt` for one process per agent, or `memory` for a seeded simulation in this process.
        broker: `mqtt://[user:password@]host[:port]` of an existing broker. By default one is started.
        seed: Of the in-memory network.
        workers: Host the members in this many processes. By default each has its own.
        resume: Continue the killed run in `out`; by default, this community's latest under `results/`.

    Raises:
        InputError: With every mistake in the input. Nothing was started.
        RunError: A process failed. A slot that broke a limit or did not settle is no error: see `Results.ok`.
    """
    return clear(
        lambda: load(community, design=design, algorithm=algorithm, policy=policy, slots=slots),
        out=out,
        transport=transport,
        broker=broker,
        seed=seed,
        workers=workers,
        resume=resume,
    )


def clear(
    source: Study | Callable[[], Study],
    *,
    out: str | Path | None,
    transport: str = "mqtt",
    broker: str | None = None,
    seed: int = 0,
    workers: int | None = None,
    resume: bool = False,
    live: LiveOptions | None = None,
    watcher: Watcher | None = None,
    nurseries: Nurseries | None = None,
) -> Results:
    """A study that has yet to be read is read while the processes' code loads."""
    started, watcher = time.monotonic(), watcher or Watcher()
    if transport not in ("mqtt", "memory"):
        raise InputError(f"--transport: expected mqtt or memory, got {transport!r}")
    if broker and transport == "memory":
        raise InputError("--broker has no use with --transport memory")
    check_workers(workers, transport)
    with contextlib.ExitStack() as stack:
        nurseries = nurseries or stack.enter_context(head_start(transport))
        study = source if isinstance(source, Study) else source()
        host = Host(live, study, transport, own_broker=not broker) if live else None
        connection = parse_broker(broker) if broker else None
        if connection:
            probe(connection, study.community.name)
        path = None if out is None else Path(out)
        name, pace = None if nurseries else f"seed{seed}", live.pace if live else None
        folder = stack.enter_context(run_folder(study, path, resume=resume, run=name, pace=pace))
        if nurseries:
            study = host.adopt(folder) if host else study
            storages = launch(study, folder, connection, watcher, nurseries, workers, host)
        else:
            simulation = Simulation(study, folder, seed)
            storages = simulation.storages
            storages.update({name: FolderStorage(folder.state_of(name), sync=False) for name in storages})
            simulation.run(watcher)
        folder.finish(study, storages, time.monotonic() - started)
    return Results(folder.path)
