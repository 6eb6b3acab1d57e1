"""What a role keeps across a restart: one state, replaced whole, and a private record that only grows."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Protocol

from pydantic_core import from_json, to_json

from peerwatt_broker.disk import write_atomically


class SavedState(Protocol):
    def load(self) -> str | None: ...
    def save(self, state: str) -> None: ...
    def note(self, entry: dict[str, Any]) -> None: ...
    def private_record(self, *, outcomes: bool = True) -> list[dict[str, Any]]: ...


class FolderState:
    """In a folder that belongs to this role alone."""

    def __init__(self, folder: Path, *, sync: bool = True) -> None:
        """Without `sync` it outlives its process, but perhaps not a power cut."""
        self._sync = sync
        self._state = folder / "state.json"
        self._private_record = folder / "diary.jsonl"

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
        self.note_all([entry])

    def note_all(self, entries: Iterable[dict[str, Any]]) -> None:
        # The line break comes first, so an entry torn by a crash cannot swallow the next.
        if text := b"".join(b"\n" + to_json(entry) for entry in entries):
            self._private_record.parent.mkdir(parents=True, exist_ok=True)
            with self._private_record.open("ab") as file:
                file.write(text)
                if self._sync:
                    file.flush()
                    os.fsync(file.fileno())

    def private_record(self, *, outcomes: bool = True) -> list[dict[str, Any]]:
        """The outcomes are most of it, and the ledger has them too."""
        return [entry for entry, _ in self.record_from(0, outcomes=outcomes)]

    def record_from(self, offset: int, *, outcomes: bool = True) -> Iterator[tuple[dict[str, Any], int]]:
        """Each entry past this many bytes, with the offset at which to go on after it."""
        if not self._private_record.exists():
            return
        with self._private_record.open("rb") as file:
            file.seek(offset)
            for line in file:
                offset += len(line)
                if not outcomes and line.startswith(b'{"outcome":'):
                    continue
                try:
                    entry = from_json(line)
                except ValueError:
                    # A torn entry is written again after the restart.
                    continue
                yield entry, offset


class MemoryState:
    """For simulations: outlives the role, but not the interpreter."""

    def __init__(self) -> None:
        self._state: str | None = None
        self._private_record: list[dict[str, Any]] = []

    def load(self) -> str | None:
        return self._state

    def save(self, state: str) -> None:
        self._state = state

    def note(self, entry: dict[str, Any]) -> None:
        self._private_record.append(entry)

    def private_record(self, *, outcomes: bool = True) -> list[dict[str, Any]]:
        return [entry for entry in self._private_record if outcomes or "outcome" not in entry]
