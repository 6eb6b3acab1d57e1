"""The `results` service: it collects the private records, and writes the result files.

It does so when the market ends or when it is stopped, and again if a missing record arrives after all.
"""

import logging
import signal
import sys
import time
from collections.abc import Callable

from peerwatt import _compose as paths
from peerwatt._compose import swarm
from peerwatt._compose.results import STRAGGLER_SECONDS, write_results
from peerwatt._compose.run_file import RunFile
from peerwatt._compose.swarm.collecting import Collector, Hub
from peerwatt._compose.swarm.secret_files import unpack
from peerwatt._process.main import start_logging
from peerwatt._process.signals import catch
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.results.left_out import some
from peerwatt_schemas.errors import PeerwattError

_ANSWER_SECONDS = 2.0
_PAUSE_SECONDS = 1.0
_SECONDS_A_PROCESS = 0.02
"""An answer costs its service time, so a large market is asked less often while it runs."""
_AWAITED = "awaited_records"
"""In the ledger: whose records the result files lack."""


class _Service:
    def __init__(self, run: RunFile, hub: Hub, stopped: Callable[[], bool]) -> None:
        self._run, self._hub, self._stopped = run, hub, stopped
        self._started = time.monotonic()
        self._collector = Collector(hub, paths.STATE / hub.run)

    def serve(self) -> None:
        with Ledger(self._run.folder.ledger) as ledger:
            awaited = ledger.get(_AWAITED, []) if ledger.get("finished") else None
        if awaited is None:
            self._follow_the_market()
            self._wait_for_stragglers()
            awaited = self._write(time.monotonic() - self._started)
        while not self._stopped():
            if awaited:
                self._collect(awaited)
                # Never with fewer records than before, as after the loss of this service's own volume.
                if set(self._collector.missing()) < set(awaited):
                    awaited = self._write(0.0)
            self._pause()

    def _follow_the_market(self) -> None:
        sources, everyone_at = self._hub.sources, 0.0
        recorders = [name for name, source in sources.items() if source.records]
        while not self._collector.market_ended and not self._stopped():
            self._pause()
            if time.monotonic() < everyone_at:
                self._collect(recorders)
            else:
                self._collect(list(sources))
                everyone_at = time.monotonic() + len(sources) * _SECONDS_A_PROCESS

    def _wait_for_stragglers(self) -> None:
        collector = self._collector
        collector.news_at = time.monotonic()
        self._collect(collector.missing())
        while names := [name for name in collector.missing() if not collector.copies[name].progress.lost]:
            if self._stopped() or time.monotonic() > collector.news_at + STRAGGLER_SECONDS:
                return
            self._pause()
            self._collect(names)

    def _write(self, seconds: float) -> list[str]:
        collector, run = self._collector, self._run
        with Ledger(run.folder.ledger) as ledger:
            if not ledger.next_slot:
                return []
            finished = bool(ledger.get("finished")) or collector.market_ended
        if missing := collector.missing():
            logging.getLogger("peerwatt.results").warning("no whole private record of %s", some(missing))
        write_results(run, collector.copies, seconds, {"finished": finished, _AWAITED: missing})
        return missing

    def _collect(self, names: list[str]) -> None:
        services = {self._hub.sources[name].service for name in names}
        self._collector.collect(services, _ANSWER_SECONDS, paths.ALIVE.touch)

    def _pause(self) -> None:
        paths.ALIVE.touch()
        if not self._stopped():
            time.sleep(_PAUSE_SECONDS)


def main() -> None:
    start_logging()
    files = unpack()
    run, hub = (
        RunFile.model_validate_json(files[paths.RUN_FILE]),
        Hub.model_validate_json(files[swarm.HUB_FILE]),
    )
    del files
    paths.wait_until(run.folder.ledger.exists)
    _Service(run, hub, catch(signal.SIGTERM)).serve()


if __name__ == "__main__":
    try:
        main()
    except PeerwattError as error:
        sys.exit(str(error))
