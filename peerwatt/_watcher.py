"""How a run tells its caller what is happening."""


class Watcher:
    """Silent. The command line shows these to the user."""

    def say(self, text: str) -> None:
        pass

    def progress(self, done_slots: int, slots: int) -> None:
        pass
