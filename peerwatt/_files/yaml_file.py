"""Reads YAML, and remembers the line of every value."""

from pathlib import Path
from typing import Any

import yaml

from peerwatt_schemas.errors import InputError

Place = tuple[str | int, ...]


class Document:
    def __init__(self, path: Path) -> None:
        try:
            loader = yaml.SafeLoader(path.read_text("utf-8-sig"))
            self._root = loader.get_single_node()
            self.data: Any = loader.construct_document(self._root) if self._root else None
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        except (yaml.YAMLError, ValueError) as error:
            raise InputError(f"{path}: not readable as YAML: {' '.join(str(error).split())}") from None

    def line(self, place: Place) -> int:
        """Of the value at this place, or of the nearest one around it."""
        node = self._root
        line = 1
        for step in place:
            if isinstance(node, yaml.MappingNode):
                found = [(key, value) for key, value in node.value if key.value == step]
            elif isinstance(node, yaml.SequenceNode) and isinstance(step, int):
                found = [(item, item) for item in node.value[step : step + 1]]
            else:
                found = []
            if not found:
                break
            marked, node = found[-1]
            line = marked.start_mark.line + 1
        return line
