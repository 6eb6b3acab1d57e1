"""A live run in one file, taken while it runs: its ledger, saved states, accounts and data files."""

import contextlib
import io
import os
import sqlite3
import tarfile
import tempfile
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO, Literal

from pydantic import AwareDatetime

from peerwatt._loader.named_files import common_folder, files_of
from peerwatt._results.folder import SETTLEMENTS
from peerwatt._run.live import history
from peerwatt._run.live.site import Site
from peerwatt_observer.ledger.database import FILE_NAME, Ledger
from peerwatt_schemas.base import COORDINATOR, Name, Record
from peerwatt_schemas.errors import InputError

MANIFEST = "backup.json"
STATE_FILE, RECORD_FILE = "state.json", "diary.jsonl"
ACCOUNT_FILES = ("register.json", "certificate.pem", "key.pem")


class Manifest(Record):
    format: Literal[1]
    run: Name
    community: Name
    taken: AwareDatetime
    slots: int
    """How many had been booked."""
    pace: float
    source: str | None
    """The community file's place in the backup, or the name of a bundled community."""
    left_out: list[str]
    """Files that the community names by an absolute path, or its own file if that is gone."""


def _community_files(source: str | None) -> tuple[str | None, dict[str, Path], list[str]]:
    if source is None or not (file := Path(source)).is_absolute():
        return source, {}, []
    if not file.is_file():
        return None, {}, [source]
    named = files_of(file)
    root = common_folder(file, named)
    paths = [file, *(file.parent / name for name in sorted(named) if not name.is_absolute())]
    files = {f"community/{Path(os.path.normpath(path)).relative_to(root)}": path for path in paths}
    return next(iter(files)), files, sorted(str(name) for name in named if name.is_absolute())


def _add(archive: tarfile.TarFile, name: str, contents: BinaryIO, size: int) -> None:
    entry = tarfile.TarInfo(name)
    entry.size, entry.mode = size, 0o600
    archive.addfile(entry, contents)


def back_up(site: Site, output: BinaryIO) -> Manifest:
    """The market is held up only while the files are opened. An open file keeps its contents when it is
    replaced, and a private record only grows, so each can then be copied at leisure."""
    if history.linkage(site).processes:
        raise InputError(
            "a backup holds one market, and this run has several. Stop the run, and copy "
            f"{site.run_folder.path} and, if it has had guests, {site.registry.broker.folder}"
        )
    opened: dict[str, tuple[BinaryIO, int]] = {}
    with contextlib.ExitStack() as stack:

        def take(name: str, path: Path) -> None:
            with contextlib.suppress(FileNotFoundError):
                file = stack.enter_context(path.open("rb"))
                opened[name] = file, os.fstat(file.fileno()).st_size

        ledger = stack.enter_context(Ledger(site.folder.ledger))
        accounts = site.registry.hold("edit") if site.registry.exists else contextlib.nullcontext()
        with accounts, site.paused():
            ledger.db.execute("BEGIN")
            slots = ledger.next_slot
            # The coordinator first: whoever its verdict binds has saved its final report before that.
            for name, folder in sorted(site.states().items(), key=lambda each: each[0] != COORDINATOR):
                for file_name in (STATE_FILE, RECORD_FILE):
                    take(f"state/{name}/{file_name}", folder / file_name)
            for path in sorted(site.private.glob("community-*.json")):
                take(f"private/{path.name}", path)
            # Without them, a restored run would bill the same slots again.
            for path in sorted((site.folder.path / SETTLEMENTS).glob("*.json")):
                take(f"{SETTLEMENTS}/{path.name}", path)
            for file_name in ACCOUNT_FILES:
                take(f"accounts/{file_name}", site.registry.folder / file_name)
        source, files, left_out = _community_files(ledger.get("source"))
        for name, path in files.items():
            take(name, path)
        manifest = Manifest(
            format=1,
            run=site.folder.run,
            community=ledger.about.name,
            taken=datetime.now(UTC),
            slots=slots,
            pace=ledger.get("pace"),
            source=source,
            left_out=left_out,
        )
        # Beside the ledger, for /tmp may be small.
        copy = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=site.folder.path)), FILE_NAME)
        with contextlib.closing(sqlite3.connect(copy)) as target:
            ledger.db.backup(target)
        ledger.db.rollback()
        take(FILE_NAME, copy)
        with tarfile.open(fileobj=output, mode="w|gz") as archive:
            text = manifest.model_dump_json().encode()
            _add(archive, MANIFEST, io.BytesIO(text), len(text))
            for name, (contents, size) in opened.items():
                _add(archive, name, contents, size)
    return manifest
