"""Finds the tables in a JSON document: records, rows, parallel lists, or values keyed by their time."""

import json
from collections.abc import Iterator
from typing import Any

from peerwatt._files.read import MB
from peerwatt._series.sheet import MAX_CELLS, MAX_COLUMNS, Sheet, cell_text
from peerwatt._series.stamps import looks_like_time
from peerwatt._series.words import UNIT, words
from peerwatt_schemas.errors import InputError

_MAX_CHARACTERS = 50 * MB
_MAX_CONTAINERS = 1_500_000
_MAX_TABLES = 200
_TOPICS = {"unit": UNIT, "time zone": {"timezone", "tz"}, "currency": {"currency"}}
_Rows = list[list[Any]]


def json_sheets(text: str) -> list[Sheet]:
    if len(text) > _MAX_CHARACTERS or text.count("[") + text.count("{") > _MAX_CONTAINERS:
        raise InputError(
            f"it is too large for JSON (the limit is {_MAX_CHARACTERS // MB} MB); save it as CSV"
        )
    try:
        try:
            document = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            document = [json.loads(line) for line in text.splitlines() if line.strip()]
        tables = [table for table, _ in zip(_tables(document, "", []), range(_MAX_TABLES), strict=False)]
    except ValueError as error:
        raise InputError(f"it is not valid JSON: {error}") from None
    except RecursionError:
        raise InputError("its JSON is nested too deeply") from None
    if not tables:
        raise InputError("its JSON holds no list of values")
    return [_sheet(name, rows) for name, rows in tables]


def _sheet(name: str, rows: _Rows) -> Sheet:
    label = f"JSON, list {name!r}" if name else "JSON"
    return Sheet(name, label, lambda: enumerate(([cell_text(cell) for cell in row] for row in rows), 1))


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _is_time(key: str) -> bool:
    return looks_like_time(key) or (key.isdigit() and len(key) in (10, 13))


def _flat(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        elif _is_scalar(value):
            yield prefix + key, value


def _records(records: list[dict[str, Any]]) -> _Rows:
    flat = [dict(_flat(record)) for record in records]
    names = list(dict.fromkeys(name for record in flat for name in record))
    if len(names) > MAX_COLUMNS or len(names) * len(flat) > MAX_CELLS / 10:
        raise InputError(f"it is too large: {len(flat):,} records with {len(names):,} different keys")
    return [names, *([record.get(name) for name in names] for record in flat)]


def _holds_table(record: dict[str, Any]) -> bool:
    return any(map(_has_rows, record.values()))


def _has_rows(value: Any) -> bool:
    if isinstance(value, dict):
        return _holds_table(value)
    return isinstance(value, list) and (len(value) > 1 or any(map(_has_rows, value)))


def _tables(value: Any, path: str, title: _Rows) -> Iterator[tuple[str, _Rows]]:
    """`title` carries what the objects around a table say of it."""
    if _is_scalar(value) or not value:
        return
    if isinstance(value, list):
        if all(isinstance(item, dict) and not _holds_table(item) for item in value):
            yield path, title + _records(value)
        elif all(isinstance(item, list) and all(map(_is_scalar, item)) for item in value):
            yield path, title + value
        elif all(map(_is_scalar, value)):
            yield path, [*title, [path or "value"], *([item] for item in value)]
        else:
            for count, item in enumerate(value, 1):
                yield from _tables(item, f"{path}.{count}".lstrip(".") if len(value) > 1 else path, title)
        return
    if all(map(_is_time, value)):
        name = path.rpartition(".")[2] or "value"
        records = [
            {"time": key} | (item if isinstance(item, dict) else {name: item}) for key, item in value.items()
        ]
        yield path, title + _records(records)
        return
    title = title + [
        [f"{topic}: {item}"]
        for key, item in _flat(value)
        for topic, names in _TOPICS.items()
        if words(key) & names and item
    ]
    body = value.get("data", value.get("values"))
    if isinstance(value.get("columns"), list) and isinstance(body, list):
        index = value.get("index") if isinstance(value.get("index"), list) else None
        rows = [row for row in body if isinstance(row, list)]
        if index:
            yield (
                path,
                [
                    *title,
                    ["time", *value["columns"]],
                    *([at, *row] for at, row in zip(index, rows, strict=True)),
                ],
            )
        else:
            yield path, [*title, value["columns"], *rows]
        return
    lists = {
        key: item
        for key, item in value.items()
        if isinstance(item, list) and item and all(map(_is_scalar, item))
    }
    if len(lists) > 1 and len({len(item) for item in lists.values()}) == 1:
        yield path, [*title, list(lists), *map(list, zip(*lists.values(), strict=True))]
        value = {key: item for key, item in value.items() if key not in lists}
    for key, item in value.items():
        yield from _tables(item, f"{path}.{key}".lstrip("."), title)
