import contextlib
import gc
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from peerwatt._cli import live_flags
from peerwatt._cli.commands import AlgorithmOption, CommunityArgument, DesignOption, PolicyOption, SlotsOption
from peerwatt._run.fork_servers import start_fork_servers
from peerwatt_broker.processes.children import SINGLE_THREADED


def command(
    context: typer.Context,
    community: CommunityArgument = "village",
    out: Annotated[
        Path | None, typer.Option(help="Results folder. Default: a new one under results/.")
    ] = None,
    design: DesignOption = None,
    algorithm: AlgorithmOption = None,
    policy: PolicyOption = None,
    slots: SlotsOption = None,
    transport: Annotated[str, typer.Option(help="mqtt: a process per agent. memory: a simulation.")] = "mqtt",
    broker: Annotated[str | None, typer.Option(metavar="URL", help="Use this broker; start none.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Of the in-memory network.")] = 0,
    workers: Annotated[
        int | None, typer.Option(help="Host the members in this many processes. Default: one each.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the killed run in --out, or this community's latest.")
    ] = False,
    keep_keys: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Keep a sealed run's keys here, for `audit --keys`.")
    ] = None,
    pace: live_flags.PaceOption = None,
    until_stopped: live_flags.UntilStoppedOption = False,
    listen: live_flags.ListenOption = None,
    hostname: live_flags.HostnameOption = None,
    certificate: live_flags.CertificateOption = None,
    key: live_flags.KeyOption = None,
    ca: live_flags.CaOption = None,
) -> None:
    """Clear a community, and write its results."""
    os.environ.update(SINGLE_THREADED | dict(os.environ))
    # Loading pandapower makes many objects and little garbage, so collecting meanwhile is wasted time.
    gc.disable()
    with contextlib.ExitStack() as stack:
        stack.callback(gc.enable)
        fork_servers = stack.enter_context(start_fork_servers(transport))
        from peerwatt._community.loaded import LoadedCommunity
        from peerwatt._loader.community_file import load
        from peerwatt._run.api import clear
        from peerwatt._run.live.options import live_options
        from peerwatt._run.terminal import TerminalProgress, describe, print_summary

        def read(on_grid: Callable[[], None] | None) -> LoadedCommunity:
            loaded = load(
                community, design=design, algorithm=algorithm, policy=policy, slots=slots, on_grid=on_grid
            )
            gc.freeze()
            gc.enable()
            listener.say(describe(loaded))
            return loaded

        live = live_options(pace, listen, hostname, certificate, key, ca, until_stopped)
        with TerminalProgress() as listener:
            results = clear(
                read,
                out=out,
                transport=transport,
                broker=broker,
                seed=seed,
                workers=workers,
                resume=resume,
                keep_keys=keep_keys,
                live=live,
                listener=listener,
                fork_servers=fork_servers,
                started=context.obj,
            )
    print_summary(results)
    if not results.ok:
        raise typer.Exit(3)
