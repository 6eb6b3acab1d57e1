"""A service's files, packed into as many Swarm secrets as they need."""

import io
import lzma
import tarfile
from collections.abc import Mapping
from pathlib import Path

from peerwatt_schemas.errors import InputError

MOUNTED = Path("/run/secrets")
MAX_BYTES = 500_000
"""Swarm takes no secret of 500 KiB or more."""

Files = dict[str, bytes]


def target(number: int) -> str:
    """Of a part, in its container."""
    return f"peerwatt.{number:05}"


def pack(files: Mapping[str, bytes]) -> list[bytes]:
    """The same files give the same parts, so that Swarm leaves an unchanged service running."""
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, contents in sorted(files.items()):
            entry = tarfile.TarInfo(name)
            entry.size = len(contents)
            archive.addfile(entry, io.BytesIO(contents))
    # A higher preset is several times slower on profiles, and saves a tenth.
    packed = lzma.compress(buffer.getvalue(), preset=1)
    return [packed[start : start + MAX_BYTES] for start in range(0, len(packed), MAX_BYTES)]


def unpack(folder: Path = MOUNTED) -> Files:
    packed = b"".join(path.read_bytes() for path in sorted(folder.glob("peerwatt.*")))
    try:
        with tarfile.open(fileobj=io.BytesIO(lzma.decompress(packed))) as archive:
            return {entry.name: file.read() for entry in archive if (file := archive.extractfile(entry))}
    except (lzma.LZMAError, tarfile.TarError):
        raise InputError(
            f"the secrets in {folder} are missing or damaged; run `peerwatt compose --swarm` and deploy again"
        ) from None
