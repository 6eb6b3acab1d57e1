"""The data files that a community file names."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from peerwatt._designs.upstream.checks import file_of
from peerwatt._files.yaml_file import Document, key_spelling


def _named_files(data: Any) -> Iterator[str]:
    if isinstance(data, dict):
        yield from (str(name) for key, name in data.items() if key_spelling(str(key)) == "file")
        data = list(data.values())
    if isinstance(data, list):
        for item in data:
            yield from _named_files(item)


def files_of(file: Path) -> set[Path]:
    """What a community file names, with the files of the markets above or below, as paths from its folder."""
    data = Document(file).data
    spellings = {each for name in _named_files(data) for each in (name, name.replace("\\", "/"))}
    named = {Path(name) for name in spellings if (file.parent / name).is_file()}
    for section in (data.get("upstream") or {}, *(data.get("communities") or ())):
        name = str(section.get("community", ""))
        if name and (other := file_of(name, file.parent)):
            path = Path(name) if (file.parent / name).is_file() else Path(name, other.name)
            named |= {path, *(path.parent / each for each in files_of(other))}
    return named


def common_folder(file: Path, named: set[Path]) -> Path:
    """The nearest one above the community file and all that it names by a relative path."""
    inside = [os.path.normpath((file.parent / name).parent) for name in named if not name.is_absolute()]
    return Path(os.path.commonpath([os.path.normpath(file.parent), *inside]))
