"""Reads a community file as it was meant. What a value is depends on its key, and not on how it looks."""

import re
import types
import typing
import unicodedata
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta, timezone
from functools import cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from peerwatt._files.mistakes import Mistakes
from peerwatt._files.yaml_file import Document, Place, key_spelling, scalar

_SWITCHES = {"yes": True, "on": True, "true": True, "no": False, "off": False, "false": False}
_DATA_FILE = re.compile(r".+\.(?:csv|tsv|txt|xlsx|json)", re.IGNORECASE)


@dataclass
class _Expected:
    """Everything that a key accepts."""

    scalars: set[Any] = field(default_factory=set)
    words: list[Any] = field(default_factory=list)
    models: list[type[BaseModel]] = field(default_factory=list)
    items: "_Expected | None" = None
    values: "_Expected | None" = None
    is_profile: bool = False

    def allow(self, annotation: Any) -> "_Expected":
        origin, inner = typing.get_origin(annotation), typing.get_args(annotation)
        if isinstance(annotation, FieldInfo):
            if isinstance(annotation.json_schema_extra, dict) and "profile" in annotation.json_schema_extra:
                # The reader of series is imported late throughout, which keeps a home's process small.
                from peerwatt._loader.profiles import FileProfile

                self.models.append(FileProfile)
                self.is_profile = True
            self.allow(annotation.annotation)
        elif origin is Literal:
            self.words += inner
        elif origin in (Annotated, typing.Union, types.UnionType):
            for part in inner:
                self.allow(part)
        elif origin is dict:
            self.values = (self.values or _Expected()).allow(inner[1])
        elif origin in (list, tuple):
            for part in inner:
                self.items = (self.items or _Expected()).allow(part)
        elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
            self.models.append(annotation)
        elif isinstance(annotation, type):
            self.scalars.add(annotation)
        return self


@cache
def _keys(model: type[BaseModel]) -> dict[str, _Expected]:
    return {info.alias or name: _Expected().allow(info) for name, info in model.model_fields.items()}


def _number(text: str) -> Any:
    text = text.replace("−", "-")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        either = f"{text.replace(',', '.')} or {text.replace(',', '')}"
        raise ValueError(f"the comma in {text} may set off decimals or thousands; write {either}")
    if re.fullmatch(r"[-+]?\d*,\d+", text):
        text = text.replace(",", ".")
    return scalar(text.replace("_", "")) if re.search(r"\d", text) else None


def _moment(text: str, may_be_daily: bool) -> datetime | time:
    from peerwatt._series.dates import date_order, to_days
    from peerwatt._series.options import Ambiguous, Reasons
    from peerwatt._series.stamps import FIRST, OFFSET, SECONDS, read_stamps

    fields = read_stamps(" ".join(text.split())).fields
    if may_be_daily and np.isnan(fields[0, FIRST]):
        if np.isnan(fields[0, SECONDS]):
            raise ValueError(f"expected a time such as 17:30, or a date and time, got {text[:60]!r}")
        return (datetime.min + timedelta(seconds=fields[0, SECONDS])).time()
    try:
        day = to_days(fields, date_order(fields, "", text, None, Reasons()))[0]
    except Ambiguous as error:
        raise ValueError(f"{error.cause}; write it like 2024-01-31 13:45") from None
    if np.isnan(day) or abs(np.nan_to_num(fields[0, OFFSET])) >= 86400:
        raise ValueError(f"expected a date and time such as 2024-01-31 13:45, got {text[:60]!r}")
    moment = datetime(1970, 1, 1) + timedelta(days=day, seconds=float(np.nan_to_num(fields[0, SECONDS])))
    offset = fields[0, OFFSET]
    return moment if np.isnan(offset) else moment.replace(tzinfo=timezone(timedelta(seconds=offset)))


def _meant(value: Any, typed: str, key: str | int, expected: _Expected) -> Any:
    kinds, text = expected.scalars, unicodedata.normalize("NFKC", typed).strip()
    if value is None and (type(None) in kinds or not text):
        return None
    for word in expected.words:
        if key_spelling(str(word)) == key_spelling(text) or (word == value and type(value) is not bool):
            return word
    if expected.is_profile and _DATA_FILE.fullmatch(typed):
        raise ValueError(f"expected a number, a list or a file; write {{file: {typed}}}")
    if bool in kinds and text.lower() in _SWITCHES:
        return _SWITCHES[text.lower()]
    if datetime in kinds and str not in kinds:
        return _moment(text, time in kinds)
    if str in kinds:
        if key == "timezone" and type(None) not in kinds:
            from peerwatt._series.options import zone_name

            return zone_name(text)
        if key == "currency":
            from peerwatt._series.units import CURRENCIES

            return text.upper() if CURRENCIES.get(text.lower()) == text.upper() else text
        # 7 is the index of a bus, and 007 is a name.
        return value if type(value) in kinds and str(value) == typed else typed
    if kinds & {int, float}:
        number = _number(text) if isinstance(value, str) else value
        if type(number) in (int, float):
            return int(number) if float not in kinds and float(number).is_integer() else number
    return value


def read_as_meant(
    data: dict[str, Any], model: type[BaseModel], document: Document | None, mistakes: Mistakes
) -> None:
    """Changes `data` in place."""

    def read(value: Any, expected: _Expected, place: Place) -> Any:
        if isinstance(value, dict):
            known = {key: inner for each in expected.models for key, inner in _keys(each).items()}
            pairs = list(value.items())
            value.clear()
            for typed, item in pairs:
                key = (
                    key_spelling(typed) if isinstance(typed, str) and key_spelling(typed) in known else typed
                )
                if key in value:
                    mistakes.add(
                        (*place, typed), "this key is there twice, in two spellings; expected it once"
                    )
                    continue
                inner = known.get(key, expected.values)
                value[key] = read(item, inner, (*place, key)) if inner else item
        elif isinstance(value, list) and (items := expected.items):
            if float not in items.scalars or not set(map(type, value)) <= {int, float}:
                return [read(item, items, (*place, index)) for index, item in enumerate(value)]
        elif (typed := document.text(place) if document else None) is not None or isinstance(value, str):
            try:
                return _meant(value, value if typed is None else typed, place[-1], expected)
            except ValueError as error:
                mistakes.add(place, str(error))
        return value

    read(data, _Expected(models=[model]), ())
