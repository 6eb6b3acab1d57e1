import contextlib
import shlex
import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from peerwatt_schemas.errors import InputError


def command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A backup. With -, the standard input.")],
    out: Annotated[
        Path | None, typer.Option(metavar="RUN", help="Results folder. Default: a new one under results/.")
    ] = None,
) -> None:
    """Unpack a backup, on any host, so that the run can go on there."""
    from peerwatt import _compose as paths
    from peerwatt._cli.site import in_compose
    from peerwatt._compose.site import ComposeSite
    from peerwatt._run.live.restore import restore
    from peerwatt._run.live.site import Site
    from peerwatt_broker.disk import explained

    results = paths.RESULTS if in_compose() else Path("results")
    out = out or results / f"restored-{datetime.now():%Y%m%d-%H%M%S}"
    with contextlib.ExitStack() as stack, explained(str(out)):
        try:
            backup = sys.stdin.buffer if file == "-" else stack.enter_context(Path(file).open("rb"))
        except OSError as error:
            raise InputError(f"cannot read {file}: {error.strerror}") from None
        manifest, site = restore(backup, out, ComposeSite if in_compose() else Site)
    print(f"Restored {manifest.slots} slots of {manifest.community}, as of {manifest.taken:%F %H:%M} UTC.")
    for path in manifest.left_out:
        print(f"Bring along yourself: {path}")
    if in_compose():
        print("Go on with: docker compose up -d")
        return
    source = manifest.source or "COMMUNITY"
    words = [str(out / source) if "/" in source else source, "--out", str(out), "--resume"]
    words += ["--pace", f"{manifest.pace:g}"]
    outside = site.registry.read().outside if site.registry.exists else None
    if outside and outside.host != "127.0.0.1":
        words += ["--listen", f"0.0.0.0:{outside.port}", "--hostname", outside.host]
    print(f"Go on with: peerwatt run {shlex.join(words)}")
    print("Add any other option that the run began with, such as --policy or --certificate.")
