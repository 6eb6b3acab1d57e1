"""What `setup` tells the `results` container, and itself at its next start."""

from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel

from peerwatt._run_folder import RunFolder
from peerwatt._study import Study


class RunFile(BaseModel):
    format: Literal[1]
    identity: str
    """Of the community and of the options that a run cannot change."""
    run: str
    path: Path
    study: Study

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls.model_validate_json(path.read_bytes())

    @property
    def folder(self) -> RunFolder:
        return RunFolder(self.path, self.run)
