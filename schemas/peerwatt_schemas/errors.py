"""Errors that a user is shown, without a traceback."""

from collections.abc import Iterable


class PeerwattError(Exception):
    """Base of every error that Peerwatt explains itself."""


class InputError(PeerwattError):
    """A file or an option is wrong. `problems` lists every mistake that was found."""

    def __init__(self, problems: str | Iterable[str]) -> None:
        self.problems = [problems] if isinstance(problems, str) else list(problems)
        super().__init__("\n".join(self.problems))


class RunError(PeerwattError):
    """The run could not start or could not go on."""
