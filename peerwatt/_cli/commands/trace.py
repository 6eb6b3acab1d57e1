import os
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer


def command(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A results folder, finished or live.")],
    agent: Annotated[list[str] | None, typer.Option(help="Sent by or to this agent. Repeatable.")] = None,
    kind: Annotated[list[str] | None, typer.Option(help="Such as trade or signal. Repeatable.")] = None,
    window: Annotated[list[int] | None, typer.Option(min=0, help="Of this window. Repeatable.")] = None,
    since: Annotated[str | None, typer.Option(metavar="TIME", help="Heard at or after this time.")] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Heard before this time.")] = None,
    limit: Annotated[int | None, typer.Option(min=1, help="Stop after this many messages.")] = None,
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Go on until the run ends.")] = False,
    form: Annotated[
        Literal["brief", "full", "jsonl", "csv"],
        typer.Option("--format", help="brief, which shortens payloads; full, jsonl or csv."),
    ] = "brief",
) -> None:
    """List the messages of a run. Gaps in the recording are reported on standard error."""
    from itertools import islice

    from peerwatt._results import trace_listing as listing
    from peerwatt._results.open_ledger import open_run

    with open_run(run, wait=follow and run.is_dir()) as ledger:
        selection = listing.select(ledger, agent or (), kind or (), window or (), since, until)
        rows = islice(listing.rows(ledger, selection, lambda gap: print(gap, file=sys.stderr), follow), limit)
        if follow and hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(line_buffering=True)
        try:
            if form == "jsonl":
                listing.write_json_lines(rows, sys.stdout)
            elif form == "csv":
                listing.write_csv(rows, sys.stdout)
            else:
                listing.write_lines(rows, sys.stdout, whole=form == "full")
            sys.stdout.flush()
        except BrokenPipeError:
            # The reader, such as `head`, has all it wants.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
