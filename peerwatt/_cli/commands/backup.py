import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from peerwatt._cli.live_flags import RunOption
from peerwatt_schemas.errors import InputError


def command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A new file. With -, the standard output.")],
    run: RunOption = None,
) -> None:
    """Save a live run in one file, with its guests' accounts. The market goes on meanwhile."""
    from peerwatt._cli.site import find_site
    from peerwatt._run.live.backup import back_up
    from peerwatt_broker.disk import explained

    site = find_site(run)
    if file == "-":
        if sys.stdout.isatty():
            raise InputError("a backup is not text; redirect it to a file, and give docker compose run -T")
        manifest = back_up(site, sys.stdout.buffer)
    else:
        if Path(file).exists():
            raise InputError(f"{file} already exists, and a backup is never overwritten")
        draft = Path(f"{file}.new")
        try:
            descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
        except OSError as error:
            raise InputError(f"cannot write {file}: {error.strerror}") from None
        try:
            with explained(file), os.fdopen(descriptor, "wb") as output:
                manifest = back_up(site, output)
                output.flush()
                os.fsync(descriptor)
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)
    notes = [f"Not in the backup: {path}" for path in manifest.left_out]
    done = f"Saved {manifest.slots} slots of {manifest.community}. The file holds passwords: keep it private."
    print(*notes, done, sep="\n", file=sys.stderr if file == "-" else sys.stdout)
