"""What a role keeps across a restart: one state, replaced whole, and a diary that only grows."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any, Protocol


class Storage(Protocol):
    def load(self) -> str | None: ...
    def save(self, state: str) -> None: ...
    def note(self, entry: dict[str, Any]) -> None: ...
    def diary(self) -> list[dict[str, Any]]: ...


def write_atomically(path: Path, text: str, mode: int = 0o600, *, sync: bool = True) -> None:
    """A reader, or a restart after a crash, finds the old file or the new one and never a part."""
    draft = path.with_name(path.name + ".new")
    descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode)
    with os.fdopen(descriptor, "w", encoding="utf-8", newline="") as file:
        file.write(text)
        if sync:
            file.flush()
            os.fsync(file.fileno())
    draft.replace(path)


class FolderStorage:
    """In a folder that belongs to this role alone."""

    def __init__(self, folder: Path, *, sync: bool = True) -> None:
        """Without `sync` it outlives its process, but perhaps not a power cut."""
        self._sync = sync
        self._state = folder / "state.json"
        self._diary = folder / "diary.jsonl"

    def load(self) -> str | None:
        return self._state.read_text("utf-8") if self._state.exists() else None

    def save(self, state: str) -> None:
        self._state.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(self._state, state, sync=self._sync)
        if self._sync:
            # Until the folder is on disk too, a power cut can bring the old state back.
            folder = os.open(self._state.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def note(self, entry: dict[str, Any]) -> None:
        self._diary.parent.mkdir(parents=True, exist_ok=True)
        with self._diary.open("a", encoding="utf-8") as file:
            # The line break comes first, so an entry torn by a crash cannot swallow this one.
            file.write("\n" + json.dumps(entry))
            if self._sync:
                file.flush()
                os.fsync(file.fileno())

    def diary(self) -> list[dict[str, Any]]:
        entries = []
        if self._diary.exists():
            with self._diary.open(encoding="utf-8") as file:
                for line in file:
                    # A torn entry is written again after the restart.
                    with contextlib.suppress(json.JSONDecodeError):
                        entries.append(json.loads(line))
        return entries


class MemoryStorage:
    """For simulations: outlives the role, but not the interpreter."""

    def __init__(self) -> None:
        self._state: str | None = None
        self._diary: list[dict[str, Any]] = []

    def load(self) -> str | None:
        return self._state

    def save(self, state: str) -> None:
        self._state = state

    def note(self, entry: dict[str, Any]) -> None:
        self._diary.append(entry)

    def diary(self) -> list[dict[str, Any]]:
        return list(self._diary)
