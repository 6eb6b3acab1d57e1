"""Child processes that leave nothing behind, and whose errors are shown."""

import contextlib
import os
import resource
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import IO, Any, Protocol, Self

from peerwatt_schemas.errors import RunError

_CROWDED = 6
"""Processes to a core."""
_GIVE_WAY = 12
_OWN_FILES = 16
"""What a process has open beside its connections."""

DISK_FULL = 74
"""A child's exit status. Its log may be on the same disk, and then says nothing."""
STOPPED = 75
"""A child's exit status: it was told to stop before its work was done."""

# The arrays are small, and one pool of threads for each of many processes would only compete.
SINGLE_THREADED = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def allow_many_files() -> None:
    """The open-file limit caps the number of the broker's clients. Children inherit it."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 65_536 if hard == resource.RLIM_INFINITY else min(65_536, hard)
    if 0 <= soft < wanted:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
        except (ValueError, OSError):
            # macOS reports no hard limit, but has one.
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 10_240), hard))


def need_files(connections: int) -> None:
    """Mosquitto says nothing to a client for which it has no file left, and that client waits for ever."""
    allow_many_files()
    limit, needed = resource.getrlimit(resource.RLIMIT_NOFILE)[0], connections + _OWN_FILES
    if 0 <= limit < needed:
        raise RunError(
            f"this run needs {needed} open files in one process, and this host allows {limit}; raise the "
            "hard limit (`ulimit -Hn`, or LimitNOFILE under systemd)"
        )


def python_process(module: str, arguments: Sequence[str | Path], **options: Any) -> "subprocess.Popen[bytes]":
    """The module should call `parent_watch.watch_parent`."""
    return subprocess.Popen(
        # -P: a file in the user's folder must not shadow a module.
        [sys.executable, "-P", "-m", module, *map(str, arguments)],
        stdin=subprocess.PIPE,
        env=os.environ | SINGLE_THREADED,
        # Ctrl-C goes to the launcher alone, which then stops its children in order.
        start_new_session=True,
        **options,
    )


class Process(Protocol):
    """A `subprocess.Popen`, or a process that a fork server forked."""

    pid: int

    @property
    def stdin(self) -> IO[bytes] | None: ...
    def poll(self) -> int | None: ...
    def wait(self, timeout: float | None = None) -> int: ...
    def send_signal(self, sig: int) -> None: ...


class Child:
    """A process with a name and a log."""

    def __init__(self, name: str, start: Callable[[], Process], log: Path) -> None:
        self.name, self._start, self._log = name, start, log
        self.process = start()

    @classmethod
    def run(cls, name: str, module: str, arguments: Sequence[str | Path], log: Path) -> Self:
        def start() -> Process:
            with log.open("ab") as output:
                return python_process(module, arguments, stdout=output, stderr=output)

        return cls(name, start, log)

    def restart(self) -> None:
        """After it has ended."""
        if self.process.stdin:
            self.process.stdin.close()
            if self.process.wait() < 0:
                # It led a group of its own, in which a program that it guarded would live on.
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(self.process.pid, signal.SIGKILL)
        self.process = self._start()

    def failure(self) -> RunError:
        code = self.process.wait()
        how = f"was killed by signal {-code}" if code < 0 else f"ended with status {code}"
        tail = self._log.read_text("utf-8", "replace").strip().splitlines()[-20:]
        return RunError("\n".join([f"{self.name} {how}" + (":" if tail else "."), *tail]))


def share_cores(participants: int) -> bool:
    """So many on this host cannot have a core each."""
    return participants > (os.cpu_count() or 1)


def favour(children: Sequence[Child], names: Sequence[str]) -> None:
    """On a crowded host, let the others give way to those that everyone waits for.

    With only an equal share of the cores, the coordinator is so late with each signal that the traders spend
    most of their rounds on polishing an answer to the last one.
    """
    if len(children) > _CROWDED * (os.cpu_count() or 1):
        niceness = os.getpriority(os.PRIO_PROCESS, 0) + _GIVE_WAY
        for child in children:
            if child.name not in names:
                with contextlib.suppress(OSError):
                    os.setpriority(os.PRIO_PROCESS, child.process.pid, niceness)


def stop(children: Iterable[Child], patience_seconds: float = 8.0) -> None:
    stop_processes([child.process for child in children], patience_seconds)


def stop_processes(processes: Sequence[Process], patience_seconds: float) -> None:
    for process in processes:
        process.send_signal(signal.SIGTERM)
    give_up = time.monotonic() + patience_seconds
    for process in processes:
        try:
            process.wait(max(0.0, give_up - time.monotonic()))
        except subprocess.TimeoutExpired:
            process.send_signal(signal.SIGKILL)
            process.wait()
        if process.stdin:
            process.stdin.close()
