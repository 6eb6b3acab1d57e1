"""The reference of the community file: a table for each section, from the models' JSON Schema."""

import re
from collections.abc import Iterator
from typing import Any

import yaml
from pydantic.json_schema import GenerateJsonSchema
from pydantic_core import core_schema

from peerwatt._loader.design_checks import SECTIONS
from peerwatt._loader.profiles import FileProfile
from peerwatt._manual.markdown import table
from peerwatt_schemas.base import NAME_PATTERN
from peerwatt_schemas.community.file import Community
from peerwatt_schemas.designs import COMMON_KEYS, DESIGNS

Schema = dict[str, Any]

_INTRODUCTION = """\
# The community file

A community file is a YAML file that describes one community: its calendar, its market, its grid and its
members. This page lists every key. `peerwatt check FILE` lists the mistakes in a file, each with its line.

```yaml
format: 1
name: street
start: 2024-06-01 12:00
timezone: Europe/Berlin
slot_minutes: 15
slots: 3
external_grid: {import_price: 0.32, export_price: [0.08, 0.08, 0.05]}
members:
  - name: house-1
    load: 0.6
    pv: [7.5, 8, 6]
    battery: {capacity_kwh: 10, power_kw: 5, soc: 0.3}
  - name: dairy
    load: [12, 12.5, 14]
    flexibility: 0.1
    utility: {a: 0.002, b: 0.45}
  - name: gas-engine
    generator: 20
    cost: {a: 0.004, b: 0.18}
```

- Power is in kW, energy in kWh, and prices are per kWh in the community's `currency`.
- A **profile** has a value for each slot. Write one number, a list, or
  [a file](#a-profile-from-a-file), as in `{file: meters.csv, column: house-1}`.
- A **name** has up to 64 letters, digits, `-` and `_`, and begins with a letter or a digit.
- Paths are relative to the community file.
- An unknown key is an error. So is a key that the file's design does not use: see
  [What works with what](what-works-with-what.md).
- [Data files](data-files.md#the-community-file) lists the other spellings that are accepted, and says how
  to get completion in an editor."""

_WORDS = {"integer": "whole number", "boolean": "true or false", "string": "text"}
_FORMATS = {"date-time": "date and time", "time": "time of day"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_TECHNICAL_BOUND = 1e9
"""Bounds of this size only guard against overflow. The page on limits has them."""


class _WithEveryDefault(GenerateJsonSchema):
    def get_default_value(self, schema: core_schema.WithDefaultSchema) -> Any:
        factory: Any = schema.get("default_factory")
        return factory() if factory else super().get_default_value(schema)


def _designs(path: str) -> str:
    """A design's record lists a whole section, or the keys directly below one of `SECTIONS`."""
    section, *inner = path.replace("[]", "").split(".")
    if section not in SECTIONS:
        keys = [section]
    elif inner:
        keys = [f"{section}.{inner[0]}"]
    else:
        known = COMMON_KEYS.union(*(design.keys for design in DESIGNS.values()))
        keys = [key for key in known if key.startswith(f"{section}.")]
    names = [f"`{design.name}`" for design in DESIGNS.values() if any(map(design.uses, keys))]
    return "all" if len(names) == len(DESIGNS) else ", ".join(names)


def _default(field: Schema) -> str:
    value = field.get("default")
    if value in (None, []) or isinstance(value, dict):
        return ""
    if isinstance(value, list):
        value = [item.get("name", item) if isinstance(item, dict) else item for item in value]
    text = yaml.safe_dump([value], default_flow_style=True, allow_unicode=True).strip()[1:-1]
    return f"`{text.removesuffix('.0')}`"


class _Tables:
    def __init__(self, definitions: dict[str, Schema]) -> None:
        self._definitions = definitions

    def of(self, model: Schema, path: str = "") -> Iterator[str]:
        """The model's table, and then those of the sections inside it."""
        rows = []
        inside: dict[str, Schema] = {}
        required = model.get("required", ())
        for key, field in sorted(model["properties"].items(), key=lambda item: item[0] not in required):
            place = f"{path}.{key}" if path else key
            # pydantic leaves out a field's description if its type has the same one.
            meaning = (self._resolved(field) | field).get("description", "")
            default = "required" if key in required else _default(field)
            rows.append((f"`{key}`", self._type(field, place, inside), default, meaning, _designs(place)))
        head = ("key", "type", "default", "meaning", "designs")
        columns = slice(None) if any(row[-1] for row in rows) else slice(-1)
        yield table(head[columns], (row[columns] for row in rows))
        for place, section in inside.items():
            yield f"{'###' if '.' in place else '##'} `{place}`"
            yield from self.of(section, place)

    def _resolved(self, field: Schema) -> Schema:
        return self._definitions[field["$ref"].rpartition("/")[2]] if "$ref" in field else field

    def _type(self, field: Schema, place: str, inside: dict[str, Schema]) -> str:
        """In words. Each section that it meets is added to `inside`."""
        field = self._resolved(field)
        union = field.get("anyOf") or field.get("oneOf") or ()
        options = [each for each in union if each.get("type") != "null"]
        if any("profile" in each for each in (field, *options)):
            return "profile"
        if options:
            return " or ".join(dict.fromkeys(self._type(each, place, inside) for each in options))
        if "properties" in field:
            inside[place] = field
            return f"[section](#{re.sub(r'[^a-z0-9_]', '', place.lower())})"
        if "enum" in field or "const" in field:
            return " or ".join(f"`{value}`" for value in field.get("enum", [field.get("const")]))
        if "prefixItems" in field:
            return f"[{', '.join(self._type(each, place, inside) for each in field['prefixItems'])}]"
        if field.get("type") == "array":
            return f"list of {self._type(field['items'], f'{place}[]', inside)}"
        if field.get("type") == "object":
            [values] = field.get("patternProperties", {}).values() or [field["additionalProperties"]]
            return f"for each name: {self._type(values, f'{place}.NAME', inside)}"
        return _plain_type(field)


def _plain_type(field: Schema) -> str:
    if field.get("pattern") == NAME_PATTERN:
        return "name"
    kind = field.get("type", "any")
    if "exclusiveMinimum" in field:
        field = {key: value for key, value in field.items() if key != "minimum"}
    bounds = [
        f"{sign} {field[key]:{',' if abs(field[key]) > 9999 else ''}.10g}"
        for key, sign in _BOUNDS.items()
        if key in field and abs(field[key]) < _TECHNICAL_BOUND
    ]
    return f"{_FORMATS.get(field.get('format', '')) or _WORDS.get(kind, kind)} {', '.join(bounds)}".strip()


def paragraphs() -> list[str]:
    community = Community.model_json_schema(schema_generator=_WithEveryDefault)
    profile = FileProfile.model_json_schema(schema_generator=_WithEveryDefault)
    return [
        _INTRODUCTION,
        "## Top level",
        *_Tables(community["$defs"]).of(community),
        "## A profile from a file",
        "Only `file` is needed, unless the file leaves something open. [Data files](data-files.md) says "
        "how each\nchoice is made.",
        *_Tables(profile.get("$defs", {})).of(profile, "PROFILE"),
    ]
