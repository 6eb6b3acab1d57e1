from pathlib import Path
from typing import Annotated

import typer


def command(
    agent_file: Annotated[Path, typer.Argument(metavar="FILE", help="The home's agent file.")],
) -> None:
    """Show the fingerprints of a home's own key and of its partners' keys, so that they can be compared."""
    from peerwatt._attach.agent import read_agent_file
    from peerwatt._attach.checks import read_invitation
    from peerwatt._attach.own_keys import list_keys

    file = read_agent_file(agent_file)
    listing = list_keys(agent_file, file, read_invitation(agent_file.parent / file.invitation))
    print("\n".join(listing.lines))
    if listing.swapped:
        raise typer.Exit(1)
