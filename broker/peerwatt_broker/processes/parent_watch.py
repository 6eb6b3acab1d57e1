"""Ends a child when its launcher has gone, however it went.

The launcher holds the other end of the child's standard input, which the system closes even on `kill -9`.
Run as a script, this module does the same for a program that is not ours.
"""

import os
import signal
import subprocess
import sys
import threading
import time

_GRACE_SECONDS = 5.0


def watch_parent() -> None:
    """When standard input closes, send this process SIGTERM, and end it if that is not enough."""

    def watch() -> None:
        while os.read(0, 1024):
            pass
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_GRACE_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _guard(command: list[str]) -> int:
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: child.send_signal(received))
    watch_parent()
    return child.wait()


if __name__ == "__main__":
    sys.exit(_guard(sys.argv[1:]))
