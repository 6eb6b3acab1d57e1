"""Collects the mistakes in a community file, so that the user sees them all at once."""

import typing
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, ValidationError

from peerwatt._files.hints import nearest
from peerwatt._files.yaml_file import Document, Place
from peerwatt_schemas.base import NAME_PATTERN
from peerwatt_schemas.errors import InputError

__all__ = ["Mistakes", "models_in", "nearest"]

_MAX_SHOWN = 100


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in typing.get_args(annotation):
        yield from models_in(inner)


class Mistakes:
    def __init__(self, label: str, document: Document | None, data: Any) -> None:
        self._label, self._document, self._data = label, document, data
        self._found: dict[Place, str] = {}
        self.notes: list[str] = []
        """No mistakes, but what was assumed in reading the files."""

    def add(self, place: Place, text: str) -> None:
        # Whatever follows from a mistake at the same place is noise.
        self._found.setdefault(place, text)

    def has(self, place: Place) -> bool:
        return any(found[: len(place)] == place for found in self._found)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def add_invalid(self, error: ValidationError, model: type[BaseModel], under: Place = ()) -> None:
        lists_seen = set()
        for fault in error.errors(include_url=False):
            place = tuple(step for step in fault["loc"] if step not in ("<list>", "<number>", "str", "int"))
            if "<list>" in fault["loc"] and isinstance(fault["input"], float):
                # A year of values from a file can be wrong in thousands of places, all for one reason.
                if place[:-1] in lists_seen:
                    continue
                lists_seen.add(place[:-1])
            if fault["type"] == "extra_forbidden":
                text = "unknown key" + nearest(str(place[-1]), _keys_at(model, place[:-1]))
            elif fault["type"] == "missing":
                text = "is missing"
            elif fault["type"] == "value_error":
                text = str(fault["ctx"]["error"])
            else:
                text = fault["msg"].replace("Input should be", "expected").replace("valid ", "")
                if fault["type"] in ("model_type", "dict_type"):
                    text = "expected keys and values"
                elif fault.get("ctx", {}).get("pattern") == NAME_PATTERN:
                    text = "expected a name of up to 64 letters (A to Z), digits, - and _"
                elif place[-1:] == ("currency",):
                    text = "expected a currency such as EUR"
                text += f", got {_brief(fault['input'])}"
                if place[:-1] in lists_seen and fault.get("ctx", {}).get("ge") == 0:
                    text += (
                        "; to take one direction of a file's net values, set `part: positive` or `negative`"
                    )
            self.add((*under, *place), text)

    def raise_any(self) -> None:
        if not self._found:
            return
        lines = sorted(
            (self._line(place), self._describe(place), text) for place, text in self._found.items()
        )
        problems = [
            f"{self._label}{f':{line}' if line else ''}: {where}{': ' if where else ''}{text}"
            for line, where, texts in lines[:_MAX_SHOWN]
            for text in texts.split("\n")
        ]
        if len(lines) > _MAX_SHOWN:
            problems.append(f"and {len(lines) - _MAX_SHOWN} more")
        raise InputError(problems)

    def _line(self, place: Place) -> int:
        return self._document.line(place) if self._document else 0

    def _describe(self, place: Place) -> str:
        text, value = "", self._data
        for step in place:
            try:
                value = value[step]
            except (KeyError, IndexError, TypeError):
                value = None
            name = value.get("name") if isinstance(value, dict) else None
            if isinstance(step, int):
                text += f"[{name if isinstance(name, str) and name.isprintable() else step}]"
            else:
                text += f".{step}"
        return text.removeprefix(".")


def _brief(value: Any) -> str:
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "keys and values"
    return "nothing" if value is None else repr(value)[:60]


def _keys_at(model: type[BaseModel], place: Place) -> list[str]:
    models = [model]
    for step in place:
        fields = [
            each.model_fields[step] for each in models if step in each.model_fields and isinstance(step, str)
        ]
        models = [inner for field in fields for inner in models_in(field.annotation)] or models
    return [key for each in models for key in each.model_fields]
