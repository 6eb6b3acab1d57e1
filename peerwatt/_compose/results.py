"""The `results` container: it writes the result files when the market ends or is stopped.

No message carries a private record, so it reads the members' state volumes. It has no network.
"""

import signal
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from peerwatt import _compose as paths
from peerwatt._community.markets import markets_of
from peerwatt._compose.run_file import RunFile
from peerwatt._process.signals import catch
from peerwatt._results.results import Results
from peerwatt._run.live.amending import as_run
from peerwatt._run.live.pace import close_private_records, count_guests
from peerwatt._run.terminal import print_summary
from peerwatt_broker.saved_state import FolderState, SavedState
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.base import RECORDER
from peerwatt_schemas.errors import PeerwattError

STRAGGLER_SECONDS = 30.0
_STOPPING_SECONDS = 2.0


def write_results(
    run: RunFile, saved_states: Mapping[str, SavedState], seconds: float, marks: Mapping[str, Any]
) -> None:
    """`marks` go into the ledger once the files are there."""
    with Ledger(run.folder.ledger) as ledger:
        loaded = as_run(run.loaded, ledger) if run.pace else run.loaded
    count_guests(loaded, run.folder)
    run.folder.finish(loaded, saved_states, seconds)
    with Ledger(run.folder.ledger, writable=True) as ledger:
        ledger.put(**marks)
    print_summary(Results(run.path))


def _state_folders(run: str) -> dict[str, Path]:
    folders: dict[str, Path] = {}
    for volume in paths.VOLUMES.iterdir():
        if paths.is_worker(volume.name):
            folders |= {folder.name: folder for folder in (volume / run).glob("*/")}
        else:
            folders[volume.name] = volume / run
    return folders


def main() -> None:
    started = time.monotonic()
    paths.wait_until((paths.CONFIG / paths.RUN_FILE).exists)
    run = RunFile.read(paths.CONFIG / paths.RUN_FILE)
    with Ledger(run.folder.ledger, writable=True) as ledger:
        finished = ledger.get("finished")
    if finished:
        paths.linger(paths.CONFIG / paths.RUN_FILE)
        return
    stopped = catch(signal.SIGTERM)

    def done(folder: Path) -> bool:
        return (folder / paths.DONE_FILE).exists()

    recorders = [paths.VOLUMES / f"{market.prefix}{RECORDER}" / run.run for market in markets_of(run.loaded)]
    while not all(map(done, recorders)) and not stopped():
        paths.ALIVE.touch()
        time.sleep(0.25)
    give_up = time.monotonic() + (_STOPPING_SECONDS if stopped() else STRAGGLER_SECONDS)
    paths.wait_until(lambda: all(map(done, _state_folders(run.run).values())) or time.monotonic() > give_up)
    with Ledger(run.folder.ledger, writable=True) as ledger:
        if not ledger.next_slot:
            return
    run = RunFile.read(paths.CONFIG / paths.RUN_FILE)
    saved_states = {name: FolderState(folder) for name, folder in _state_folders(run.run).items()}
    if not (ended := all(map(done, recorders))):
        close_private_records(run.folder, saved_states)
    write_results(run, saved_states, time.monotonic() - started, {"finished": ended})


if __name__ == "__main__":
    try:
        main()
    except PeerwattError as error:
        sys.exit(str(error))
