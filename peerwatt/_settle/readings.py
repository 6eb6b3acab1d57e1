"""From meter files to each member's net power in each slot. Nothing is guessed without a word."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peerwatt._files.hints import nearest
from peerwatt._meters.members import Meters, Source, find_members, spellings
from peerwatt._series import SeriesOptions
from peerwatt._series.series import Quality
from peerwatt._settle.plausibility import doubt
from peerwatt_observer.ledger.period import clock_time, in_words
from peerwatt_schemas.config.process import RunInfo
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Floats

MISSING = max(Quality) + 1
"""Worse than any `Quality`. The schedule stands in."""
_MAX_PROBLEMS = 50
_ANYWAY = "or pass --provisional to bill its schedule for now"


@dataclass(frozen=True)
class MeterFiles:
    """Where the readings are, and what the user has said of them."""

    path: Path
    options: SeriesOptions
    names: Mapping[str, str] = field(default_factory=dict)
    """The member of each meter that goes by another name."""
    skip: Collection[str] = ()
    """Meters of nobody in the community."""
    accept: Collection[str] = ()
    """Members whose readings are true, however implausible."""
    provisional: bool = False
    """A file may be short, or absent."""


class Readings(NamedTuple):
    """Arrays are (slots, members). A member has no power and no bad reading where it has no part."""

    power_kw: Floats
    quality: NDArray[np.int8]
    notes: list[str]


def read_meters(
    files: MeterFiles, about: RunInfo, slots: range, members: Sequence[str], schedule_kw: Floats
) -> Readings:
    """`schedule_kw` is NaN where a member has no part."""
    calendar, problems = about.calendar, list[str]()
    if not files.path.exists():
        raise InputError(f"--meters: {files.path} does not exist")
    meters = find_members(files.path, files.options, billed_in=calendar.timezone)
    sources = _by_member(meters, files, members, problems)
    edges = calendar.time(slots.start).timestamp() + 60.0 * calendar.slot_minutes * np.arange(len(slots) + 1)
    connection_kw = {each.name: each.connection_kw for each in about.participants}
    readings = Readings(np.zeros(schedule_kw.shape), np.zeros(schedule_kw.shape, np.int8), meters.notes)
    said = defaultdict(list)
    for column, name in enumerate(members):
        own, [at] = sources.get(name, []), np.nonzero(~np.isnan(schedule_kw[:, column]))
        if not len(at):
            continue
        needed = in_words(calendar, slots[at[0] : at[-1] + 1])
        if not own and not files.provisional:
            problems.append(f"{files.path} has no readings of {name}; add its file, {_ANYWAY}")
        power_kw, quality = np.zeros(len(slots)) if own else np.full(len(slots), np.nan), np.zeros(len(slots))
        for sign, source in own:
            part_kw, part_quality, notes = _per_slot(source, edges)
            power_kw, quality = power_kw + sign * part_kw, np.maximum(quality, part_quality)
            for note in notes:
                said[note].append(source.path.name)
            series = source.series
            known = np.flatnonzero(~np.isnan(series.levels))
            first, last = series.edges[[known[0], known[-1] + 1]]
            if (first > edges[at[0]] or last < edges[at[-1] + 1]) and not files.provisional:
                covers = " to ".join(f"{series.time(each):%Y-%m-%d %H:%M}" for each in (first, last))
                problems.append(
                    f"{source.path}: the readings of {name} cover {covers}, but its bill is for {needed}; "
                    f"change --from or --to, {_ANYWAY}"
                )
        power_kw, planned_kw = power_kw[at], schedule_kw[at, column]
        is_missing, signs = np.isnan(power_kw), {sign for sign, _ in own}
        if name not in files.accept and (found := doubt(power_kw, planned_kw, connection_kw[name], signs)):
            when = "" if found.at is None else f" at {clock_time(calendar, slots[at[found.at]])}"
            paths = " and ".join(dict.fromkeys(str(source.path) for _, source in own))
            problems.append(f"{paths}: {name}{when} {found.text}. If that is true, pass --accept {name}")
        readings.power_kw[at, column] = np.where(is_missing, planned_kw, power_kw)
        readings.quality[at, column] = np.where(is_missing, MISSING, quality[at])
    if problems := list(dict.fromkeys(problems)):
        more = [f"and {len(problems) - _MAX_PROBLEMS} more"] * (len(problems) > _MAX_PROBLEMS)
        raise InputError(problems[:_MAX_PROBLEMS] + more)
    for note, paths_of_note in said.items():
        others = len(set(paths_of_note)) - 1
        readings.notes.append(f"{paths_of_note[0]}{f' and {others} more' * bool(others)}: {note}")
    return readings


def _by_member(
    meters: Meters, files: MeterFiles, members: Sequence[str], problems: list[str]
) -> dict[str, list[tuple[float, Source]]]:
    """Each series with its sign: 1 if it is fed in. A member may have several meters."""
    by_spelling = defaultdict(list)
    for name in members:
        for spelling in spellings(name):
            by_spelling[spelling].append(name)
    for flag, names in (("--member", files.names.values()), ("--accept", files.accept)):
        for name in sorted(set(names) - set(members)):
            problems.append(f"{flag}: the run has no member named {name!r}{nearest(name, members)}")
    stated: dict[str, tuple[str, str | None]] = {
        spelling: (meter, name)
        for meter, name in (*files.names.items(), *((each, None) for each in files.skip))
        for spelling in spellings(meter)
    }
    sources: dict[str, list[tuple[float, Source]]] = defaultdict(list)
    used, known = set(), set(members)
    for meter, found in meters.members.items():
        keys = [meter, *(spellings(each)[0] for each in meters.meter_ids.get(meter, ()))]
        if given := next((stated[key] for key in keys if key in stated), None):
            used.add(given[0])
            owners = [given[1]] if given[1] else []
        else:
            owners = [meter] if meter in known else next(filter(None, map(by_spelling.get, keys)), [])
            path = next(iter(found.values())).path
            if len(owners) != 1:
                whose = f"could be {' or '.join(owners)}" if owners else "is no member of the run"
                mend = f"pass --member {meter}=NAME or --skip {meter}"
                problems.append(
                    f"{path}: {meter!r} {whose}; {mend}{'' if owners else nearest(meter, members)}"
                )
        for owner in owners[:1]:
            sources[owner] += [(1.0 if role == "pv" else -1.0, source) for role, source in found.items()]
    for meter in sorted({*files.names, *files.skip} - used):
        problems.append(f"{files.path} has no meter named {meter!r}{nearest(meter, meters.members)}")
    return sources


def _per_slot(source: Source, edges: Floats) -> tuple[Floats, NDArray[np.intp], list[str]]:
    series, notes = source.series, list(source.series.reasons.warnings)
    if part := source.keys.get("part"):
        series = replace(series, levels=np.maximum(series.levels * (1 if part == "positive" else -1), 0.0))
    # Where one reading spans several slots, its energy is known but not its course.
    is_spread = series.spread | (np.diff(series.edges) > edges[1] - edges[0] + 1) & bool(series.step)
    spread = replace(series, qualities=is_spread * Quality.SUBSTITUTED.value).worst_qualities(edges)
    if spread.any():
        notes.append(
            "readings that span several slots were spread evenly over them, and count as substituted"
        )
    return series.means(edges), np.maximum(series.worst_qualities(edges), spread), notes
