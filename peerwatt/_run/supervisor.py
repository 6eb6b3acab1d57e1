"""Watches a run's processes. One that was killed is started again; one that failed ends the run."""

import contextlib
import subprocess
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence

from peerwatt._run.progress import ProgressListener
from peerwatt_broker.disk import DiskFull
from peerwatt_broker.processes.children import DISK_FULL, STOPPED, Child
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.base import COORDINATOR

MAX_RESTARTS = 5
"""Of one process within `_RESTART_SECONDS`. More than that is a fault that a restart does not mend."""
_RESTART_SECONDS = 60.0
_STRAGGLER_SECONDS = 20.0
_POLL_SECONDS = 0.05


def supervise(
    processes: Sequence[Child],
    broker: Child | None,
    ledger: Ledger,
    slots: int,
    listener: ProgressListener,
    meanwhile: Callable[[], None] = lambda: None,
    coordinator_names: Collection[str] = (COORDINATOR,),
) -> None:
    """Returns when every process has finished."""
    restarts: dict[str, list[float]] = defaultdict(list)
    coordinators = [child for child in processes if child.name in coordinator_names]
    coordinated_at = time.monotonic()

    def restart(child: Child) -> None:
        now = time.monotonic()
        restarts[child.name] = [*(at for at in restarts[child.name] if now - at < _RESTART_SECONDS), now]
        if len(restarts[child.name]) > MAX_RESTARTS:
            raise child.failure()
        listener.say(f"{child.name} was stopped, and is started again.")
        child.restart()

    while running := [child for child in processes if child.process.poll() != 0]:
        if broker and broker.process.poll() is not None:
            restart(broker)
        for child in running:
            status = child.process.poll()
            if status and (status < 0 or status == STOPPED):
                restart(child)
            elif status:
                raise DiskFull if status == DISK_FULL else child.failure()
        if any(child in running for child in coordinators):
            coordinated_at = time.monotonic()
        elif time.monotonic() - coordinated_at > _STRAGGLER_SECONDS:
            # Someone missed the end, and a restarted broker no longer retains it. It is announced again.
            for child in coordinators:
                child.restart()
        meanwhile()
        settled = ledger.settled_slots
        listener.progress(settled, max(settled, slots))
        with contextlib.suppress(subprocess.TimeoutExpired):
            running[-1].process.wait(_POLL_SECONDS)
    listener.progress(ledger.settled_slots, slots)
