"""Clearing a community, for Python and for the command line alike."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path

from peerwatt._community.checks import check_study
from peerwatt._community.loaded import LoadedCommunity
from peerwatt._community.markets import markets_of
from peerwatt._loader.community_file import Source, load
from peerwatt._results.recovery import as_resumed, run_folder
from peerwatt._results.results import Results
from peerwatt._run.broker_url import parse_broker
from peerwatt._run.fork_servers import ForkServers, start_fork_servers
from peerwatt._run.launcher import launch, try_broker
from peerwatt._run.live.options import LiveOptions
from peerwatt._run.progress import ProgressListener
from peerwatt._run.simulation import Simulation
from peerwatt._run.workers import check_workers
from peerwatt_broker.saved_state import FolderState
from peerwatt_broker.sealing import key_log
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
    keep_keys: str | Path | None = None,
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
        keep_keys: In a sealed community, a folder in which to keep each process's keys for an audit.

    Raises:
        InputError: With every mistake in the input. Nothing was started.
        RunError: A process failed. A slot that broke a limit or did not settle is no error: see `Results.ok`.
    """
    return clear(
        lambda on_grid: load(
            community, design=design, algorithm=algorithm, policy=policy, slots=slots, on_grid=on_grid
        ),
        out=out,
        transport=transport,
        broker=broker,
        seed=seed,
        workers=workers,
        resume=resume,
        keep_keys=keep_keys,
    )


def clear(
    source: LoadedCommunity | Callable[[Callable[[], None] | None], LoadedCommunity],
    *,
    out: str | Path | None,
    transport: str = "mqtt",
    broker: str | None = None,
    seed: int = 0,
    workers: int | None = None,
    resume: bool = False,
    keep_keys: str | Path | None = None,
    live: LiveOptions | None = None,
    listener: ProgressListener | None = None,
    fork_servers: ForkServers | None = None,
    started: float | None = None,
) -> Results:
    """A study that has yet to be read is read while the processes' code loads.

    `started` is when the user began to wait, by the monotonic clock.
    """
    started, listener = started or time.monotonic(), listener or ProgressListener()
    if transport not in ("mqtt", "memory"):
        raise InputError(f"--transport: expected mqtt or memory, got {transport!r}")
    if broker and transport == "memory":
        raise InputError("--broker has no use with --transport memory")
    check_workers(workers, transport)
    if seed and transport == "mqtt":
        listener.warn(
            "--seed has no effect over MQTT, where the host orders the messages; use --transport memory"
        )
    with contextlib.ExitStack() as stack:
        fork_servers = fork_servers or stack.enter_context(start_fork_servers(transport))
        on_grid = fork_servers.coordinator.prepare_more if fork_servers else None
        loaded = source if isinstance(source, LoadedCommunity) else source(on_grid)
        path = None if out is None else Path(out)
        loaded = as_resumed(loaded, path) if resume else loaded
        key_folder = None if keep_keys is None else _key_folder(loaded, Path(keep_keys))
        live_run = None
        if live:
            from peerwatt._run.live.hosting import LiveRun

            live_run = LiveRun(live, loaded, transport, own_broker=not broker)
        else:
            for market in markets_of(loaded):
                check_study(market.loaded.community)
        connection = parse_broker(broker) if broker else None
        if fork_servers:
            try_broker(loaded, connection)
        name, pace = None if fork_servers else f"seed{seed}", live.pace if live else None
        folder = stack.enter_context(run_folder(loaded, path, resume=resume, run=name, pace=pace))
        if fork_servers:
            loaded = live_run.apply_pace(folder) if live_run else loaded
            saved_states = launch(
                loaded, folder, connection, listener, fork_servers, workers, live_run, key_folder, stack
            )
        else:
            simulation = Simulation(loaded, folder, seed)
            if key_folder:
                key_log.keep(key_folder, simulation.configs.values())
            saved_states = simulation.saved_states
            saved_states.update(
                {name: FolderState(folder.state_of(name), sync=False) for name in saved_states}
            )
            simulation.run(listener)
        loaded = live_run.as_run if live_run else loaded
        written = bool(fork_servers and not live_run)
        folder.finish(loaded, saved_states, time.monotonic() - started, has_long_tables=written)
    return Results(folder.path)


def _key_folder(loaded: LoadedCommunity, path: Path) -> Path:
    if not any(each.loaded.community.privacy == "sealed" for each in markets_of(loaded)):
        raise InputError(f"--keep-keys has no use: {loaded.community.name} does not have `privacy: sealed`")
    if path.exists() and not path.is_dir():
        raise InputError(f"--keep-keys: expected a folder, and {path} is a file")
    return path
