"""Finds the tables in a JSON document: records, rows, parallel lists, or values keyed by their time."""

import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from peerwatt._files.read import MB
from peerwatt._series.numbers import is_number
from peerwatt._series.sheet import MAX_CELLS, MAX_COLUMNS, Sheet, cell_text
from peerwatt._series.stamps import looks_like_time
from peerwatt._series.words import START, TIME, UNIT, words
from peerwatt_schemas.errors import InputError

_MAX_CHARACTERS = 50 * MB
_MAX_CONTAINERS = 1_500_000
_MAX_TABLES = 200
_MAX_INNER = 300
_TOPICS = {
    "unit": UNIT,
    "time zone": {"timezone", "tz"},
    **{name: {name} for name in ("currency", "market", "latitude", "longitude", "start", "end")},
    "interval": {"interval", "resolution"},
}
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
        tables = list(islice(_tables(document, "", []), _MAX_TABLES))
    except ValueError as error:
        raise InputError(f"it is not valid JSON: {error}") from None
    except RecursionError:
        raise InputError("its JSON is nested too deeply") from None
    if not tables:
        raise InputError("its JSON holds no list of values")
    return tables


def _sheet(name: str, rows: _Rows) -> Sheet:
    label = f"JSON, list {name!r}" if name else "JSON"
    return Sheet(name, label, lambda: enumerate(([cell_text(cell) for cell in row] for row in rows), 1))


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _is_time(key: str) -> bool:
    return looks_like_time(key) or (key.isdigit() and len(key) in (10, 13))


def _tells_time(key: str, value: Any) -> bool:
    if isinstance(value, str) and looks_like_time(value):
        return True
    return _is_scalar(value) and _is_time(str(value)) and bool(words(key) & (TIME | START | {"t", "x"}))


def _is_timed(item: Any) -> bool:
    """A record with a time of its own, or a pair that begins with one."""
    if isinstance(item, list):
        return bool(item) and _is_scalar(item[0]) and _is_time(str(item[0]))
    return isinstance(item, dict) and any(_tells_time(key, value) for key, value in _flat(item))


def _flat(record: dict[str, Any], prefix: str = "", lists: bool = False) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if lists and isinstance(value, list):
            value = _by_label(value[:_MAX_INNER])
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.", lists)
        elif _is_scalar(value):
            yield prefix + key, value


def _by_label(items: list[Any]) -> dict[str, Any]:
    """An inner list, such as an inverter's strings. Items that name themselves may come in any order."""
    if items and all(isinstance(item, dict) for item in items):
        for key, value in items[0].items():
            names_them = isinstance(value, str) or key.lower() in ("id", "index", "array", "channel")
            if names_them and not words(key) & UNIT and not is_number(str(value) * isinstance(value, str)):
                labelled = {str(item.get(key)): {k: v for k, v in item.items() if k != key} for item in items}
                if len(labelled) == len(items):
                    return labelled
    return {str(count): item for count, item in enumerate(items, 1)}


def _timed_lists(record: dict[str, Any], prefix: str = "") -> dict[str, list[Any]]:
    """The lists within a record that are series themselves."""
    found: dict[str, list[Any]] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            found |= _timed_lists(value, f"{prefix}{key}.")
        elif isinstance(value, list) and any(
            _is_timed(item) or (isinstance(item, dict) and _timed_lists(item)) for item in value[:1]
        ):
            found[prefix + key] = value
    return found


def _joined(records: list[dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    """Series that come in pieces, a day or a meter each. Each row takes what its piece says of it."""
    joined: dict[str, list[dict[str, Any]]] = {}
    for record in records:
        said = {key: value for key, value in _flat(record) if isinstance(value, str) or "id" in words(key)}
        for key, items in _timed_lists(record).items():
            rows = [
                item if isinstance(item, dict) else dict(zip(("time", key), item, strict=False))
                for item in items
                if not _is_scalar(item)
            ]
            is_dated = any(_tells_time(*pair) and len(str(pair[1])) > 8 for pair in _flat(rows[0]))
            shared = {name: text for name, text in said.items() if not (is_dated and _tells_time(name, text))}
            joined.setdefault(key, []).extend(shared | row for row in rows)
    return joined


def _records(records: list[dict[str, Any]], lists: bool = False) -> _Rows:
    flat = [dict(_flat(record, lists=lists)) for record in records]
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


def _list_tables(items: list[Any], path: str, title: _Rows) -> Iterator[Sheet]:
    are_records = all(isinstance(item, dict) for item in items)
    if are_records and not any(map(_holds_table, items)):
        yield _sheet(path, title + _records(items))
    elif all(isinstance(item, list) and all(map(_is_scalar, item)) for item in items):
        yield _sheet(path, title + items)
    elif all(map(_is_scalar, items)):
        yield _sheet(path, [*title, [path or "value"], *([item] for item in items)])
    elif len(items) == 1:
        yield from _tables(items[0], path, title)
    else:
        whole: list[Sheet] = []
        if are_records and any(map(_timed_lists, items[:20])):
            for key, rows in _joined(items).items():
                whole += _list_tables(rows, f"{path}.{key}".lstrip("."), title)
        elif are_records and _is_timed(items[0]):
            whole.append(_sheet(path, title + _records(items, lists=True)))
        yield from whole
        for count, item in enumerate(items, 1):
            pieces = _tables(item, f"{path}.{count}".lstrip("."), title)
            yield from (replace(piece, is_piece=piece.is_piece or bool(whole)) for piece in pieces)


def _details(value: dict[str, Any]) -> _Rows:
    """What an object says of the tables in it, as the lines of a title."""
    lines = []
    for key, item in _flat(value):
        parent, _, name = key.rpartition(".")
        if item and words(parent) & UNIT and not words(name) & UNIT:
            lines.append([f"{name}: {item}"])
        elif item:
            lines += [[f"{topic}: {item}"] for topic, names in _TOPICS.items() if words(key) & names]
    return lines


def _tables(value: Any, path: str, title: _Rows) -> Iterator[Sheet]:
    """`title` carries what the objects around a table say of it."""
    if _is_scalar(value) or not value:
        return
    if isinstance(value, list):
        yield from _list_tables(value, path, title)
        return
    if all(map(_is_time, value)):
        name = path.rpartition(".")[2] or "value"
        records = [
            {"time": key} | (item if isinstance(item, dict) else {name: item}) for key, item in value.items()
        ]
        yield from _list_tables(records, path, title)
        return
    title = title + _details(value)
    body = value.get("data", value.get("values"))
    if isinstance(value.get("columns"), list) and isinstance(body, list):
        header, rows = value["columns"], [row for row in body if isinstance(row, list)]
        if isinstance(value.get("index"), list) and value["index"]:
            header, rows = (
                ["time", *header],
                [[at, *row] for at, row in zip(value["index"], rows, strict=True)],
            )
        yield _sheet(path, [*title, header, *rows])
        return
    lists = {
        key: item
        for key, item in value.items()
        if isinstance(item, list) and item and all(map(_is_scalar, item))
    }
    if len(lists) > 1 and len({len(item) for item in lists.values()}) == 1:
        yield _sheet(path, [*title, list(lists), *map(list, zip(*lists.values(), strict=True))])
        value = {key: item for key, item in value.items() if key not in lists}
    for key, item in value.items():
        yield from _tables(item, f"{path}.{key}".lstrip("."), title)
