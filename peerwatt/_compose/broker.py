"""The `broker` container: Mosquitto, with the office in which `invite` and `revoke` find it."""

import signal
import subprocess
import sys

from peerwatt import _compose as paths
from peerwatt._live.office import Office
from peerwatt_broker.children import allow_many_files
from peerwatt_broker.mosquitto import find_mosquitto


def main() -> int:
    office = Office(paths.STATE / paths.OFFICE)
    ready = office.folder / paths.DONE_FILE
    paths.wait_until(ready.exists)
    allow_many_files()
    loaded = ready.stat().st_mtime_ns
    with office.hold("open"):
        mosquitto = subprocess.Popen([str(find_mosquitto()), "-c", office.folder / "mosquitto.conf"])
        signal.signal(signal.SIGTERM, lambda *_: mosquitto.terminate())
        while True:
            try:
                return mosquitto.wait(1.0)
            except subprocess.TimeoutExpired:
                paths.ALIVE.touch()
            if (changed := ready.stat().st_mtime_ns) != loaded:
                # `setup` has run again: there may be new passwords, or a renewed certificate.
                loaded = changed
                mosquitto.send_signal(signal.SIGHUP)


if __name__ == "__main__":
    sys.exit(main())
