"""The `dashboard` container: `peerwatt view` of the current run."""

import os
import signal
import subprocess
import sys
import time

from peerwatt import _compose as paths
from peerwatt._process.signals import catch
from peerwatt_broker.processes.children import stop_processes

_GRACE_SECONDS = 5.0


def main() -> int:
    pointer = paths.CONFIG / "folder"
    paths.wait_until(pointer.exists)
    token = (paths.CONFIG / "token").read_text("utf-8")
    print(f"Open http://localhost:{os.environ['PEERWATT_DASHBOARD_PORT']}/?token={token}")
    stopped = catch(signal.SIGTERM)
    while not stopped():
        folder = pointer.read_text("utf-8")
        where = ["--host=0.0.0.0", f"--port={paths.DASHBOARD_PORT}", f"--token-file={paths.CONFIG / 'token'}"]
        with subprocess.Popen(["peerwatt", "view", folder, "--wait", *where]) as view:
            # `setup` may begin a new run while this container stays up.
            while not stopped() and pointer.read_text("utf-8") == folder:
                if view.poll() is not None:
                    return view.returncode
                time.sleep(0.25)
            stop_processes([view], _GRACE_SECONDS)
    return 0


if __name__ == "__main__":
    sys.exit(main())
