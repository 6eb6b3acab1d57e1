"""Reads and checks a community file, with its profiles and its grid."""

import copy
import typing
from collections.abc import Callable, Iterator, Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from peerwatt._community import checks
from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.registry import design_of
from peerwatt._designs.upstream.checks import Placing, read_below, read_upstream
from peerwatt._files.mistakes import Mistakes, models_in, nearest
from peerwatt._files.yaml_file import Document, Place
from peerwatt._loader.design_checks import check_against_design
from peerwatt._loader.grid_section import check_grid, read_grid
from peerwatt._loader.profiles import FileProfile, ProfileReader
from peerwatt._loader.spelling import read_as_meant
from peerwatt_schemas.community.file import Calendar, Community
from peerwatt_schemas.designs import DEFAULT_DESIGN, DESIGNS
from peerwatt_schemas.errors import InputError

BUNDLED = Path(__file__).parent.parent / "communities"
FILE_NAME = "community.yaml"

Source = str | Path | Mapping[str, Any]
"""A file, a folder that holds one, the name of a bundled community, or a file's contents."""

_OVERRIDES = {
    "design": ("market", "design"),
    "algorithm": ("market", "algorithm"),
    "policy": ("grid", "policy"),
}


def bundled_names() -> list[str]:
    return sorted(path.parent.name for path in BUNDLED.glob(f"*/{FILE_NAME}"))


def locate(source: str | Path) -> Path:
    path = Path(source)
    for candidate in (path, path / FILE_NAME):
        if candidate.is_file():
            return candidate
    if str(source) in (names := bundled_names()):
        return BUNDLED / source / FILE_NAME
    hint = nearest(str(source), names)
    raise InputError(f"{source} is neither a file nor a bundled community ({', '.join(names)}){hint}")


def load(
    source: Source,
    *,
    slots: int | None = None,
    on_grid: Callable[[], None] | None = None,
    **overrides: str | None,
) -> LoadedCommunity:
    """Raises one `InputError` with every mistake. The options override the file.

    `on_grid` is called as soon as it is known that there is a grid.
    """
    return _load(source, slots, overrides, on_grid=on_grid)


def _load(
    source: Source,
    slots: int | None,
    overrides: Mapping[str, str | None],
    place_below: Placing | None = None,
    on_grid: Callable[[], None] | None = None,
) -> LoadedCommunity:
    if isinstance(source, Mapping):
        data, folder, label, document = copy.deepcopy(dict(source)), Path(), "community", None
    else:
        path = locate(source)
        document = Document(path)
        data, folder, label = document.data, path.parent, str(path)
    if not isinstance(data, dict):
        raise InputError(f"{label}: expected keys such as format, name and members")
    if on_grid and data.get("grid"):
        on_grid()
    mistakes = Mistakes(label, document, data)
    read_as_meant(data, Community, document, mistakes)
    stated_slots = data.get("slots")
    if place_below:
        place_below(data)
    _override(data, slots, overrides, mistakes)
    _resolve_profiles(data, folder, stated_slots, mistakes)

    community = None
    try:
        community = Community.model_validate(data)
    except ValidationError as error:
        mistakes.add_invalid(error, Community)
    grid = read_grid(data.get("grid"), folder, mistakes)
    checks.check_names(data, mistakes)
    buses = checks.place_members(data, grid, mistakes)
    if community is not None:
        check_against_design(community, mistakes)
        check_grid(community, grid, mistakes)
        checks.note_prohibitive_prices(community, mistakes)
        design_of(community).check(community, mistakes)
        upstream = None if place_below else read_upstream(community, folder, mistakes, load)
        below = read_below(community, grid, folder, mistakes, lambda file, how: _load(file, None, {}, how))
    mistakes.raise_any()
    assert community is not None
    origin = None if document is None else folder.name if folder.parent == BUNDLED else str(path.absolute())
    return LoadedCommunity(community, grid, buses, folder, origin, upstream, tuple(mistakes.notes), below)


def _override(
    data: dict[str, Any], slots: int | None, options: Mapping[str, str | None], mistakes: Mistakes
) -> None:
    if slots is not None:
        data["slots"] = slots
    if type(data.get("start")) is date:
        data["start"] = datetime.combine(data["start"], datetime.min.time())
    grid = data.get("grid")
    design = DESIGNS.get(options.get("design") or "")
    if design and isinstance(grid, dict) and grid.get("policy") == DEFAULT_DESIGN.policies[0]:
        # The usual policy becomes the usual one of the other design.
        grid["policy"] = design.policies[0]
    for option, value in options.items():
        section, key = _OVERRIDES[option]
        if value is None:
            continue
        if section == "grid" and data.get("grid") is None:
            if value != "none":
                mistakes.add(("grid",), f"is missing, and policy {value!r} needs one")
        elif isinstance(data.setdefault(section, {}), dict):
            data[section][key] = value


def profile_quantity(annotation: Any) -> str | None:
    """`power` or `price`, for a field that is a profile."""
    if isinstance(annotation, FieldInfo) and isinstance(annotation.json_schema_extra, dict):
        return typing.cast(str | None, annotation.json_schema_extra.get("profile"))
    inner = (annotation.annotation,) if isinstance(annotation, FieldInfo) else typing.get_args(annotation)
    return next(filter(None, map(profile_quantity, inner)), None)


def _profiles(data: Any, model: type[BaseModel], place: Place) -> Iterator[tuple[dict[str, Any], Place, str]]:
    """Every profile under `data`, wherever the models allow one: its owner, its place and its quantity."""
    if isinstance(data, list):
        for index, item in enumerate(data):
            if isinstance(item, dict):
                yield from _profiles(item, model, (*place, index))
    elif isinstance(data, dict):
        for key, value in data.items():
            field = model.model_fields.get(key)
            if field is None or not isinstance(value, list | dict):
                continue
            if quantity := profile_quantity(field):
                yield data, (*place, key), quantity
            else:
                for inner in models_in(field.annotation):
                    yield from _profiles(value, inner, (*place, key))


def _resolve_profiles(data: dict[str, Any], folder: Path, stated_slots: Any, mistakes: Mistakes) -> None:
    try:
        calendar = Calendar.model_validate({key: data[key] for key in Calendar.model_fields if key in data})
    except ValidationError:
        # Reported with the rest of the file.
        calendar = None
    currency = str(data.get("currency", Community.model_fields["currency"].default))
    reader = ProfileReader(folder, calendar, currency, stated_slots, mistakes.note) if calendar else None
    for owner, place, quantity in list(_profiles(data, Community, ())):
        key = str(place[-1])
        value = owner[key]
        if isinstance(value, dict):
            owner[key] = 0.0
            try:
                profile = FileProfile.model_validate(value)
                if reader:
                    owner[key] = reader.read(profile, quantity, is_pv=key == "pv")
            except ValidationError as error:
                mistakes.add_invalid(error, FileProfile, place)
            except InputError as error:
                mistakes.add(place, str(error))
        elif calendar and isinstance(value, list):
            if len(value) < calendar.slots or len(value) not in (calendar.slots, stated_slots):
                mistakes.add(place, f"expected {calendar.slots} values, one for each slot, got {len(value)}")
            owner[key] = value[: calendar.slots]
