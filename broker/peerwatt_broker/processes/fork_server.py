"""Starts many processes for the price of one: it loads the code once, then forks for each.

Loading Python, numpy and pydantic takes longer than a home's part in clearing a day. The fork server reads no
configuration, so each child still knows only its own. Children inherit its standard input, whose closing
tells them that the launcher has gone.
"""

import contextlib
import gc
import importlib
import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from peerwatt_broker.processes.children import Child, allow_many_files, python_process
from peerwatt_schemas.errors import RunError

_REAP_SECONDS = 0.02


class ForkServer:
    """The launcher's end. `module` has `prepare()`, called once, and `main(arguments)` for each child."""

    def __init__(self, line: socket.socket) -> None:
        self._line = line
        self._unread = b""
        self._pids: list[int] = []
        self._returncodes: dict[int, int] = {}
        self._ended = False

    def start(self, name: str, arguments: Sequence[str | Path], log: Path) -> Child:
        return Child(name, lambda: self._fork(name, arguments, log), log)

    def prepare_more(self) -> None:
        """Has it call the module's function of this name, and does not wait for that."""
        with contextlib.suppress(OSError):
            self._line.sendall(b"null\n")

    def remove_at_the_end(self, folder: Path) -> None:
        """Even if the launcher is killed."""
        with contextlib.suppress(OSError):
            self._line.sendall(json.dumps(str(folder)).encode() + b"\n")

    def _fork(self, name: str, arguments: Sequence[str | Path], log: Path) -> "_Forked":
        log.touch()
        count = len(self._pids)
        with contextlib.suppress(OSError):
            self._line.sendall(json.dumps([name, list(map(str, arguments)), str(log)]).encode() + b"\n")
        while len(self._pids) == count:
            if self._ended:
                raise RunError(f"could not start {name}: the process that forks it has ended")
            self._listen(1.0)
        return _Forked(self, self._pids[count])

    def returncode(self, pid: int, patience_seconds: float = 0.0) -> int | None:
        if pid not in self._returncodes:
            self._listen(patience_seconds)
        return self._returncodes.get(pid, -signal.SIGKILL if self._ended else None)

    def _listen(self, seconds: float) -> None:
        if self._ended or not _readable(self._line, seconds):
            return
        try:
            received = self._line.recv(2**16)
        except ConnectionError:
            received = b""
        self._ended = not received
        *lines, self._unread = (self._unread + received).split(b"\n")
        for pid, returncode in map(json.loads, lines):
            if returncode is None:
                self._pids.append(pid)
                self._returncodes.pop(pid, None)
            else:
                self._returncodes[pid] = returncode


@contextlib.contextmanager
def fork_servers(*modules: str) -> Iterator[list[ForkServer]]:
    """One for each module. Each is forked from the one before, and so need not load again what that has."""
    allow_many_files()
    with contextlib.ExitStack() as stack:
        lines, far_ends = zip(*(map(stack.enter_context, socket.socketpair()) for _ in modules), strict=True)
        numbers = [each.fileno() for each in far_ends]
        arguments = [f"{number}:{module}" for number, module in zip(numbers, modules, strict=True)]
        first = python_process(__name__, arguments, pass_fds=numbers)
        try:
            for each in far_ends:
                each.close()
            yield [ForkServer(line) for line in lines]
        finally:
            with contextlib.suppress(OSError):
                os.killpg(first.pid, signal.SIGKILL)
            first.communicate()


class _Forked:
    """As much of `subprocess.Popen` as a `Child` needs."""

    stdin = None

    def __init__(self, fork_server: ForkServer, pid: int) -> None:
        self._fork_server, self.pid = fork_server, pid
        self.returncode: int | None = None

    def poll(self) -> int | None:
        if self.returncode is None:
            self.returncode = self._fork_server.returncode(self.pid)
        return self.returncode

    def wait(self, timeout: float | None = None) -> int:
        started = time.monotonic()
        while (returncode := self.poll()) is None:
            if timeout is not None and time.monotonic() - started > timeout:
                raise subprocess.TimeoutExpired(str(self.pid), timeout)
            self._fork_server.returncode(self.pid, _REAP_SECONDS)
        return returncode

    def send_signal(self, sig: int) -> None:
        if self.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, sig)


def _readable(line: socket.socket, seconds: float) -> bool:
    waiting = select.poll()
    waiting.register(line, select.POLLIN)
    return bool(waiting.poll(seconds * 1e3))


def _become(name: str, arguments: list[str], log: str, module: Any) -> None:
    """In the new process. Never returns."""
    status = 1
    try:
        descriptor = os.open(log, os.O_WRONLY | os.O_APPEND)
        os.dup2(descriptor, 1)
        os.dup2(descriptor, 2)
        # On Linux, `ps -e` and `top` then tell the children apart.
        with contextlib.suppress(OSError):
            Path("/proc/self/comm").write_text(name)
        status = module.main(arguments)
    except BaseException:
        traceback.print_exc()
    finally:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(status)


def _prepare(prepare: Callable[[], None]) -> None:
    gc.disable()
    prepare()
    # Otherwise each child's collector would touch, and so copy, all the memory that they share.
    gc.freeze()
    gc.enable()


def _load(servers: list[str]) -> tuple[socket.socket, Any]:
    """Returns once in each server, with its line and its module."""
    gc.disable()
    number, name = servers[0].split(":")
    line, module = socket.socket(fileno=int(number)), importlib.import_module(name)
    _prepare(module.prepare)
    if (others := servers[1:]) and not os.fork():
        line.close()
        return _load(others)
    for other in others:
        os.close(int(other.split(":")[0]))
    return line, module


def _serve(line: socket.socket, module: Any, leftovers: list[str]) -> None:
    unread = b""
    while True:
        if _readable(line, _REAP_SECONDS):
            if not (received := line.recv(2**16)):
                return
            *requests, unread = (unread + received).split(b"\n")
            for request in map(json.loads, requests):
                if request is None:
                    _prepare(module.prepare_more)
                    continue
                if isinstance(request, str):
                    leftovers.append(request)
                    continue
                name, arguments, log = request
                if not (pid := os.fork()):
                    line.close()
                    _become(name, arguments, log, module)
                line.sendall(json.dumps([pid, None]).encode() + b"\n")
        with contextlib.suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                line.sendall(json.dumps([ended[0], os.waitstatus_to_exitcode(ended[1])]).encode() + b"\n")


if __name__ == "__main__":
    folders: list[str] = []
    with contextlib.suppress(ConnectionError):
        _serve(*_load(sys.argv[1:]), folders)
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
