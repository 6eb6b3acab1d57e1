"""Opening a sealed run's recorded messages, with the keys that the user has supplied."""

from collections.abc import Iterable
from pathlib import Path

from peerwatt_observer.audit.viewpoints import Viewpoint
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.trace.reader import Heard


class Keys:
    def __init__(self, ledger: Ledger, paths: Iterable[Path] = ()) -> None:
        self._kept = None
        if paths := list(paths):
            # Only an audit with keys pays for loading the ciphers.
            from peerwatt_broker.sealing.key_log import KeptKeys

            self._kept = KeptKeys(paths, ledger.about.name, ledger.get("run"))
        self.unopened = 0
        """Messages to or from an owner of these keys that the keys did not open."""

    def __contains__(self, name: str) -> bool:
        return self._kept is not None and name in self._kept

    def cover(self, view: Viewpoint) -> bool:
        return all(name in self for name in view.agents)

    def opened(self, heard: Heard) -> Heard:
        """The same message, as its two ends read it if the keys of one are here."""
        if self._kept is None or not heard.sealed or not (heard.sender in self or heard.receiver in self):
            return heard
        text = self._kept.open(heard.topic, heard.sender, heard.receiver, heard.payload)
        self.unopened += text is None
        return heard if text is None else heard._replace(payload=text.rstrip())
