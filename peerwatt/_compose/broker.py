"""The `broker` container: Mosquitto, with the guest registry in which `invite` and `revoke` find it."""

import signal
import subprocess
import sys

from peerwatt import _compose as paths
from peerwatt._run.live.guest_registry import GuestRegistry
from peerwatt_broker.processes.children import allow_many_files
from peerwatt_broker.server.mosquitto import find_mosquitto


def main() -> int:
    registry = GuestRegistry(paths.STATE / paths.REGISTRY)
    ready = registry.folder / paths.DONE_FILE
    paths.wait_until(ready.exists)
    allow_many_files()
    loaded = ready.stat().st_mtime_ns
    with registry.hold("open"):
        mosquitto = subprocess.Popen([str(find_mosquitto()), "-c", registry.folder / "mosquitto.conf"])
        stopped = False

        def stop(*_: object) -> None:
            nonlocal stopped
            stopped = True
            mosquitto.terminate()

        signal.signal(signal.SIGTERM, stop)
        while True:
            try:
                # An end that nobody asked for is a failure, so that the engine starts it again.
                return mosquitto.wait(1.0) or int(not stopped)
            except subprocess.TimeoutExpired:
                paths.ALIVE.touch()
            if (changed := ready.stat().st_mtime_ns) != loaded:
                # `setup` has run again: there may be new passwords, or a renewed certificate.
                loaded = changed
                mosquitto.send_signal(signal.SIGHUP)


if __name__ == "__main__":
    sys.exit(main())
