"""Works out whose each series in a file is, and whether it is drawn or fed in."""

import re
from collections import defaultdict
from dataclasses import dataclass

from peerwatt._files.hints import listed
from peerwatt._series import TableSeries
from peerwatt._series.options import Ambiguous
from peerwatt._series.table import Meter
from peerwatt._series.units import find_unit
from peerwatt._series.words import ROLES, fold, role_of, tokens, words

_FILLER = frozenset({"kw", "kwh", "w", "wh", "mw", "mwh", "grid"}).union(*ROLES.values())
_TARIFF_PERIOD = re.compile(
    r"\b(?:day|night|dag|nacht|jour|nuit|peak|offpeak|ht|nt|hochtarif|niedertarif"
    r"|(?:t|tarif+|tarief) [1-4])\b"
)
_REGISTER = re.compile(r"(?<![\d.])([12])\.(?:7|8|9|29)\.(\d)(?![\d.])")
_NEM12_CHANNEL = re.compile(r"\b[BE]1 \((?:im|ex)port\)")
_DIRECTION = {"direction", "richtung", "energierichtung", "lieferrichtung", "channel", "flow", "sens"}


@dataclass(frozen=True)
class Assignment:
    owner: str
    """As the file writes it."""
    role: str
    column: str | None
    """What to ask the file for. None if it has one series."""
    meter_id: str = ""


def owner_of(name: str) -> str:
    """`anna_pv_kw` and `anna load` are both Anna's."""
    parts = re.finditer(r"([^\s_.()\[\]-]+)(-?)", _NEM12_CHANNEL.sub("", name))
    kept = "".join(part[1] + (part[2] or " ") for part in parts if fold(part[1]) not in _FILLER)
    return kept.strip(" -") or name


def _implied_role(entry: TableSeries, is_alone: bool) -> str | None:
    """By an OBIS code, the header over it, or a line such as `Direction: received`."""
    said = [entry.name, *entry.column.above]
    if is_alone:
        lines = (" ".join(line) for line in entry.layout.table.title)
        said += [line for line in lines if words(line) & _DIRECTION or _REGISTER.search(line)]
        said += [
            column.sample[0]
            for column in entry.layout.captions.constant
            if words(column.name) & _DIRECTION or _REGISTER.search(column.sample[0])
        ]
    for text in said:
        if register := _REGISTER.search(text):
            return "import" if register[1] == "1" else "export"
        if role := role_of(text):
            return role
    return None


def _one_column(entries: list[TableSeries]) -> str | None:
    """Of a meter's registers for one direction: their total, or the sum of its tariff periods."""
    if len(entries) == 1:
        return entries[0].name
    stems = {
        _TARIFF_PERIOD.sub("", " ".join(tokens(_REGISTER.sub("", each.name)))).strip() for each in entries
    }
    stems = {" ".join(stem.split()) for stem in stems}
    totals = [each for each in entries if (code := _REGISTER.search(each.name)) and code[2] == "0"]
    if len(stems) > 1 or len(totals) > 1:
        return None
    if totals:
        return totals[0].name
    # In a long table, registers that take turns are joined by their common words.
    take_turns = entries[0].rows is not None and not _REGISTER.search(entries[0].name)
    return stems.pop() if take_turns else " + ".join(each.name for each in entries)


def _by_meter(meters: list[tuple[Meter, TableSeries]], notes: list[str]) -> list[Assignment]:
    """A holder with a meter for each direction is one member. Of more, nothing says which go together."""
    held = defaultdict(list)
    for meter, _ in meters:
        held[tokens(meter.holder)].append(meter)
    assignments = []
    for meter, entry in meters:
        own = held[tokens(meter.holder)]
        ends = [each.id[-6:] for each in own if each.id != meter.id]
        owner = meter.holder if tokens(meter.holder) else meter.id
        if tokens(meter.holder) and ends and len({each.role for each in own}) < len(own):
            owner = f"{meter.holder} {meter.id if meter.id[-6:] in ends else meter.id[-6:]}"
            if meter is own[0]:
                notes.append(f"{meter.holder} has {len(own)} meters, and each is a member of its own")
        # An EDA code is long, and its wording has changed. The meter and its direction are enough.
        parts = entry.name.split()
        assignments.append(
            Assignment(
                owner, meter.role, " ".join(parts if entry.key else parts[:: len(parts) - 1]), meter.id
            )
        )
    return assignments


def assign(
    entries: list[TableSeries], stem: str, chosen: str | int | None, notes: list[str]
) -> list[Assignment]:
    """`stem` is the file's name, and `chosen` the user's column for a file that leaves it open."""
    if meters := [(each.column.meter, each) for each in entries if each.column.meter]:
        return _by_meter(meters, notes)
    # A utility calls any download an export.
    owner, file_role = owner_of(stem), role_of(re.sub(r"(?i)export(?:ed)?", " ", stem))
    default = file_role if file_role in ("pv", "export") else "load"
    names = [entry.name for entry in entries]
    if len(entries) == 1:
        if set(tokens(stem)) <= _FILLER and not set(tokens(names[0])) <= _FILLER:
            # In a file such as pv_kw.csv, it is the column that has the member's name.
            owner = owner_of(names[0])
        implied = "pv" if entries[0].layout.table.place else _implied_role(entries[0], True)
        return [Assignment(owner, role_of(names[0]) or implied or default, None)]
    are_named = any(map(role_of, names))
    by_role = defaultdict(list)
    for entry in entries:
        if role := role_of(entry.name) if are_named else _implied_role(entry, False):
            by_role[role].append(entry)
    columns = {role: _one_column(found) for role, found in by_role.items()}
    owners = {owner_of(each.name) for found in by_role.values() for each in found}
    one_each = (
        are_named
        and len(owners) > 1
        and all(each[-1].isdigit() for each in owners)
        and not find_unit(names[0])
    )
    if by_role and all(columns.values()) and not one_each:
        if unused := [each.name for each in entries if not any(each in found for found in by_role.values())]:
            notes.append(f"not used: {listed(unused, 5)}")
        return [Assignment(owner, role, column) for role, column in columns.items()]
    if chosen is not None:
        return [Assignment(owner, default, str(chosen))]
    assignments = [Assignment(owner_of(name), role_of(name) or default, name) for name in names]
    # Members' columns are alike, and each has a name of its own. An inverter's are in different units.
    is_numbered = any(
        re.search(r"(?:^| )(?:column|table) \d+$", name) for name in names if name[:7] != "column "
    )
    if (
        len({(tokens(each.owner), each.role) for each in assignments}) < len(names)
        or len({find_unit(each.column.label) for each in entries}) > 1
        or is_numbered
    ):
        raise Ambiguous(f"it holds {listed(names)}", "column", names[0])
    return assignments
