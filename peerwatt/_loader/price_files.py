"""The files from which a community takes its suppliers' prices, to be read again as they grow."""

from collections.abc import Callable
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from pydantic import ValidationError

from peerwatt._files.mistakes import Mistakes
from peerwatt._files.read import find, naming
from peerwatt._files.yaml_file import Document
from peerwatt._loader.profiles import FileProfile, ProfileReader
from peerwatt._loader.spelling import read_as_meant
from peerwatt._series import DataFile
from peerwatt._series.series import scale_after
from peerwatt_schemas.community.file import Community
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Floats

_Key = Literal["import_price", "export_price"]
_KEYS: tuple[_Key, _Key] = ("import_price", "export_price")


class PriceFile(NamedTuple):
    member: str | None
    key: _Key
    path: Path
    read: Callable[[], Callable[[Floats], Floats]]
    """Reads it anew. Returns what gives its mean price between each of some times and the next."""


class _PriceReader(ProfileReader):
    def means(self, profile: FileProfile) -> Callable[[Floats], Floats]:
        """For any times, whatever the calendar. NaN beyond the file, and everywhere if it has no dates."""
        file = DataFile(find(profile.file, self._folder), profile.file, self._defaults)
        series = file.read(profile.model_copy(update={"scale": 1.0, "add": 0.0}), "price")
        if not series.is_dated:
            return lambda edges: np.full(len(edges) - 1, np.nan)
        with naming(profile.file):
            factor = self._to_currency(series, profile) * scale_after(series.multiplier, profile.scale)

        def between(edges: Floats) -> Floats:
            inside = (edges[:-1] >= series.edges[0]) & (edges[1:] <= series.edges[-1])
            return np.where(inside, series.means(edges) * factor + profile.add, np.nan)

        return between


def price_files(file: Path, community: Community) -> list[PriceFile]:
    """`community` is what that file held when it was last loaded."""
    document = Document(file)
    data = document.data if isinstance(document.data, dict) else {}
    mistakes = Mistakes(str(file), document, data)
    read_as_meant(data, Community, document, mistakes)
    members = [each for each in data.get("members") or () if isinstance(each, dict) and "name" in each]
    owners = [(None, data.get("external_grid")), *((str(each["name"]), each) for each in members)]

    def source(name: str | None, key: _Key, profile: FileProfile) -> PriceFile:
        def read() -> Callable[[Floats], Floats]:
            return _PriceReader(file.parent, community.calendar(), community.currency).means(profile)

        return PriceFile(name, key, find(profile.file, file.parent), read)

    try:
        found = [
            source(name, key, FileProfile.model_validate(owner[key]))
            for name, owner in owners
            for key in _KEYS
            if isinstance(owner, dict) and isinstance(owner.get(key), dict)
        ]
    except ValidationError:
        raise InputError(f"{file} has a mistake in a price; `peerwatt check` names it") from None
    if not found:
        raise InputError(f"{file} takes no price from a file; name one there, or give --broker and --topic")
    return found
