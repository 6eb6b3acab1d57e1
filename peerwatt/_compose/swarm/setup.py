"""The `setup` service: it puts the run's empty results folder on the hub, and ends."""

import shutil
import sys

from peerwatt import _compose as paths
from peerwatt._compose.site import open_results, share
from peerwatt._compose.swarm.secret_files import unpack
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.errors import PeerwattError


def main(name: str) -> None:
    folder = paths.RESULTS / name
    open_results(paths.RESULTS)
    if folder.exists():
        with Ledger(folder) as ledger:
            finished = ledger.get("finished")
        new_run = "For a new run, write the stack file again. This one has finished:"
        print(f"{new_run if finished else 'Going on with'} .{folder}")
        return
    # It appears whole, for the recorder is waiting.
    draft = folder.with_name(f".{name}")
    shutil.rmtree(draft, ignore_errors=True)
    for path, contents in unpack().items():
        (draft / path).parent.mkdir(parents=True, exist_ok=True)
        (draft / path).write_bytes(contents)
    share(draft, paths.RESULTS)
    draft.rename(folder)
    print(f"Results: .{folder}")


if __name__ == "__main__":
    try:
        main(sys.argv[1])
    except PeerwattError as error:
        sys.exit(str(error))
