"""What a pace changes in a community: its windows, its horizon and, in real time, its calendar."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._community.settings import day_slots, window_slots
from peerwatt._results.folder import RunFolder
from peerwatt_broker.saved_state import SavedState
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.base import COORDINATOR, EXTERNAL_GRID, RECORDER
from peerwatt_schemas.community.file import Calendar, Community
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.errors import InputError

_TRACE_HOURS = 48.0
_TRACE_BYTES = 200 * 10**6
_STOOD = """
    SELECT 1 FROM windows WHERE window = ? AND NOT EXISTS (
        SELECT 1 FROM dispatch WHERE slot = first_slot AND agent = ? AND status IN ('silent', 'missed'))"""


def check_pace(loaded: LoadedCommunity) -> None:
    """For containers."""
    if loaded.upstream or loaded.below:
        raise InputError(
            "--pace: containers run only one market live, and this has several; use `peerwatt run --pace`"
        )


def slots_past(calendar: Calendar) -> int:
    """By the wall clock."""
    return max((datetime.now(UTC) - calendar.time(0)) // timedelta(minutes=calendar.slot_minutes), 0)


def paced_calendar(begun: Community, ledger: Ledger) -> Calendar:
    """In real time, a calendar that lay in the past began again with the slot in which the run did."""
    calendar, skipped = begun.calendar(), ledger.get("skipped_slots")
    return calendar if skipped is None else calendar.model_copy(update={"start": begun.time(skipped)})


def paced_market(community: Community) -> Community:
    market = community.market
    if market.window_slots is not None or community.upstream:
        return community
    plans = _may_look_ahead(community) and any(member.plans_ahead for member in community.members)
    lengths = {
        "window_slots": community.design.paced_window_slots,
        "horizon_slots": market.horizon_slots or (day_slots(community) if plans else None),
    }
    return community.model_copy(update={"market": market.model_copy(update=lengths)})


def _may_look_ahead(community: Community) -> bool:
    if community.upstream or community.market.algorithm == "rci-printed":
        return False
    return community.design.uses("market.horizon_slots")


def paced_configs(configs: list[ProcessConfig], loaded: LoadedCommunity, pace: float) -> list[ProcessConfig]:
    community = loaded.community
    window_seconds = window_slots(community) * community.slot_minutes * 60 / pace

    def paced(config: ProcessConfig) -> ProcessConfig:
        settings = dict(config.settings)
        if config.name == COORDINATOR:
            settings["pace"] = pace
            # A member's own device that was given a long window to plan in goes on as it was.
            planned = community.market.horizon_slots or any(each.plans_ahead for each in community.members)
            if _may_look_ahead(community) and not planned:
                settings |= {"horizon_slots": day_slots(community), "horizon_on_request": True}
            if pace == 1:
                # A set point is of no use once its slot is over.
                settings["deadline_seconds"] = min(settings["deadline_seconds"], window_seconds)
        elif config.name == RECORDER:
            settings |= {"stall_seconds": settings["stall_seconds"] + window_seconds, "real_time": pace == 1}
            settings["pace"] = pace
            if community.keep_trace_hours is None:
                settings |= {"keep_trace_hours": _TRACE_HOURS, "keep_trace_bytes": _TRACE_BYTES}
        return config.model_copy(update={"settings": settings})

    return list(map(paced, configs))


def stood(ledger: Ledger, window: int, name: str) -> bool:
    """That window was booked with this participant's final report."""
    return bool(ledger.value(_STOOD, window, name))


def close_private_records(folder: RunFolder, saved_states: Mapping[str, SavedState]) -> None:
    """A member writes up a window when the next begins. A stop in between leaves only its final report."""
    with Ledger(folder.ledger, writable=True) as ledger:
        for name, saved_state in saved_states.items():
            state = json.loads(saved_state.load() or "{}")
            final = None if state.get("withholds") else state.get("last_word")
            if final and stood(ledger, final["report"]["window"], name):
                ledger.add_figures([(name, final["first_slot"], final["conduct"]["diary"])])


def count_guests(loaded: LoadedCommunity, folder: RunFolder) -> None:
    """A guest keeps its costs to itself. Its energy is valued at its bill, so it adds nothing to welfare."""
    standing = {EXTERNAL_GRID, *(member.name for member in loaded.community.members if not member.attached)}
    with Ledger(folder.ledger, writable=True) as ledger:
        if not loaded.community.design.uses("members.attached") or ledger.get("about") is None:
            return
        guests = [
            participant.name
            for participant in ledger.about.participants
            if participant.name not in standing and participant.name not in ledger.get("roles", {})
        ]
        query = """
            SELECT first_slot, total(iif(payer = ?1, amount, -amount))
            FROM transfers JOIN windows USING (window) WHERE ?1 IN (payer, payee) GROUP BY first_slot"""
        ledger.add_figures(
            (name, slot, {"value": [paid]}) for name in guests for slot, paid in ledger.rows(query, name)
        )
