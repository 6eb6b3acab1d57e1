"""Fetches prices once, or for as long as it is left running. A bad file or message then ends nothing."""

import contextlib
import time
from collections.abc import Callable, Iterator

from peerwatt._loader.community_file import locate
from peerwatt._loader.price_files import price_files
from peerwatt._run.live import history
from peerwatt._run.live.price_feed import Feed, feeds_in_files, feeds_in_message, take_prices
from peerwatt._run.live.site import Site
from peerwatt_broker.transport.short_session import ShortSession, Unreachable
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.config.process import Connection
from peerwatt_schemas.errors import InputError, RunError

_POLL_SECONDS = 2.0
_PATIENCE_SECONDS = 30.0


class PriceSources:
    def __init__(
        self, site: Site, max_price: float | None, say: Callable[[str], None], *, follow: bool
    ) -> None:
        self._site, self._max_price, self._say, self._follow = site, max_price, say, follow
        self._complaint = ""

    def from_files(self) -> None:
        with Ledger(self._site.folder.ledger) as ledger:
            source, community = ledger.get("source"), history.latest_community(self._site, ledger).community
        if source is None:
            raise InputError("the run was not made from a community file, so give --broker and --topic")
        file = locate(source)
        files = price_files(file, community)
        if not self._follow:
            self._take(feeds_in_files(files))
            return
        seen = taken = None
        while True:
            with self._going_on():
                paths = (file, *(each.path for each in files))
                stamps = [(found.st_mtime_ns, found.st_size) for found in (path.stat() for path in paths)]
                # Only once they have stood still, for half a line would be read as another price.
                if stamps == seen != taken:
                    taken, files = stamps, price_files(file, community)
                    self._take(feeds_in_files(files))
                seen = stamps
            time.sleep(_POLL_SECONDS)

    def from_topic(self, broker: Connection, topic: str) -> None:
        if not topic or set(topic) & set("+#\0"):
            raise InputError(f"--topic: expected one topic, with no wildcard, got {topic!r}")
        while True:
            with self._going_on(), ShortSession(broker, [topic]) as session:
                while session.client.is_connected():
                    for _, payload in session.messages(_PATIENCE_SECONDS):
                        with self._going_on():
                            self._take(feeds_in_message(payload))
                        if not self._follow:
                            return
                    if not self._follow:
                        raise RunError(
                            f"nothing came on {topic}. Is its message retained, and may you read it?"
                        )
                    if session.client.loop(0.1):
                        raise Unreachable(f"lost the connection to {session.where}")
            time.sleep(_POLL_SECONDS)

    def _take(self, feeds: list[Feed]) -> None:
        made = take_prices(self._site, feeds, self._max_price)
        self._complaint = ""
        self._say("\n".join(map(str, made)) or "There is no new price for a coming slot.")

    @contextlib.contextmanager
    def _going_on(self) -> Iterator[None]:
        try:
            yield
        except (InputError, Unreachable, OSError) as error:
            if not self._follow:
                raise
            if str(error) != self._complaint:
                self._complaint = str(error)
                self._say(f"No prices were taken: {error}")
