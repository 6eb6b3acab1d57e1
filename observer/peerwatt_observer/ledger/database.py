"""`run.sqlite`: the ledger and the trace. Every other file of a results folder is made from it."""

import contextlib
import json
import os
import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain, repeat
from pathlib import Path
from typing import Any, Self

from peerwatt_observer.ledger.booking import Booking
from peerwatt_observer.ledger.rates import RateName, rate_changes
from peerwatt_schemas.config.process import RunInfo
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.messages.closing import GridCheck, Verdict

FORMAT = 2
"""Format 1 is the same, but that no message in it is compressed. A run that began in it goes on in it."""
FILE_NAME = "run.sqlite"

# The keys are what keeps a slot from being booked twice.
_TABLES = """
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE windows (window INTEGER PRIMARY KEY, first_slot INTEGER NOT NULL UNIQUE, slots INTEGER NOT NULL);
CREATE TABLE slots (
    slot INTEGER PRIMARY KEY, time TEXT NOT NULL, window INTEGER NOT NULL, settled INTEGER NOT NULL,
    rounds INTEGER NOT NULL, min_voltage_pu REAL, max_voltage_pu REAL, max_loading_percent REAL,
    losses_kw REAL, problem TEXT, note TEXT, grid_states TEXT);
CREATE TABLE dispatch (
    slot INTEGER, agent TEXT, power_kw REAL NOT NULL, tariff REAL NOT NULL, status TEXT NOT NULL,
    PRIMARY KEY (slot, agent)) WITHOUT ROWID;
CREATE TABLE contracts (
    slot INTEGER, seller TEXT, buyer TEXT, power_kw REAL NOT NULL, price REAL NOT NULL,
    seller_fee REAL NOT NULL, buyer_fee REAL NOT NULL, seller_tariff REAL NOT NULL,
    buyer_tariff REAL NOT NULL,
    PRIMARY KEY (slot, seller, buyer)) WITHOUT ROWID;
CREATE TABLE transfers (
    window INTEGER NOT NULL, payer TEXT NOT NULL, payee TEXT NOT NULL, item TEXT NOT NULL,
    amount REAL NOT NULL);
CREATE TABLE figures (
    name TEXT, agent TEXT, slot INTEGER, value REAL NOT NULL, PRIMARY KEY (name, agent, slot)) WITHOUT ROWID;
CREATE TABLE presence (agent TEXT PRIMARY KEY, state TEXT NOT NULL, time REAL NOT NULL);
CREATE TABLE messages (
    id INTEGER PRIMARY KEY, time REAL NOT NULL, topic TEXT NOT NULL, payload BLOB NOT NULL);
"""
# A ledger of an earlier release gets these when it is resumed, and is read as if they were empty.
_ADDED_TABLES = {
    "rates": """(first_slot INTEGER, agent TEXT, name TEXT, value REAL,
        PRIMARY KEY (agent, name, first_slot)) WITHOUT ROWID""",
    "rights": """(slot INTEGER, agent TEXT, no_market_kw REAL NOT NULL, rent REAL, capped INTEGER NOT NULL,
        PRIMARY KEY (slot, agent)) WITHOUT ROWID""",
    "changes": """(number INTEGER PRIMARY KEY, first_slot INTEGER NOT NULL, made TEXT NOT NULL,
        kind TEXT NOT NULL, description TEXT NOT NULL, terms TEXT NOT NULL)""",
    "savings": """(first_slot INTEGER, agent TEXT, amount REAL NOT NULL,
        PRIMARY KEY (first_slot, agent)) WITHOUT ROWID""",
}

MISSED = "missed: it was over before the market could clear it, so nobody is bound by it"
"""The note on such a slot."""

_ONLY_SUMMED = ("value", "preference_cost")
"""Figures whose zeros need no rows. For most members they are zero throughout."""

_ROWS_PER_INSERT = 64
"""Nearly twice as fast as a statement for each row, and within the 999 values that any SQLite takes."""

PUBLIC = ""
"""The `agent` of a figure that belongs to the market as a whole."""


class Ledger:
    def __init__(self, path: Path, *, writable: bool = False) -> None:
        """Opens an existing ledger; a writable one is made if there is none."""
        if path.is_dir():
            path /= FILE_NAME
        if not writable and not path.is_file():
            raise InputError(f"{path.parent} is not a results folder: it has no {FILE_NAME}")
        self.path = path
        mode = "rwc" if writable else "ro"
        if not (writable or os.access(path.parent, os.W_OK) or Path(f"{path}-wal").exists()):
            # Nobody is writing, and SQLite could not make the two files that its log needs here.
            mode += "&immutable=1"
        self.db = sqlite3.connect(f"{path.resolve().as_uri()}?mode={mode}", uri=True, timeout=60)
        self._writable = writable
        try:
            self._check_format()
        except BaseException:
            self.db.close()
            raise

    def _check_format(self) -> None:
        try:
            found = self.db.execute("PRAGMA user_version").fetchone()[0]
        except sqlite3.DatabaseError as error:
            raise InputError(f"{self.path} cannot be read as a ledger: {error}") from None
        if found == 0 and self._writable:
            # With the default of 4 kB, a fifth of the trace's pages is left empty.
            self.db.execute("PRAGMA page_size = 16384")
            added = "".join(f"CREATE TABLE {name} {columns};" for name, columns in _ADDED_TABLES.items())
            self.db.executescript(
                f"BEGIN IMMEDIATE; {_TABLES}{added} PRAGMA user_version = {FORMAT}; COMMIT;"
            )
        elif not 1 <= found <= FORMAT:
            raise InputError(
                f"{self.path} has ledger format {found}; this version of Peerwatt reads up to {FORMAT}"
            )
        self.packs_messages = found != 1
        for name in _ADDED_TABLES.keys() - {name for (name,) in self.rows("SELECT name FROM sqlite_master")}:
            kind = "TABLE" if self._writable else "TEMP TABLE"
            self.db.execute(f"CREATE {kind} IF NOT EXISTS {name} {_ADDED_TABLES[name]}")
        if self._writable:
            # Readers of a live run then never hold up the recorder.
            self.db.execute("PRAGMA journal_mode = WAL")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._writable and self.path.with_name("summary.json").exists():
            # A finished ledger is one file. While someone else has it open, the log has to stay.
            with contextlib.suppress(sqlite3.Error):
                self.db.execute("PRAGMA busy_timeout = 0")
                self.db.execute("PRAGMA journal_mode = DELETE")
        self.db.close()

    def rows(self, query: str, *parameters: Any) -> list[Any]:
        return self.db.execute(query, parameters).fetchall()

    def value(self, query: str, *parameters: Any) -> Any:
        row = self.db.execute(query, parameters).fetchone()
        return None if row is None else row[0]

    def get(self, key: str, default: Any = None) -> Any:
        text = self.value("SELECT value FROM meta WHERE key = ?", key)
        return default if text is None else json.loads(text)

    def put(self, **values: Any) -> None:
        with self.db:
            self._insert("meta", [(key, json.dumps(value)) for key, value in values.items()], "REPLACE")

    @cached_property
    def about(self) -> RunInfo:
        return RunInfo.model_validate(self.get("about"))

    @property
    def next_slot(self) -> int:
        return int(self.value("SELECT coalesce(max(slot) + 1, 0) FROM slots"))

    @property
    def recorded_slots(self) -> int:
        """The slots for which it has the members' private records, which join it when a run ends."""
        return int(self.get("recorded_slots", 0 if self.get("seconds") is None else self.next_slot))

    @property
    def missed_slots(self) -> int:
        return int(self.value("SELECT count(*) FROM slots WHERE note = ?", MISSED))

    @property
    def settled_slots(self) -> int:
        """For a progress bar: the closed slots, and those of the open window that have settled."""
        return max(self.next_slot, int(self.get("settled_slots", 0)))

    def book(self, verdict: Verdict, booking: Booking) -> None:
        """All of a window, or none of it."""
        slots = []
        exclusions = [f"{name} was excluded: {cause}" for name, cause in (verdict.excluded or {}).items()]
        exclusions += [f"{name} is estimated: {cause}" for name, cause in booking.estimated.items()]
        for offset, time in enumerate(verdict.times):
            check = verdict.grid[offset] if verdict.grid else GridCheck()
            states = check.model_dump_json(include={"state", "unsteered"}) if check.state else None
            head = (
                verdict.first_slot + offset,
                time.isoformat(),
                verdict.window,
                offset not in booking.unsettled,
            )
            figures = (check.min_voltage_pu, check.max_voltage_pu, check.max_loading_percent, check.losses_kw)
            note = ("; ".join(filter(None, (check.note, *exclusions))) or None) if verdict.members else MISSED
            problem = "; ".join(filter(None, (booking.problems.get(head[0]), check.problem))) or None
            slots.append((*head, verdict.rounds[offset], *figures, problem, note, states))
        changes = list(rate_changes(self._standing_rates, booking.rates, verdict.first_slot))
        with self.db:
            self._insert("windows", [(verdict.window, verdict.first_slot, len(slots))])
            self._insert("slots", slots)
            # In the order of their keys, so that each row lands at its table's end.
            self._insert("dispatch", sorted(booking.dispatch))
            self._insert("contracts", sorted(booking.contracts))
            self._insert("transfers", [(verdict.window, *transfer) for transfer in booking.transfers])
            self._add_figures(PUBLIC, verdict.first_slot, booking.figures)
            for agent, columns in booking.agent_figures.items():
                self._add_figures(agent, verdict.first_slot, columns)
            self._insert("rates", changes)
            self._insert("rights", booking.rights)
            self._insert("savings", [(verdict.first_slot, *each) for each in booking.savings.items()])
        self._standing_rates.update({(change.agent, change.name): change.value for change in changes})

    @cached_property
    def _standing_rates(self) -> dict[tuple[str, RateName], float | None]:
        query = "SELECT agent, name, value, max(first_slot) FROM rates GROUP BY agent, name"
        return {(agent, name): value for agent, name, value, _ in self.rows(query)}

    def add_figures(self, entries: Iterable[tuple[str, int, Mapping[str, Sequence[float]]]]) -> None:
        """Each entry is an agent, a first slot, and columns by name. The latest figure stands."""
        with self.db:
            for entry in entries:
                self._add_figures(*entry)

    def note_presence(self, states: Mapping[str, str], time: float) -> None:
        with self.db:
            self._insert("presence", [(*each, time) for each in states.items()], "REPLACE")

    def _add_figures(self, agent: str, first_slot: int, columns: Mapping[str, Sequence[float]]) -> None:
        query = "DELETE FROM figures WHERE name = ? AND agent = ? AND slot >= ? AND slot < ?"
        for name, column in columns.items():
            self.db.execute(query, (name, agent, first_slot, first_slot + len(column)))
            if name not in _ONLY_SUMMED or any(column):
                slots = range(first_slot, first_slot + len(column))
                self._insert("figures", list(zip(repeat(name), repeat(agent), slots, column)))

    def _insert(self, table: str, rows: Sequence[Sequence[Any]], on_conflict: str = "ROLLBACK") -> None:
        """To undo one statement alone, SQLite would copy each page that it touches to a temporary file."""
        if not rows:
            return
        head = f"INSERT OR {on_conflict} INTO {table} VALUES"
        marks, rest = f"({', '.join('?' * len(rows[0]))})", len(rows) - len(rows) % _ROWS_PER_INSERT
        if firsts := range(0, rest, _ROWS_PER_INSERT):
            batches = (list(chain.from_iterable(rows[at : at + _ROWS_PER_INSERT])) for at in firsts)
            self.db.executemany(f"{head} {', '.join([marks] * _ROWS_PER_INSERT)}", batches)
        self.db.executemany(f"{head} {marks}", rows[rest:])
