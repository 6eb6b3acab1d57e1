"""Makes a ledger look like that of a shorter run, so that whatever reads a run can read any period."""

import contextlib
import json
from collections.abc import Iterator

from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.ledger.period import clock_time
from peerwatt_schemas.errors import InputError

_AS_THEY_ARE = ("messages", "presence")


@contextlib.contextmanager
def excerpt(ledger: Ledger, slots: range) -> Iterator[Ledger]:
    """Meanwhile the ledger holds only these slots, counted from 0. What is written to it is not kept.

    SQLite looks for a table among the temporary ones first, so a copy of each hides the whole.
    """
    _check_bounds(ledger, slots)
    about, db = ledger.about, ledger.db
    tables = ledger.rows("SELECT name, sql FROM main.sqlite_master WHERE type = 'table'")
    copied = [(name, sql) for name, sql in tables if name not in _AS_THEY_ARE]
    start = about.calendar.time(slots.start)
    calendar = about.calendar.model_copy(update={"start": start, "slots": len(slots)})
    recorded_slots = ledger.recorded_slots - slots.start
    # What was worked out at the end of a run holds for that run alone.
    is_whole = slots == range(ledger.recorded_slots) and slots.stop == ledger.next_slot
    with db:
        if not db.in_transaction:
            # One state of the file for all the copies, whatever the recorder books meanwhile.
            db.execute("BEGIN")
        for name, sql in copied:
            db.execute(sql.replace("CREATE TABLE", "CREATE TEMP TABLE", 1))
            db.execute(f"INSERT OR REPLACE INTO temp.{name} {_rows_of(ledger, name, slots)}")
        if not is_whole:
            db.execute(
                "DELETE FROM temp.meta WHERE key IN ('no_market', 'settled_slots', 'off_optimum', "
                "'upstream', 'communities')"
            )
    ledger.about = about.model_copy(update={"calendar": calendar})
    ledger.put(about=json.loads(ledger.about.model_dump_json()), recorded_slots=recorded_slots)
    try:
        yield ledger
    finally:
        ledger.about = about
        for name, _ in copied:
            db.execute(f"DROP TABLE temp.{name}")


def _rows_of(ledger: Ledger, table: str, slots: range) -> str:
    columns = [row[1] for row in ledger.rows(f"PRAGMA main.table_info({table})")]
    first, within = slots.start, f"BETWEEN {slots.start} AND {slots.stop - 1}"
    slot = next((name for name in ("slot", "first_slot") if name in columns), None)
    condition = f"{slot} {within}" if slot else "1"
    if table == "rates":
        # A rate holds until the next, so the last one before the period becomes its first.
        condition = f"first_slot < {slots.stop} ORDER BY first_slot"
    elif slot is None and "window" in columns:
        condition = f"window IN (SELECT window FROM main.windows WHERE first_slot {within})"
    selected = (f"max({name} - {first}, 0)" if name == slot else name for name in columns)
    return f"SELECT {', '.join(selected)} FROM main.{table} WHERE {condition}"


def _check_bounds(ledger: Ledger, slots: range) -> None:
    """Money is booked for a window as a whole."""
    calendar = ledger.about.calendar
    query = """SELECT first_slot, first_slot + slots FROM windows WHERE first_slot < ?1
        AND ?1 < first_slot + slots AND window IN (SELECT window FROM transfers)"""
    for slot in (slots.start, slots.stop):
        for bounds in ledger.rows(query, slot):
            nearest = " or ".join(clock_time(calendar, each) for each in bounds)
            raise InputError(
                f"{clock_time(calendar, slot)} lies inside a window, which is billed as a whole; "
                f"choose {nearest}, or use `peerwatt settle`"
            )
