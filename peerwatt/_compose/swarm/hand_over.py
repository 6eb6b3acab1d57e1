"""How a service hands its members' private records to `results`, over the broker.

`results` asks for each record from an offset, and asks again until it has all. So a lost message, or a
restart at either end, costs only time. The topics lie outside the community's, which the recorder overhears.
"""

import json
import logging
import secrets
import time
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationError

from peerwatt import _compose as paths
from peerwatt_broker.disk import write_atomically
from peerwatt_broker.saved_state import FolderState
from peerwatt_broker.transport.short_session import ShortSession
from peerwatt_schemas.base import Count, Record
from peerwatt_schemas.config.process import Connection
from peerwatt_schemas.errors import RunError

RETRY_SECONDS = 1.0
_ANSWER_BYTES = 2**21
"""An answer ends with the entry that passes this size."""
_MARK_FILE = "mark"


def topic(community: str, kind: Literal["ask", "answer"], service: str) -> str:
    return f"peerwatt/records/{community}/{kind}/{service}"


class Link(Record):
    """A service's part in this."""

    community: str
    run: str
    service: str
    broker: Connection
    willing: list[str]
    """The processes whose records it may hand over."""


class Ask(Record):
    run: str
    offsets: dict[str, Count]
    """By process: how many bytes of its record have been dealt with."""


class Entry(Record):
    first_slot: Count
    columns: dict[str, list[float]]


class Pending(Record):
    """The figures of a window that is closing. They count if the ledger shows that it closed so."""

    window: Count
    end_slot: Count
    entry: Entry


class Piece(Record):
    """Of one process."""

    done: bool
    start: Count = 0
    end: Count = 0
    entries: list[Entry] = Field(default_factory=list)
    slots: Count | None = None
    """How many the record covers. None: there is more to ask for, or nothing to be had."""
    pending: Pending | None = None


class Answer(Record):
    run: str
    mark: str
    """Of the service's volume. Another mark means that its state was lost."""
    pieces: dict[str, Piece]
    more: bool = False


def _progress(folder: Path) -> tuple[int, Pending | None]:
    state: dict[str, Any] = json.loads(FolderState(folder).load() or "{}")
    # A process in two markets saves a state for each.
    state = json.loads(state["community"]) if "community" in state else state
    pending = None
    if (final := state.get("last_word")) and not state.get("withholds"):
        first_slot, report = final["first_slot"], final["report"]
        pending = Pending(
            window=report["window"],
            end_slot=first_slot + (final.get("booked_slots") or len(report["power_kw"])),
            entry=Entry(first_slot=first_slot, columns=final["conduct"]["diary"]),
        )
    return state.get("next_slot", 0), pending


def _piece(folder: Path, start: int, room_bytes: int) -> Piece:
    done = (folder / paths.DONE_FILE).exists()
    # The state first: an entry is written before the state that counts it.
    slots, pending = _progress(folder)
    entries, end = [], start
    for entry, offset in FolderState(folder).record_from(start):
        end = offset
        if "columns" in entry:
            entries.append(Entry(first_slot=entry["first_slot"], columns=entry["columns"]))
        if end - start >= room_bytes:
            return Piece(done=done, start=start, end=end, entries=entries)
    return Piece(done=done, start=start, end=end, entries=entries, slots=slots, pending=pending)


class Giver:
    """The service's end. It only reads what the processes have saved, so it can have a thread of its own."""

    def __init__(self, link: Link, folders: dict[str, Path], run_folder: Path) -> None:
        self._link, self._folders = link, folders
        self.connections = 0
        if not (mark := run_folder / _MARK_FILE).exists():
            write_atomically(mark, secrets.token_hex(8))
        self._mark = mark.read_text("utf-8")

    def answer(self, ask: Ask) -> Answer:
        pieces, room_bytes = {}, _ANSWER_BYTES
        for name, folder in self._folders.items():
            if name not in self._link.willing or name not in ask.offsets:
                pieces[name] = Piece(done=(folder / paths.DONE_FILE).exists())
            elif room_bytes > 0:
                pieces[name] = piece = _piece(folder, ask.offsets[name], room_bytes)
                room_bytes -= piece.end - piece.start
        return Answer(run=self._link.run, mark=self._mark, pieces=pieces, more=room_bytes <= 0)

    def serve(self) -> None:
        """For as long as the process lives."""
        link = self._link
        asks, answers = (topic(link.community, kind, link.service) for kind in ("ask", "answer"))
        while True:
            try:
                with ShortSession(link.broker, [asks]) as session:
                    self.connections += 1
                    for _, payload in session.messages(float("inf")):
                        if (ask := Ask.model_validate_json(payload)).run == link.run:
                            answer = self.answer(ask).model_dump_json(exclude_defaults=True)
                            session.client.publish(answers, answer)
            except RunError:
                # The market's own connection logs the cause.
                pass
            except (OSError, ValidationError) as error:
                logging.getLogger(f"peerwatt.{link.service}").warning("handed nothing over: %s", error)
            time.sleep(RETRY_SECONDS)
