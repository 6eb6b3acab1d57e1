"""Puts a backup's files where `--resume` finds them, on this host or another."""

import contextlib
import gzip
import shutil
import tarfile
import tempfile
import time
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from pydantic import ValidationError

from peerwatt._results.folder import SETTLEMENTS, RunFolder, empty_folder
from peerwatt._run.live.backup import ACCOUNT_FILES, MANIFEST, STATE_FILE, Manifest
from peerwatt._run.live.site import Site
from peerwatt_coordinator.clock.saved_state import SavedMarket
from peerwatt_observer.ledger.database import FILE_NAME, Ledger
from peerwatt_observer.ledger.pulse import mark_stopped
from peerwatt_schemas.base import COORDINATOR
from peerwatt_schemas.errors import InputError

_WINDOWS_A_SECOND = 1_000
"""More than any market opens."""


def _unpack(backup: BinaryIO, folder: Path) -> Manifest:
    try:
        with gzip.open(backup) as stream, tarfile.open(fileobj=stream, mode="r|") as archive:
            for entry in archive:
                name = PurePosixPath(entry.name)
                contents = archive.extractfile(entry) if entry.isfile() else None
                if contents is None or name.is_absolute() or ".." in name.parts:
                    raise InputError(f"this is not a backup of Peerwatt's: it holds {entry.name!r}")
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).touch(0o600)
                with (folder / name).open("wb") as file:
                    shutil.copyfileobj(contents, file)
            # The checksum comes last.
            stream.read()
    except (tarfile.TarError, gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"the backup is damaged, or is none: {error}") from None
    if not ((folder / MANIFEST).is_file() and (folder / FILE_NAME).is_file()):
        raise InputError(f"this is not a backup of Peerwatt's: it lacks {MANIFEST} or {FILE_NAME}")
    try:
        return Manifest.model_validate_json((folder / MANIFEST).read_bytes())
    except ValidationError:
        raise InputError("a later version of Peerwatt wrote this backup; restore it with that") from None


def _pass_lost_windows(file: Path, manifest: Manifest) -> None:
    """The guests have followed the market since, and would take its old window numbers for delayed ones."""
    saved = SavedMarket.model_validate_json(file.read_bytes())
    seconds = max(time.time() - manifest.taken.timestamp(), 0) + 3600
    least = saved.next_window + int(_WINDOWS_A_SECOND * seconds)
    file.write_text(saved.model_copy(update={"least_window": least}).model_dump_json(exclude_none=True))


def _remove_if_empty(folder: Path) -> None:
    if not any(folder.iterdir()):
        folder.rmdir()


def _move(source: Path, target: Path) -> None:
    for path in sorted(source.glob("*")):
        target.mkdir(parents=True, exist_ok=True)
        shutil.move(path, target / path.name)


def restore(
    backup: BinaryIO, out: Path, site_at: Callable[[RunFolder], Site] = Site
) -> tuple[Manifest, Site]:
    """Nothing is changed until the whole backup has been read."""
    is_new = not out.exists()
    empty_folder(out)
    with contextlib.ExitStack() as stack:
        if is_new:
            stack.callback(_remove_if_empty, out)
        unpacked = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=out)))
        manifest = _unpack(backup, unpacked)
        site = site_at(RunFolder(out, manifest.run))
        registry = site.registry
        if registry.exists and registry.is_open:
            raise InputError(f"{manifest.community} is running on this host; stop it before you restore it")
        if (coordinator := unpacked / "state" / COORDINATOR / STATE_FILE).exists():
            _pass_lost_windows(coordinator, manifest)
        if registry.exists:
            # They may hold guests that the backup does not.
            aside = Path(tempfile.mkdtemp(prefix="replaced-", dir=registry.folder))
            for path in filter(Path.exists, (registry.folder / name for name in ACCOUNT_FILES)):
                path.rename(aside / path.name)
        registry.folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        _move(unpacked / "accounts", registry.folder)
        _move(unpacked / "private", site.private)
        _move(unpacked / "community", out / "community")
        _move(unpacked / SETTLEMENTS, out / SETTLEMENTS)
        for state in sorted((unpacked / "state").glob("*")):
            shutil.rmtree(site.state_of(state.name), ignore_errors=True)
            _move(state, site.state_of(state.name))
        (unpacked / FILE_NAME).chmod(0o644)
        (unpacked / FILE_NAME).rename(site.folder.ledger)
    with Ledger(site.folder.ledger, writable=True) as ledger:
        mark_stopped(ledger)
    site.restored()
    return manifest, site
