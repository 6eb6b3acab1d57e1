"""A disk that is full, told apart from every other error."""

import contextlib
import errno
from collections.abc import Iterator

from peerwatt_schemas.errors import RunError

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
