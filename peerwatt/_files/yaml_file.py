"""Reads YAML, and remembers the line and the spelling of every value.

Values are built from the parser's events, not by PyYAML's constructor. That one takes `no` for false,
`010` for 8 and `7:30` for 450, lets a repeated key win, and expands aliases without limit.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from peerwatt._files.read import MB, decode, naming, read_bytes
from peerwatt_schemas.errors import InputError

Place = tuple[str | int, ...]

_MAX_BYTES = 16 * MB
_MAX_WRITTEN = 1_500_000
_MAX_EXPANDED = 8_000_000
_CONTAINER_WEIGHT = 20
_MAX_DEPTH = 40
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_NUMBER = re.compile(r"[-+]?(?:(\d{1,30})|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")
_STANDARD = "tag:yaml.org,2002:"


class _Node(NamedTuple):
    line: int
    text: str | None
    value: Any
    """A scalar, or a list or dict of nodes."""
    weight: int = 1
    """How much it takes once its aliases are expanded."""


class _Refusal(Exception):
    """Its arguments are a line and what is wrong there."""


def key_spelling(key: str) -> str:
    """`Slot minutes` and `slot-minutes` are `slot_minutes`."""
    return re.sub(r"[ -]+", "_", key.strip().lower())


def scalar(text: str) -> Any:
    """What plain text stands for."""
    if match := _NUMBER.fullmatch(text):
        return int(text) if match[1] else float(text)
    return _WORDS.get(text.lower(), text)


def _touches(before: Any, after: Any) -> bool:
    """Two runs of digits with only a comma between them, as in `0,32`."""
    plain = all(isinstance(event, yaml.ScalarEvent) and not event.style for event in (before, after))
    return (
        plain
        and after.start_mark.index == before.end_mark.index + 1
        and before.value.lstrip("+-").isdigit()
        and after.value.isdigit()
    )


class _Builder:
    def __init__(self, events: Iterator[Any]) -> None:
        self._events, self._anchors, self._written = events, dict[str, _Node](), 0

    def document(self) -> _Node:
        root = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = self._node(next(self._events), 0)
                if root and node.text != "":
                    raise _Refusal(node.line, "a second document starts here; expected one")
                root = root or node
        return root or _Node(1, "", None)

    def _node(self, event: Any, depth: int) -> _Node:
        line = event.start_mark.line + 1
        self._written += 1
        if self._written > _MAX_WRITTEN:
            raise _Refusal(line, f"it is too large: over {_MAX_WRITTEN:,} values; keep profiles in CSV files")
        if depth > _MAX_DEPTH:
            raise _Refusal(line, "it is nested too deeply")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _Refusal(line, f"*{event.anchor} refers to no &{event.anchor} that is complete by then")
            return self._anchors[event.anchor]
        if event.tag and event.tag.removeprefix(_STANDARD) not in (
            "str",
            "int",
            "float",
            "bool",
            "seq",
            "map",
        ):
            raise _Refusal(line, f"the tag {event.tag} is not allowed")
        if isinstance(event, yaml.ScalarEvent):
            is_text = event.style or event.tag == f"{_STANDARD}str"
            node = _Node(line, event.value, event.value if is_text else scalar(event.value))
        else:
            is_list = isinstance(event, yaml.SequenceStartEvent)
            value = self._list(depth) if is_list else self._mapping(depth)
            items = value.values() if isinstance(value, dict) else value
            node = _Node(line, None, value, _CONTAINER_WEIGHT + sum(item.weight for item in items))
            if node.weight > _MAX_EXPANDED:
                raise _Refusal(line, f"it is too large: its aliases expand to over {_MAX_EXPANDED:,} values")
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _list(self, depth: int) -> list[_Node]:
        items, previous, tight, loose = [], None, list[Any](), 0
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            if _touches(previous, event):
                tight.append((previous, event))
            elif previous and previous.start_mark.line == event.start_mark.line:
                loose += 1
            items.append(self._node(event, depth + 1))
            previous = event
        if tight and loose:
            before, after = tight[0]
            either = f"{before.value}.{after.value}, or {before.value}, {after.value} for two numbers"
            raise _Refusal(
                before.start_mark.line + 1,
                f"{before.value},{after.value} is unclear in a list; write {either}",
            )
        return items

    def _mapping(self, depth: int) -> dict[str, _Node]:
        pairs: dict[str, _Node] = {}
        merged: dict[str, _Node] = {}
        key, previous = "", None
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            name = self._node(event, depth + 1)
            following = next(self._events)
            value = self._node(following, depth + 1)
            if name.text is None:
                raise _Refusal(name.line, "expected a key, got a list or braces")
            if _touches(previous, event) and value.text == "":
                # In braces, YAML splits `price: 0,32` at the comma.
                text = f"{pairs[key].text},{name.text}"
                pairs[key] = _Node(pairs[key].line, text, text)
            elif name.text == "<<":
                for part in value.value if isinstance(value.value, list) else [value]:
                    if not isinstance(part.value, dict):
                        raise _Refusal(name.line, "<< merges keys and values, and nothing else")
                    merged = part.value | merged
                    self._written += len(part.value)
            elif (key := name.text) in pairs:
                raise _Refusal(
                    name.line, f"{key}: this key is also on line {pairs[key].line}; expected it once"
                )
            else:
                pairs[key] = value._replace(line=name.line)
            previous = following
        return merged | pairs


def _without_tabs(text: str) -> str:
    text = re.sub("[\u00a0\u202f\u2007]", " ", text).replace("\u200b", "")
    if "\t" not in text:
        return text
    indents = [
        (at, re.sub(r"\S.*", "", line))
        for at, line in enumerate(text.split("\n"), 1)
        if line.strip()[:1] not in ("", "#")
    ]
    # Spaces after the tabs line keys up under a dash. Spaces in place of tabs leave their width open.
    if any(indent.startswith(" ") for _, indent in indents):
        for number, indent in indents:
            if "\t" in indent:
                raise _Refusal(number, "this line is indented with a tab, and others with spaces; use spaces")
    return text.replace("-\t", "- ").replace("\t", "  ")


def _plain(node: _Node) -> Any:
    if isinstance(node.value, dict):
        return {key: _plain(item) for key, item in node.value.items()}
    return [_plain(item) for item in node.value] if isinstance(node.value, list) else node.value


class Document:
    def __init__(self, path: Path) -> None:
        with naming(path):
            text = decode(read_bytes(path, _MAX_BYTES))[0]
        try:
            events = yaml.parse(_without_tabs(text), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
            self._root = _Builder(events).document()
        except _Refusal as refusal:
            raise InputError(f"{path}:{refusal.args[0]}: {refusal.args[1]}") from None
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            opened = (
                f", {error.context} from line {error.context_mark.line + 1}" if error.context_mark else ""
            )
            hint = "check its indentation, and put text with : or # in quotes"
            raise InputError(
                f"{path}:{line}: not readable as YAML: {error.problem}{opened}; {hint}"
            ) from None
        except yaml.YAMLError as error:
            line = text.count("\n", 0, getattr(error, "position", 0)) + 1
            raise InputError(f"{path}:{line}: not readable as YAML: {str(error).splitlines()[0]}") from None
        self.data: Any = _plain(self._root)

    def _path(self, place: Place) -> list[_Node]:
        nodes = [self._root._replace(line=1)]
        for step in place:
            inner = nodes[-1].value
            if isinstance(inner, dict):
                found = inner.get(str(step)) or next(
                    (inner[key] for key in inner if key_spelling(key) == step), None
                )
            else:
                found = (
                    inner[step]
                    if isinstance(inner, list) and isinstance(step, int) and step < len(inner)
                    else None
                )
            if found is None:
                break
            nodes.append(found)
        return nodes

    def line(self, place: Place) -> int:
        """Of the value at this place, or of the nearest one around it."""
        return self._path(place)[-1].line

    def text(self, place: Place) -> str | None:
        """A value as it was typed."""
        nodes = self._path(place)
        return nodes[-1].text if len(nodes) > len(place) else None
