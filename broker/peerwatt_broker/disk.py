"""Writing files whole, and telling a full disk from every other error."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from peerwatt_schemas.errors import RunError

READABLE = 0o666
"""The mode of a file that holds no secret. The umask decides who may read it."""
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# SQLite calls a quota, or no room for its index of the log, an I/O error.
_SQLITE_NO_ROOM = ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE", "SQLITE_IOERR_FSYNC")


class DiskFull(RunError):
    """Nothing more can be written. What was written before is whole."""


def is_full(error: BaseException | None) -> bool:
    """Looks at the causes too, since cleaning up after a full disk tends to fail as well."""
    while error is not None:
        no_room = isinstance(error, OSError) and error.errno in _NO_ROOM
        if (
            no_room
            or isinstance(error, DiskFull)
            or getattr(error, "sqlite_errorname", "") in _SQLITE_NO_ROOM
        ):
            return True
        error = error.__context__
    return False


@contextlib.contextmanager
def explained(whose: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if is_full(error):
            raise DiskFull(f"the disk is full: {whose} cannot be written") from None
        raise


def write_atomically(path: Path, text: str, mode: int = 0o600, *, sync: bool = True) -> None:
    with replacing(path, mode, sync=sync) as file:
        file.write(text)


@contextlib.contextmanager
def replacing(path: Path, mode: int = 0o600, *, sync: bool = True) -> Iterator[TextIO]:
    """A reader, or a restart after a crash, finds the old file or the new one and never a part."""
    draft = path.with_name(path.name + ".new")
    descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode)
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8", newline="") as file:
            yield file
            if sync:
                file.flush()
                os.fsync(file.fileno())
    except BaseException:
        draft.unlink(missing_ok=True)
        raise
    draft.replace(path)
