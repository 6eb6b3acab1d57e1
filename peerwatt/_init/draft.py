"""The text of a new community file, and the files that go beside it."""

import json
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from peerwatt._files.hints import nearest
from peerwatt._files.read import naming
from peerwatt._files.yaml_file import scalar
from peerwatt._grids.file import open_grid
from peerwatt._loader.community_file import BUNDLED, FILE_NAME, bundled_names
from peerwatt._loader.named_files import files_of
from peerwatt._meters.members import Meters, Source, find_members, valid_name
from peerwatt._series import Series, SeriesOptions
from peerwatt._series.options import zone_name
from peerwatt._series.words import tokens
from peerwatt_schemas.errors import InputError

_COMMENTS = {
    "format": "Power is in kW, energy in kWh and prices per kWh. Paths are relative to this file.\n"
    "`peerwatt check` lists every mistake in it, and `peerwatt run` clears it.",
    "start": "The first slot, on the clock of `timezone`.",
    "market": "design: bilateral, managed, integrated, transactive or day-ahead. algorithm: admm or rci.\n"
    "opening: proportional is quickest, and shows each member's net load to its neighbours; secret hides it.",
    "grid": "A pandapower file or network, or a SimBench code. Leave it out for a market with no grid.\n"
    "Its own loads and generators stay, as background. policy: nodal, tariff, tracing or none.\n"
    "steering: fitted is quickest, and gradual suits members that plan ahead.\n"
    "rent: returned gives the congestion tariffs back to the members; kept leaves them with the coordinator.",
    "external_grid": "The supplier's tariff. Each price is a number, a list with one a slot, or a file:\n"
    "  import_price: {file: spot.csv, add: 0.18}",
    "members": "A profile is a number, a list with one value a slot, or a file. A member may also have:\n"
    "  battery: {capacity_kwh: 10, power_kw: 5}\n"
    "  generator: 20\n"
    "  cost: {a: 0.004, b: 0.18}    # selling P kW costs a/2*P^2 + b*P an hour\n"
    "  flexibility: 0.1             # it may buy up to a tenth less\n"
    "`peerwatt inspect FILE` shows how a file is read. Each of its options is a key here too.",
}
_PLACEHOLDERS = {"roof": ["load: 0.5", "pv: 4.0"], "flat": ["load: 1.0"], "shop": ["load: 2.0"]}


@dataclass
class Draft:
    text: str = ""
    files: dict[str, Path] = field(default_factory=dict)
    """Where each is copied from, by its place in the new folder."""
    notes: list[str] = field(default_factory=list)


def _commented(lines: list[str]) -> str:
    text = []
    for line in lines:
        if comment := _COMMENTS.get(line.partition(":")[0]):
            text += ["", *(f"# {each}" for each in comment.split("\n"))]
        text.append(line)
    return "\n".join(text) + "\n"


def from_example(name: str) -> Draft:
    if name not in (names := bundled_names()):
        raise InputError(f"--example: expected one of {', '.join(names)}, got {name!r}{nearest(name, names)}")
    home, draft = BUNDLED / name, Draft()

    def beside(match: re.Match[str]) -> str:
        source = home / match[2]
        if not source.is_file():
            return match[0]
        place = match[2].removeprefix("../")
        draft.files[place] = source
        return match[1] + place

    text = re.sub(r"(\bfile: )([\w./-]+)", beside, (home / FILE_NAME).read_text("utf-8"))
    # The communities below a market, and the files that they name.
    draft.files |= {str(path): home / path for path in files_of(home / FILE_NAME) if ".." not in path.parts}
    draft.text = _commented(text.splitlines())
    return draft


def _yaml(value: Any) -> str:
    plain = isinstance(value, str) and re.fullmatch(r"[A-Za-z](?:[\w./+ -]*\w)?", value, re.ASCII)
    if plain and scalar(value) == value and value.lower() not in ("yes", "no", "on", "off"):
        return str(value)
    return json.dumps(value, ensure_ascii=not str(value).isprintable())


def _first_day(series: list[Series], zone: ZoneInfo, slot_minutes: int) -> tuple[datetime, int, list[str]]:
    """The first whole day that every file has without a gap, its slots, and a comment."""
    late, early = max(series, key=lambda each: each.edges[0]), min(series, key=lambda each: each.edges[-1])
    slot = 60 * slot_minutes
    first, last = -(-late.edges[0] // slot) * slot, early.edges[-1] // slot * slot
    if first >= last:
        raise InputError(
            f"the meter files have no time in common: {early.name!r} ends at {early.end:%Y-%m-%d %H:%M}, "
            f"and {late.name!r} starts at {late.start:%Y-%m-%d %H:%M}"
        )
    opening = datetime.fromtimestamp(first, zone)
    comment = f"# The files have {(last - first) / slot:.0f} slots in common, from {opening:%Y-%m-%d %H:%M}."
    gaps = [gap for each in series for gap in each.gaps()]
    days = []
    for count in range(min(400, int((last - first) // 86400) + 2)):
        midnight = datetime.combine(opening.date() + timedelta(count), time(), zone)
        start, end = midnight.timestamp(), (midnight + timedelta(1)).timestamp()
        if first <= start and end <= last:
            days.append((any(begins < end and ends > start for begins, ends in gaps), start, end))
    _, start, end = min(days, default=(True, first, min(last, first + 86400)))
    return datetime.fromtimestamp(start, zone), int((end - start) // slot), [comment]


def _profile(source: Source, start: datetime, slot_minutes: int, slots: int, given: SeriesOptions) -> str:
    keys = {"file": f"meters/{source.path.name}"} | source.keys
    if given.fill and source.series.missing:
        keys["fill"] = given.fill
    else:
        with naming(source.path):
            source.series.for_slots(start.timestamp(), slot_minutes, slots)
    return "{" + ", ".join(f"{key}: {_yaml(value)}" for key, value in keys.items()) + "}"


def _grid(source: str, members: list[str], draft: Draft) -> tuple[list[str], dict[str, str]]:
    """Its section, and a line with each member's bus."""
    net = open_grid(source, Path())
    from peerwatt._grids.reduce import reduce_grid

    with naming(source):
        layout = reduce_grid(net).layout
    name = source
    if Path(source).is_file():
        name = Path(source).name
        draft.files[name] = Path(source)
    supplied = [
        bus for at, bus in enumerate(layout.buses) if bus.node is not None and at not in layout.slack_buses
    ]
    lowest_kv = min(net.bus.vn_kv[bus.index] for bus in supplied)
    homes = [bus for bus in supplied if net.bus.vn_kv[bus.index] == lowest_kv]
    loaded = {*net.load.bus, *net.asymmetric_load.bus}
    homes = [bus for bus in homes if bus.index in loaded] or homes
    by_index = {bus.index: bus for bus in supplied}
    named = {
        tokens(row.name): by_index[row.bus]
        for table in (net.load, net.asymmetric_load, net.sgen)
        for row in table.itertuples()
        if isinstance(row.name, str) and row.bus in by_index
    } | {tokens(bus.name): bus for bus in supplied}
    spellings = [bus.name for bus in layout.buses]
    buses, placed = {}, 0
    for member in members:
        bus = named.get(tokens(member)) or homes[placed % len(homes)]
        is_placeholder = tokens(member) not in named
        placed += is_placeholder
        key = bus.name if spellings.count(bus.name) == 1 and bus.name != str(bus.index) else bus.index
        buses[member] = f"bus: {_yaml(key)}" + is_placeholder * "    # placeholder: put its real bus here"
    if placed:
        draft.notes.append(
            f"{placed} members have a placeholder for a bus, as the grid does not name them: correct these"
        )
    if loaded:
        draft.notes.append(
            "the grid's own loads stay as background: remove any that a member's meter measures"
        )
    # A grid that is close to 5 % before any member is connected gets the band of EN 50160.
    band = "[0.95, 1.05]" if (net.res_bus.vm_pu - 1).abs().max() < 0.045 else "[0.9, 1.1]"
    section = [f"file: {_yaml(name)}", "policy: nodal", "steering: fitted", "rent: returned"]
    section += [f"voltage_pu: {band}", "max_loading_percent: 100"]
    return ["grid:", *(f"  {line}" for line in section)], buses


def from_own_files(folder: Path, grid: str | None, meter_folder: Path | None, given: SeriesOptions) -> Draft:
    try:
        zone = ZoneInfo(zone_name(given.timezone or "UTC"))
    except ValueError as error:
        raise InputError(f"--timezone: a community's clock needs a name: {error}") from None
    meters = find_members(meter_folder, given) if meter_folder else Meters()
    draft = Draft(notes=meters.notes)
    sources = [source for profiles in meters.members.values() for source in profiles.values()]
    draft.files = {f"meters/{path.name}": path for path in (*(each.path for each in sources), *meters.prices)}
    slot_minutes = next(
        (each for each in (60, 30) if all((one.series.step or 0) >= 60 * each for one in sources)), 15
    )
    start, slots, coverage = datetime.combine(datetime.now(UTC).date(), time(12), zone), 1, list[str]()
    members = _PLACEHOLDERS
    if sources:
        start, slots, coverage = _first_day([source.series for source in sources], zone, slot_minutes)
        members = {
            name: [
                f"{key}: {_profile(source, start, slot_minutes, slots, given)}"
                for key, source in profiles.items()
            ]
            for name, profiles in meters.members.items()
        }
    else:
        draft.notes.append("the members are placeholders; --meters takes a folder of meter files")
    section, buses = _grid(grid, list(members), draft) if grid else ([], {})
    draft.notes.append("the prices are placeholders: put your tariff under `external_grid`")
    lines = [
        "format: 1",
        f"name: {_yaml(valid_name(folder.resolve().name))}",
        f"start: {start.isoformat(' ', 'minutes')[: None if start.fold else 16]}",
        f"timezone: {zone.key}",
        f"slot_minutes: {slot_minutes}",
        *coverage,
        f"slots: {slots}",
        "currency: EUR",
        "market: {design: bilateral, algorithm: admm, opening: proportional}",
        *section,
        "external_grid:",
        "  import_price: 0.32",
        "  export_price: 0.08",
        *(f"  # export_price: {{file: {_yaml(f'meters/{path.name}')}}}" for path in meters.prices),
        "members:",
    ]
    for name, profiles in members.items():
        shown = meters.display_names.get(name)
        lines += [
            f"  - name: {_yaml(name)}",
            *(
                f"    {line}"
                for line in (shown and f"display_name: {_yaml(shown)}", buses.get(name), *profiles)
                if line
            ),
        ]
    draft.text = _commented(lines)
    return draft
