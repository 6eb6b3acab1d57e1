"""Finds the members in a folder of meter files, by what the files and their columns are called."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from peerwatt._community.checks import RESERVED_NAMES
from peerwatt._files.hints import listed
from peerwatt._grids.file import is_grid
from peerwatt._series import DataFile, Defaults, Series, SeriesOptions
from peerwatt._series.options import Ambiguous
from peerwatt._series.units import Unit, find_unit
from peerwatt._series.words import PRICE, fold, tokens, words
from peerwatt_schemas.errors import InputError

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".json", ".jsonl")
_WORDS = {
    "export": "export exported injection injectie einspeisung teruglevering immessa immissione vertido",
    "import": "import imported offtake afname bezug netzbezug levering prelievo prelevata soutirage",
    "pv": "pv solar produced production generation yield erzeugung ertrag produzione produccion opwek",
    "load": "load demand consumed consumption usage verbrauch last consommation consumo verbruik forbrug",
}
_ROLES = {role: frozenset(text.split()) for role, text in _WORDS.items()}
_FILLER = frozenset({"kw", "kwh", "w", "wh", "mw", "mwh", "grid"}).union(*_ROLES.values())
_TARIFF_PERIODS = frozenset({"day", "night", "dag", "nacht", "jour", "nuit", "peak", "offpeak", "ht", "nt"})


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
    prices: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def valid_name(text: str) -> str:
    name = re.sub(r"[^a-z0-9_]+", "-", fold(text))[:56].strip("-_") or "member"
    return f"{name}-member" if name in RESERVED_NAMES else name


def _role(name: str) -> str | None:
    return next((role for role, known in _ROLES.items() if words(name) & known), None)


def _owner(name: str) -> str:
    """`anna_pv_kw` and `anna load` are both Anna's."""
    parts = re.split(r"[\s_.()\[\]-]+", name)
    return valid_name("-".join(part for part in parts if fold(part) not in _FILLER) or name)


def _read(file: DataFile, path: Path, column: str | None, given: SeriesOptions) -> Source:
    """Each of the user's options goes only to the files that leave it open."""
    keys: dict[str, Any] = {} if column is None else {"column": column}
    while True:
        try:
            series = file.read(SeriesOptions(**keys), "power")
            why = series.reasons.found
            open_options = [option for option in ("unit", "stamps") if "assumed" in why.get(option, "")]
        except InputError as error:
            option = getattr(error.__cause__, "option", None)
            if option is None or option in keys or getattr(given, option) is None:
                raise
            open_options = [option]
        answers = {
            option: getattr(given, option) for option in open_options if getattr(given, option) is not None
        }
        if not answers:
            return Source(path, keys, series)
        keys |= answers


def _columns(
    names: list[str], path: Path, chosen: str | int | None, units: set[Unit | None]
) -> dict[tuple[str, str], str | None]:
    """The column for each member and role."""
    owner, file_role = _owner(path.stem), _role(path.stem)
    if len(names) == 1:
        if set(tokens(path.stem)) <= _FILLER and not set(tokens(names[0])) <= _FILLER:
            # In a file such as pv_kw.csv, it is the column that has the member's name.
            owner = _owner(names[0])
        # A utility calls any download an export.
        return {(owner, _role(names[0]) or ("pv" if file_role == "pv" else "load")): None}
    by_role: dict[str, list[str]] = {}
    for name in names:
        by_role.setdefault(_role(name) or "", []).append(name)
    by_role.pop("", None)
    shared = {
        role: " ".join(word for word in tokens(found[0]) if word not in _TARIFF_PERIODS)
        for role, found in by_role.items()
        if len({tuple(word for word in tokens(name) if word not in _TARIFF_PERIODS) for name in found}) == 1
    }
    owners = {_owner(name) for found in by_role.values() for name in found}
    one_each = len(owners) > 1 and all(re.search(r"\d$", each) for each in owners) and not find_unit(names[0])
    if by_role and len(shared) == len(by_role) and not one_each:
        return {
            (owner, role): found[0] if len(found) == 1 else shared[role] for role, found in by_role.items()
        }
    if chosen is not None:
        return {(owner, "pv" if file_role == "pv" else "load"): str(chosen)}
    default = "pv" if file_role == "pv" else "load"
    columns: dict[tuple[str, str], str | None] = {
        (_owner(name), _role(name) or default): name for name in names
    }
    # Members' columns are alike. An inverter's are in different units.
    if len(columns) < len(names) or len(units) > 1:
        raise InputError(f"{path}: {Ambiguous(f'it holds {listed(names)}', 'column', names[0])}")
    return columns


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


def find_members(folder: Path, given: SeriesOptions) -> Meters:
    paths = [folder] if folder.is_file() else sorted(folder.glob("*"))
    paths = [
        path
        for path in paths
        if path.suffix.lower() in _SUFFIXES
        and path.name[0] not in ".~"
        and not path.name.endswith(".schema.json")
    ]
    meters, problems = Meters(), []
    found: dict[str, dict[str, Source]] = {}
    layout = SeriesOptions(date_order=given.date_order, year=given.year)
    for path in (path for path in paths if not is_grid(str(path))):
        file = DataFile(path, str(path), Defaults(given.timezone))
        try:
            names = file.names(layout, "power")
            if not names or words(path.stem) & PRICE:
                meters.prices.append(path)
                continue
            columns = _columns(names, path, given.column, file.units(layout))
            if len(names) > 1 and (
                unread := [each for each in names if not _role(each) and each not in columns.values()]
            ):
                meters.notes.append(f"{path.name}: not used: {listed(unread, 5)}")
            for (owner, role), column in columns.items():
                if role in found.setdefault(owner, {}):
                    owner = valid_name(f"{owner[:48]}-{len(found) + 1}")
                found.setdefault(owner, {})[role] = _read(file, path, column, given)
        except InputError as error:
            problems += error.problems
    if problems or not found:
        raise InputError(problems or f"{folder} holds no meter files (CSV, TSV, Excel, JSON or NEM12)")
    meters.members = {name: _profiles(name, roles, meters.notes) for name, roles in found.items()}
    return meters
