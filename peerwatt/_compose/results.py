"""The `results` container: it writes the result files when the market ends or is stopped.

No message carries a private record, so it reads the members' state volumes. It has no network.
"""

import signal
import sys
import time

from peerwatt import _compose as paths
from peerwatt._compose.run_file import RunFile
from peerwatt._process.signals import catch
from peerwatt._results.results import Results
from peerwatt._run.live.amending import as_run
from peerwatt._run.live.pace import close_private_records, count_guests
from peerwatt._run.terminal import print_summary
from peerwatt_broker.saved_state import FolderState
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.base import RECORDER
from peerwatt_schemas.errors import PeerwattError

_STRAGGLER_SECONDS = 30.0
_STOPPING_SECONDS = 2.0


def main() -> None:
    started = time.monotonic()
    paths.wait_until((paths.CONFIG / paths.RUN_FILE).exists)
    run = RunFile.read(paths.CONFIG / paths.RUN_FILE)
    folders = {volume.name: volume / run.run for volume in paths.VOLUMES.iterdir()}
    with Ledger(run.folder.ledger, writable=True) as ledger:
        finished = ledger.get("finished")
    if finished:
        paths.linger(paths.CONFIG / paths.RUN_FILE)
        return
    stopped = catch(signal.SIGTERM)

    def done(name: str) -> bool:
        return (folders[name] / paths.DONE_FILE).exists()

    while not done(RECORDER) and not stopped():
        paths.ALIVE.touch()
        time.sleep(0.25)
    give_up = time.monotonic() + (_STOPPING_SECONDS if stopped() else _STRAGGLER_SECONDS)
    paths.wait_until(lambda: all(map(done, folders)) or time.monotonic() > give_up)
    with Ledger(run.folder.ledger, writable=True) as ledger:
        if not ledger.next_slot:
            return
    run = RunFile.read(paths.CONFIG / paths.RUN_FILE)
    with Ledger(run.folder.ledger) as ledger:
        loaded = as_run(run.loaded, ledger) if run.pace else run.loaded
    count_guests(loaded, run.folder)
    saved_states = {name: FolderState(folder) for name, folder in folders.items()}
    if not done(RECORDER):
        close_private_records(run.folder, saved_states)
    run.folder.finish(loaded, saved_states, time.monotonic() - started)
    with Ledger(run.folder.ledger, writable=True) as ledger:
        ledger.put(finished=done(RECORDER))
    print_summary(Results(run.path))


if __name__ == "__main__":
    try:
        main()
    except PeerwattError as error:
        sys.exit(str(error))
