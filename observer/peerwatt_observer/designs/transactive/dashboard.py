"""The negotiation to show in the design `transactive`: that on the cost of security."""

from typing import Any

import numpy as np

from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.trace.reader import Trace
from peerwatt_schemas.base import COORDINATOR
from peerwatt_schemas.messages.transactive import Concession, Request

_MAX_MESSAGES = 20_000


def security_negotiation(ledger: Ledger, span: range) -> dict[str, Any]:
    """The first of the span: the change summed over the aggregator's buses, and its mean price."""
    trace = Trace(ledger)
    query = "SELECT window, first_slot FROM windows WHERE first_slot >= ? AND first_slot < ?"
    first_slots = dict(ledger.rows(query, span.start, span.stop))
    kinds = [trace.topics.root + f"{kind}/*" for kind in (Request.kind, Concession.kind)]
    query = """
        SELECT id, time, topic, payload FROM messages WHERE topic GLOB ? OR topic GLOB ?
        ORDER BY id DESC LIMIT ?"""
    steps: list[tuple[int, float, float | None]] = []
    opening: tuple[str, Request] | None = None
    for row in ledger.rows(query, *kinds, _MAX_MESSAGES)[::-1]:
        heard = trace.heard(*row)
        if heard.sealed:
            return {"missing": "This market is sealed: only the two ends of a negotiation can read it."}
        message = heard.message()
        if not isinstance(message, Request | Concession) or message.window not in first_slots:
            continue
        if opening is None and isinstance(message, Request) and message.round == 1 and message.slots:
            opening = heard.receiver, message
        if opening is None or opening[0] not in (heard.sender, heard.receiver):
            continue
        change_kw = sum(column[0] for column in message.change_kw.values() if column)
        if isinstance(message, Concession):
            steps.append((0, change_kw, None))
        elif message.round == 1 and message.seq != opening[1].seq:
            break
        else:
            steps.append((1, change_kw, float(np.mean([column[0] for column in message.price.values()]))))
    if opening is None:
        return {
            "missing": "The trace holds no negotiation: the aggregators were not asked to change anything."
        }
    aggregator, request = opening
    time = ledger.about.calendar.time(first_slots[request.window] + request.slots[0]).isoformat()
    return {"time": time, "ends": [aggregator, COORDINATOR], "steps": steps}
