"""Finds the members in a folder of meter files, by what the files and their columns are called."""

import hashlib
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from peerwatt._community.checks import RESERVED_NAMES
from peerwatt._files.read import naming
from peerwatt._grids.file import is_grid
from peerwatt._meters.columns import Assignment, assign, owner_of
from peerwatt._series import DataFile, Defaults, Series, SeriesOptions
from peerwatt._series.containers import SUFFIXES
from peerwatt._series.words import PRICE, fold, words
from peerwatt_schemas.errors import InputError

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Source:
    """A series, and the keys that name it in the community file."""

    path: Path
    keys: dict[str, Any]
    series: Series


@dataclass
class Meters:
    members: dict[str, dict[str, Source]] = field(default_factory=dict)
    """Each member's `load` and `pv`."""
    display_names: dict[str, str] = field(default_factory=dict)
    """As the files write them, where that says more than the member's name."""
    meter_ids: dict[str, list[str]] = field(default_factory=dict)
    """Of the members whose file names their meters."""
    prices: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def valid_name(text: str) -> str:
    name = re.sub(r"[^a-z0-9_]+", "-", fold(text))[:56].strip("-_") or "member"
    if re.search(r"[^\W\x00-\x7f]", fold(text)):
        # Names in other scripts must not all become the same.
        name = f"{name[:49]}-{hashlib.sha256(fold(text).encode(errors='replace')).hexdigest()[:6]}"
    return f"{name}-member" if name in RESERVED_NAMES else name


def spellings(name: str) -> list[str]:
    """The names under which a file called after this member, or after this meter, is found."""
    return list(dict.fromkeys((valid_name(name), valid_name(owner_of(name)))))


def _answering(
    attempt: Callable[[SeriesOptions], _Result], keys: dict[str, Any], given: SeriesOptions
) -> _Result:
    """Each of the user's options goes only to the files that ask for it. Those are added to `keys`."""
    while True:
        try:
            return attempt(SeriesOptions(**keys))
        except InputError as error:
            option = getattr(error.__cause__, "option", None)
            if option is None or option in keys or getattr(given, option) is None:
                raise
            keys[option] = getattr(given, option)


def _read(file: DataFile, path: Path, keys: dict[str, Any], given: SeriesOptions) -> Source:
    while True:
        series = _answering(lambda options: file.read(options, "power"), keys, given)
        if not series.is_dated:
            raise InputError(f"{path}: no column tells the time")
        why = series.reasons.found
        left_open = [option for option in ("unit", "stamps") if "assumed" in why.get(option, "")]
        left_open += ["multiplier"] * ("multiplier" in why) + ["year"] * (series.place is not None)
        answers = {option: getattr(given, option) for option in left_open if option not in keys}
        if not (answers := {option: value for option, value in answers.items() if value is not None}):
            return Source(path, keys, series)
        keys |= answers


def _one_way(source: Source, part: str) -> Source:
    return Source(source.path, source.keys | {"part": part}, source.series)


def _profiles(name: str, found: dict[str, Source], notes: list[str]) -> dict[str, Source]:
    behind_the_meter = "load" in found and ("pv" in found or "import" not in found)
    if behind_the_meter or "import" not in found:
        load, pv = found.get("load"), found.get("pv") or found.get("export")
    else:
        load, pv = found["import"], found.get("export")
    if pv is not None and pv is found.get("export"):
        notes.append(
            f"{name}: `load` is what its meter draws and `pv` what it feeds in, so own use is not seen"
        )
    if load and np.nanmin(load.series.levels) < 0:
        notes.append(f"{name}: {load.series.name!r} has both signs; negative values are taken as fed in")
        load, pv = _one_way(load, "positive"), pv or _one_way(load, "negative")
    if pv and "part" not in pv.keys and np.nanmin(pv.series.levels) < 0:
        pv = _one_way(pv, "positive" if np.nansum(pv.series.levels) > 0 else "negative")
    return {key: source for key, source in (("load", load), ("pv", pv)) if source}


def _at_connection(name: str, found: dict[str, Source], notes: list[str]) -> dict[str, Source]:
    """A bill is for what crosses the connection, where a file shows that too."""
    if found.keys() >= {"import", "export"}:
        found = {role: found[role] for role in ("import", "export")}
    elif found.keys() >= {"load", "pv"}:
        note = (
            "a member with readings of load and PV is billed their difference, which leaves out any battery"
        )
        notes += [note] * (note not in notes)
    return _profiles(name, found, [])


def _sources(
    path: Path, given: SeriesOptions, timezone: str | None, meters: Meters
) -> list[tuple[Assignment, Source]]:
    file = DataFile(path, str(path), Defaults(timezone))
    keys: dict[str, Any] = {"encoding": given.encoding} if given.encoding else {}
    entries = _answering(lambda options: file.offered(options, "power"), keys, given)
    if not entries or words(path.stem) & PRICE:
        meters.prices.append(path)
        return []
    notes = [f"{each.name!r} has no values" for each in entries if not each.column.sample]
    with naming(path):
        assignments = assign(entries, path.stem, given.column, notes)
    meters.notes += [f"{path.name}: {note}" for note in notes]
    empty = {
        (each.column.meter.id, each.column.meter.role)
        for each in entries
        if each.column.meter and not each.column.sample
    }
    return [
        (each, _read(file, path, ({} if each.column is None else {"column": each.column}) | keys, given))
        for each in assignments
        if (each.meter_id, each.role) not in empty
    ]


def find_members(folder: Path, given: SeriesOptions, *, billed_in: str | None = None) -> Meters:
    """`folder` may be a single file too. For a bill, `billed_in` is the community's time zone."""
    paths = (
        [folder]
        if folder.is_file()
        else [path for path in sorted(folder.glob("*")) if _may_hold_series(path)]
    )
    meters, problems = Meters(), []
    found: dict[str, dict[str, Source]] = {}
    for path in (path for path in paths if not is_grid(str(path))):
        try:
            sources = _sources(path, given, given.timezone or billed_in, meters)
        except InputError as error:
            problems += error.problems
            continue
        for each, source in sources:
            name = valid_name(each.owner)
            if earlier := found.get(name, {}).get(each.role):
                if each.meter_id in meters.meter_ids.get(name, ()):
                    problems.append(
                        f"{path}: {earlier.path.name} has meter {each.meter_id} too; give one of them"
                    )
                    break
                name = valid_name(f"{name[:48]}-{len(found) + 1}")
            found.setdefault(name, {})[each.role] = source
            if each.meter_id and each.meter_id not in meters.meter_ids.setdefault(name, []):
                meters.meter_ids[name].append(each.meter_id)
            shown = "".join(filter(str.isprintable, unicodedata.normalize("NFC", each.owner)))[:80].strip()
            if shown != name and shown != each.meter_id and not re.fullmatch(r"[a-z\d _-]*", shown):
                meters.display_names.setdefault(name, shown)
    if problems or not found:
        raise InputError(problems or f"{folder} holds no meter files (CSV, TSV, Excel, JSON, XML or zip)")
    meters.members = {
        name: _at_connection(name, roles, meters.notes) if billed_in else _profiles(name, roles, meters.notes)
        for name, roles in found.items()
    }
    return meters


def _may_hold_series(path: Path) -> bool:
    return (
        path.suffix.lower() in SUFFIXES
        and path.name[0] not in ".~"
        and not path.name.endswith(".schema.json")
    )
