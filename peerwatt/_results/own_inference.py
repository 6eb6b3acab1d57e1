"""For researchers who bring their own inference: one viewpoint's messages, and the audit's own scoring."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas

from peerwatt._files.mistakes import nearest
from peerwatt._results.audit import community_of, truths_of
from peerwatt_observer.audit.curves import Line
from peerwatt_observer.audit.facts import PublicFacts, public_facts
from peerwatt_observer.audit.keys import Keys
from peerwatt_observer.audit.listener import Findings
from peerwatt_observer.audit.load_scores import guesses, shapes, sunshine, true_loads
from peerwatt_observer.audit.scoring import SCORES, load_found, marks
from peerwatt_observer.audit.usual_home import UsualHome
from peerwatt_observer.audit.viewpoints import BROKER, Viewpoint, through
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.ledger.members import members_of
from peerwatt_observer.trace.reader import COLUMNS, Trace
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Floats

Who = str | Sequence[str]
KeyFiles = str | Path | Sequence[str | Path]

_SERIES = ("min_kw", "max_kw", "net_load_kw")


def _viewpoint(ledger: Ledger, who: Who) -> Viewpoint:
    roles = ledger.get("roles", {})
    known, names = [*members_of(ledger), *roles], [who] if isinstance(who, str) else list(who)
    if names == [BROKER] and BROKER not in known:
        return Viewpoint(BROKER, {}, overhears=True)
    if strangers := [name for name in names if name not in known]:
        raise InputError(
            f"{name!r} took no part in this run{nearest(str(name), known)}" for name in strangers
        )
    return through("own", names, roles)


def seen_by(ledger: Ledger, who: Who, key_files: KeyFiles) -> pandas.DataFrame:
    paths = [key_files] if isinstance(key_files, str | Path) else key_files
    view, trace, keys = _viewpoint(ledger, who), Trace(ledger), Keys(ledger, map(Path, paths))
    zone, first_slots = ZoneInfo(ledger.about.calendar.timezone), {}
    rows = []
    for travelled in trace.read():
        if travelled.kind == "clock" and (clock := travelled.fields()):
            first_slots[trace.window_of(travelled)] = clock.get("first_slot")
        if view.sees(travelled):
            heard = keys.opened(travelled) if view.is_party_to(travelled) else travelled
            if heard.sealed and view.is_party_to(heard) and not keys.cover(view):
                lacking = ", ".join(name for name in view.agents if name not in keys)
                raise InputError(f"this run is sealed: give the keys of {lacking} as `keys`")
            own = {
                "window": trace.window_of(heard),
                "size": len(travelled.payload),
                "message": heard.fields(),
            }
            rows.append(heard.row(zone) | own)
    table = pandas.DataFrame(rows, columns=[*COLUMNS, "message"])
    table["time"] = pandas.to_datetime(table["time"], utc=True).dt.tz_convert(zone)
    table["first_slot"] = table["window"].map(first_slots).astype("Int64")
    table["window"] = table["window"].astype("Int64")
    return table


@np.errstate(all="ignore")
def score(ledger: Ledger, estimates: Mapping[str, Mapping[str, Any]], who: Who) -> pandas.DataFrame:
    members, facts = members_of(ledger), public_facts(ledger, Trace(ledger))
    loads_kw = true_loads(ledger, facts, members)
    truths = truths_of(ledger, community_of(ledger, None)[0])(facts.span, loads_kw)
    guessed = guesses(
        UsualHome(facts.hour, sunshine(ledger, facts)),
        [loads_kw[name] for name in _viewpoint(ledger, who).agents if name in loads_kw],
    )
    rows = {}
    for name, given in estimates.items():
        if name not in loads_kw:
            raise InputError(f"{name!r} is no member of this run{nearest(str(name), members)}")
        found = _findings(name, given, facts)
        row: dict[str, Any] = {"loads_recovered": load_found(found.net_load_kw, loads_kw[name])}
        if guess := shapes(guessed, loads_kw[name]):
            own = shapes({"own": found.net_load_kw}, loads_kw[name])
            row |= {"error": own[0].error if own else 1.0, "guess_error": guess[0].error}
        rows[name] = row | (marks(found, truths[name], facts.typical_price) if name in truths else {})
    table = pandas.DataFrame(
        list(rows.values()), pandas.Index(rows, name="member"), ["error", "guess_error", *SCORES]
    )
    return table.astype(dict.fromkeys(SCORES, "boolean"))


def _findings(name: str, given: Any, facts: PublicFacts) -> Findings:
    if not isinstance(given, Mapping) or given.keys() - Findings._fields:
        raise InputError(f"{name}: expected a dict with some of the keys {', '.join(Findings._fields)}")

    def series(key: str) -> Floats:
        slots = len(facts.span)
        try:
            values = np.full(slots, np.nan) if given.get(key) is None else np.array(given[key], float)
        except (TypeError, ValueError):
            values = np.zeros((0, 0))
        if values.shape != (slots,):
            raise InputError(f"{name}: {key}: expected {slots} numbers, one for each slot")
        return values

    def line(key: str) -> Line | None:
        try:
            return None if given.get(key) is None else Line(float(given[key]["a"]), float(given[key]["b"]), 0)
        except (TypeError, ValueError, LookupError):
            raise InputError(f"{name}: {key}: expected a dict with the numbers a and b") from None

    min_kw, max_kw, net_load_kw = map(series, _SERIES)
    return Findings(
        line("cost"), line("utility"), min_kw, max_kw, net_load_kw, given.get("pv"), given.get("battery")
    )
