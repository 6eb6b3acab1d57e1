"""How a run tells its caller what is happening."""

import warnings


class ProgressListener:
    """The command line shows all of these. A Python caller gets the warnings alone."""

    def say(self, text: str) -> None:
        pass

    def warn(self, text: str) -> None:
        warnings.warn(text, stacklevel=4)

    def progress(self, done_slots: int, slots: int) -> None:
        pass
