from pathlib import Path
from typing import Annotated

import typer


def command(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A results folder, finished or live.")],
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="The first moment. Default: the run's.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="The first moment after it. Default: now.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write the period's result files here.")
    ] = None,
) -> None:
    """Show the bills of any period as they were booked, also while the market runs."""
    import tempfile

    from peerwatt._results.folder import empty_folder
    from peerwatt._results.open_ledger import open_run
    from peerwatt._results.period_files import write_period
    from peerwatt._run.bills_table import print_bills
    from peerwatt._run.terminal import console

    with open_run(run) as ledger, tempfile.TemporaryDirectory() as scratch:
        folder = empty_folder(out) if out else Path(scratch)
        scored_in_full = ledger.get("no_market", {}).get("slots") == ledger.next_slot
        summary = write_period(ledger, folder, start, end)
        period, terminal = summary["period"], console()
        times = " to ".join(period[key][:16].replace("T", " ") for key in ("from", "to"))
        terminal.print(f"{summary['community']}, {times}: {summary['slots']} slots", soft_wrap=True)
        print_bills(terminal, folder, summary["currency"], with_gains=bool(summary["gains"]))
        for note in (summary["gains"] or {}).get("notes", ()):
            terminal.print(note, soft_wrap=True)
        if summary["gains"] and scored_in_full and summary["slots"] < ledger.next_slot:
            terminal.print(
                f"Those gains of the whole run are in {run / 'members.csv'}, and can differ from these.",
                soft_wrap=True,
            )
        if ledger.get("below"):
            terminal.print("For the bills of a community's members, give RUN/communities/NAME.")
        terminal.print("These follow what was booked. `peerwatt settle` bills by the meters.", soft_wrap=True)
