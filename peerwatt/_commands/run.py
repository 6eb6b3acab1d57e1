import contextlib
import gc
from pathlib import Path
from typing import Annotated

import typer

from peerwatt._commands import AlgorithmOption, CommunityArgument, DesignOption, PolicyOption, SlotsOption
from peerwatt._live import flags
from peerwatt._nurseries import head_start


def command(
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
    pace: flags.PaceOption = None,
    listen: flags.ListenOption = None,
    hostname: flags.HostnameOption = None,
    certificate: flags.CertificateOption = None,
    key: flags.KeyOption = None,
    ca: flags.CaOption = None,
) -> None:
    """Clear a community, and write its results."""
    # Loading pandapower makes many objects and little garbage, so collecting meanwhile is wasted time.
    gc.disable()
    with contextlib.ExitStack() as stack:
        stack.callback(gc.enable)
        nurseries = stack.enter_context(head_start(transport))
        from peerwatt._api import clear
        from peerwatt._files.community_file import load
        from peerwatt._live.options import live_options
        from peerwatt._study import Study
        from peerwatt._terminal import TerminalWatcher, describe, print_summary

        def read() -> Study:
            study = load(community, design=design, algorithm=algorithm, policy=policy, slots=slots)
            gc.freeze()
            gc.enable()
            watcher.say(describe(study))
            return study

        live = live_options(pace, listen, hostname, certificate, key, ca)
        with TerminalWatcher() as watcher:
            results = clear(
                read,
                out=out,
                transport=transport,
                broker=broker,
                seed=seed,
                workers=workers,
                resume=resume,
                live=live,
                watcher=watcher,
                nurseries=nurseries,
            )
    print_summary(results)
    if not results.ok:
        raise typer.Exit(3)
