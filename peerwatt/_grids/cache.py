"""Keeps reduced grids in the user's cache, since loading pandapower takes seconds.

An entry is named by a hash of the grid file, of pandapower's version and of the code that reduced it. So it
is never stale, and can be deleted at any time.
"""

import contextlib
import hashlib
import os
from importlib.metadata import version
from pathlib import Path

from pydantic import ValidationError

from peerwatt._files.read import find, read_bytes
from peerwatt._grids.file import MAX_BYTES, Note, open_grid
from peerwatt._grids.options import USUAL, ModelOptions
from peerwatt_broker.disk import write_atomically
from peerwatt_coordinator.grid import pandapower_import
from peerwatt_schemas.base import Record
from peerwatt_schemas.community import grid
from peerwatt_schemas.errors import InputError

_KEPT = 20


class _Entry(Record):
    model: grid.GridModel
    notes: list[str]


def load_grid(source: str, folder: Path, note: Note, options: ModelOptions = USUAL) -> grid.GridModel:
    path, entry = _place(source, folder, options), None
    if path:
        with contextlib.suppress(OSError, ValidationError):
            entry = _Entry.model_validate_json(path.read_bytes())
    if entry is None:
        notes: list[str] = []
        net = open_grid(source, folder, notes.append)
        from peerwatt._grids.reduce import reduce_grid

        model = reduce_grid(net, lambda text: notes.append(f"{source}: {text}"), options)
        entry = _Entry(model=model, notes=notes)
        # The file may have changed meanwhile.
        if path and path == _place(source, folder, options):
            _store(path, entry)
    for text in entry.notes:
        note(text)
    return entry.model


def _place(source: str, folder: Path, options: ModelOptions) -> Path | None:
    """None for what is no readable file, and for a user with no home."""
    folders = (Path(each).parent for each in (__file__, pandapower_import.__file__))
    code = [*(file for each in folders for file in sorted(each.glob("*.py"))), Path(grid.__file__)]
    try:
        digest = hashlib.sha256(repr((source, options, version("pandapower"))).encode())
        for data in (read_bytes(find(source, folder), MAX_BYTES), *(file.read_bytes() for file in code)):
            digest.update(hashlib.sha256(data).digest())
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    except (InputError, OSError, RuntimeError, ValueError):
        return None
    return cache / "peerwatt" / "grids" / f"{digest.hexdigest()}.json"


def _store(path: Path, entry: _Entry) -> None:
    with contextlib.suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomically(path, entry.model_dump_json(), sync=False)
        for old in sorted(path.parent.iterdir(), key=lambda each: -each.stat().st_mtime)[_KEPT:]:
            old.unlink()
