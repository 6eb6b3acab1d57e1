"""The tables of what each design allows, from the designs' records."""

from collections.abc import Callable, Iterable
from dataclasses import fields
from functools import partial

from peerwatt._manual.markdown import table
from peerwatt_schemas.designs import DESIGNS, DesignRules
from peerwatt_schemas.docstrings import attribute_docstrings

_INTRODUCTION = """\
# What works with what

A [design](../explanation/designs/index.md) decides which policies, algorithms and keys a community can use.
Whatever is marked "no" here is refused with the reason, before anything starts.
[Limits](limits.md#combinations-that-are-refused) lists the few options that rule each other out."""

_KEYS = """\
Every design uses the keys of the [community file](community-file.md) that are not listed here. A key marked
"noted" has no effect in that design: it is accepted, and `check` and `run` print a note that says so."""

_NOT_PROPERTIES = {"name", "family", "policies", "algorithms", "keys", "noted_keys"}


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple | frozenset):
        return ", ".join(map(_cell, value if isinstance(value, tuple) else sorted(value)))
    return "" if value is None else f"`{value}`"


def _policy(name: str, design: DesignRules) -> str:
    return "default" if name == design.policies[0] else _cell(name in design.policies)


def _algorithm(name: str, design: DesignRules) -> str:
    return _cell(name in design.algorithms)


def _key(name: str, design: DesignRules) -> str:
    return "noted" if name in design.noted_keys else _cell(design.uses(name))


def _property(name: str, design: DesignRules) -> str:
    return _cell(getattr(design, name))


def _by_design(
    title: str,
    names: Iterable[str],
    cell: Callable[[str, DesignRules], str],
    label: Callable[[str], str] = _cell,
) -> str:
    rows = ([label(name), *map(partial(cell, name), DESIGNS.values())] for name in dict.fromkeys(names))
    return table([title, *map(_cell, DESIGNS)], rows)


def paragraphs() -> list[str]:
    designs, docstrings = DESIGNS.values(), attribute_docstrings(DesignRules)
    properties = [field.name for field in fields(DesignRules) if field.name not in _NOT_PROPERTIES]
    return [
        _INTRODUCTION,
        "## Grid policies",
        _by_design("`grid.policy`", (name for each in designs for name in each.policies), _policy),
        "## Algorithms",
        _by_design("`market.algorithm`", (name for each in designs for name in each.algorithms), _algorithm),
        "## Properties",
        _by_design("property", properties, _property, lambda name: docstrings.get(name, _cell(name))),
        "## Keys",
        _KEYS,
        _by_design("key", sorted(key for each in designs for key in each.keys), _key),
    ]
