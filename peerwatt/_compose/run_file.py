"""What `setup` tells the `results` container, and itself at its next start."""

from pathlib import Path
from typing import Annotated, Literal, Self

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._results.folder import RunFolder
from peerwatt_schemas.base import Record, spelled


class RunFile(Record):
    format: Literal[1]
    identity: str
    """Of the community and of the options that a run cannot change."""
    run: str
    path: Path
    loaded: Annotated[LoadedCommunity, spelled("study")]
    pace: float | None = None
    """With this, `loaded` is as its file has it. An earlier release stored it as paced, and left this out."""

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls.model_validate_json(path.read_bytes())

    @property
    def folder(self) -> RunFolder:
        return RunFolder(self.path, self.run)
