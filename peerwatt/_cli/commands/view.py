from pathlib import Path
from typing import Annotated

import typer


def command(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A results folder, finished or live.")],
    host: Annotated[
        str, typer.Option(help="Address to listen on. Off loopback, a token is required.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    token_file: Annotated[
        Path | None, typer.Option(help="Require the token in this file, in place of a new one.")
    ] = None,
    wait: Annotated[bool, typer.Option("--wait", help="Serve even if the run has not started yet.")] = False,
) -> None:
    """Serve the dashboard of a run."""
    from peerwatt._files.extras import require_extra
    from peerwatt._results.open_ledger import open_run
    from peerwatt_schemas.errors import InputError

    require_extra("view", "peerwatt view (but not a finished run's report.html)")
    if not wait:
        open_run(run).close()
    try:
        token = token_file.read_text("utf-8").strip() if token_file else None
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(f"--token-file: cannot read {token_file}: {error}") from None

    from peerwatt._results.audit import dashboard_audit
    from peerwatt_observer.dashboard.server import serve

    serve(lambda: open_run(run), dashboard_audit, host, port, token)
