"""The one place where a user's file becomes bytes or text, under limits of size."""

import codecs
import io
import os
import re
import stat
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from peerwatt._files.hints import nearest
from peerwatt_schemas.errors import InputError

MB = 1 << 20
MAX_UNZIPPED_BYTES = 200 * MB
_MAX_ZIP_RATIO = 100
_MAX_ZIP_PARTS = 2_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "it is an old (.xls) or locked Excel workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "it is compressed with gzip; unpack it first",
    b"%PDF": "it is a PDF; export the data as CSV or Excel",
    b"PAR1": "it is a Parquet file; save it as CSV",
}


@contextmanager
def naming(label: object) -> Iterator[None]:
    """Puts the file's name before what is wrong with it. The error as it was stays as the cause."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {problem}" for problem in error.problems) from error


def find(name: str, folder: Path) -> Path:
    """A path as a community file gives it: relative to that file, and perhaps written on Windows."""
    path = folder / os.path.expanduser(name)  # noqa: PTH111 (`Path.expanduser` fails on an unknown user)
    return folder / name.replace("\\", "/") if "\\" in name and not os.path.exists(path) else path  # noqa: PTH110


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError("it is a folder, not a file" if path.is_dir() else "it is not an ordinary file")
        if status.st_size > max_bytes:
            raise InputError(
                f"it is too large: {status.st_size / MB:,.0f} MB, and the limit is {max_bytes // MB} MB"
            )
        data = path.read_bytes()
    except FileNotFoundError:
        beside = [each.name for each in islice(path.parent.glob("*"), 2_000)]
        raise InputError(
            f"there is no such file in {path.parent.absolute()}{nearest(path.name, beside)}"
        ) from None
    except (OSError, ValueError) as error:
        raise InputError(f"it cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if not data:
        raise InputError("the file is empty")
    return data


def _detect(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows by the zero byte beside each digit.
    even, odd = data[:4096:2], data[1:4096:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8"


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text, with plain line ends, and the name of its encoding."""
    for start, problem in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(problem)
    used = encoding or _detect(data)
    try:
        text = data.decode(used)
    except UnicodeError:
        if encoding or not used.startswith("utf-8"):
            raise InputError(f"it is not valid {used} text") from None
        # Digits, dates and units are the same in every Windows code page. Only names can come out wrong.
        used = "cp1252"
        text = data.removeprefix(codecs.BOM_UTF8).decode(used, "replace")
    if "\0" in text:
        raise InputError("it is not a text file: it holds zero bytes")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.startswith("```"):
        # Copied with its code fence. The lines keep their numbers.
        text = re.sub(r"(?m)^```.*$", "", text)
    return text.replace("\ufeff", "").rstrip("\x1a"), used.removesuffix("-sig")


def is_zip(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def unpacked_limit(data: bytes) -> int:
    """The most bytes to which a packed file may swell."""
    return min(MAX_UNZIPPED_BYTES, max(10 * MB, _MAX_ZIP_RATIO * len(data)))


@contextmanager
def open_zip(data: bytes, what: str) -> Iterator[zipfile.ZipFile]:
    """Refuses what would swell in memory. `zipfile` never yields more than the size that a part declares."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = archive.infolist()
            if (size := sum(part.file_size for part in parts)) > unpacked_limit(data):
                raise InputError(
                    f"it is too large: it would unpack to {size / MB:,.0f} MB; save the table as CSV"
                )
            if len(parts) > _MAX_ZIP_PARTS:
                raise InputError(f"it is too large: it has {len(parts):,} parts")
            if any(part.flag_bits & 1 for part in parts):
                raise InputError("it is locked with a password; unpack it first")
            yield archive
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"it is a damaged {what}: {error}") from None


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return any(name.startswith("xl/") for name in archive.namelist())


def check_workbook(data: bytes) -> None:
    with open_zip(data, "workbook") as archive:
        if not is_workbook(archive):
            raise InputError("it is an archive, not an Excel workbook; unpack it, or save it as .xlsx or CSV")
        for part in archive.infolist():
            with archive.open(part) as file:
                if b"<!DOCTYPE" in file.read(4096).replace(b"\0", b""):
                    raise InputError("it declares XML entities, which no workbook needs")
