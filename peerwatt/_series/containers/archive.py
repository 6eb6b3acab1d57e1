"""Unpacks zip and gzip files in memory, under the limits of a workbook."""

import gzip
import io
import zlib
from pathlib import PurePosixPath

from peerwatt._files.hints import listed
from peerwatt._files.read import MB, is_workbook, is_zip, open_zip, unpacked_limit
from peerwatt_schemas.errors import InputError


def unpack(data: bytes, suffixes: tuple[str, ...]) -> dict[str, bytes]:
    """The data files in an archive, by name. Any other file is itself."""
    limit = unpacked_limit(data)
    files = {"": data}
    if data.startswith(b"\x1f\x8b"):
        try:
            files = {"": gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)}
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"it is a damaged archive: {error}") from None
    elif is_zip(data):
        files = _unzip(data, suffixes)
    if files.get("") is not data and sum(map(_unpacked_size, files.values())) > limit:
        raise InputError(f"it is too large: it would unpack to more than {limit // MB} MB")
    return files


def _unzip(data: bytes, suffixes: tuple[str, ...]) -> dict[str, bytes]:
    with open_zip(data, "workbook or archive") as archive:
        if is_workbook(archive):
            return {"": data}
        if "content.xml" in (names := archive.namelist()):
            raise InputError("it is an OpenDocument file; save it as .xlsx or CSV")
        paths = {name: PurePosixPath(name) for name in names}
        files = {
            name: archive.read(name)
            for name, path in paths.items()
            if path.suffix.lower() in suffixes and not path.name.startswith(".")
        }
    if not files:
        raise InputError(f"it is an archive with no data file; it holds {listed(names, 5) or 'nothing'}")
    return files


def _unpacked_size(data: bytes) -> int:
    """A workbook in an archive swells a second time."""
    if not is_zip(data):
        return len(data)
    with open_zip(data, "workbook or archive") as archive:
        return sum(part.file_size for part in archive.infolist())
