"""Who takes part, and what stands in for those who do not."""

from collections.abc import Iterable, Mapping

from peerwatt_broker.role import REPEAT_SECONDS
from peerwatt_schemas.base import EXTERNAL_GRID

_REPEATS_A_SECOND = 100
"""In the whole market, and in those that share its broker."""
_REPEATS_A_SILENCE = 6
_MAX_REPEAT_SECONDS = 100.0


class Attendance:
    """A participant is present while it is heard from. One that fell silent is back as soon as it speaks."""

    def __init__(
        self, names: Iterable[str], silence_seconds: float, last_kw: Mapping[str, float], processes: int = 0
    ) -> None:
        self._processes = processes
        self.names = list(names)
        self.absent: set[str] = set()
        self.last_kw = dict(last_kw)
        self.reported_kw: dict[str, list[float]] = {}
        """What each last said of the open window."""
        self.estimate_slots: dict[str, int] = {}
        """For each guest: in how many of the window's slots an estimate may still be billed."""
        self._silence_seconds = silence_seconds
        self._anyone_at = -float("inf")
        self._heard_at: dict[str, float] = dict.fromkeys(self.names, -float("inf"))

    def __contains__(self, name: str) -> bool:
        return name in self._heard_at

    @property
    def present(self) -> list[str]:
        return [name for name in self.names if name not in self.absent]

    @property
    def repeat_seconds(self) -> float:
        wanted = max(len(self.names), self._processes) / _REPEATS_A_SECOND
        return max(
            REPEAT_SECONDS, min(wanted, self._silence_seconds / _REPEATS_A_SILENCE, _MAX_REPEAT_SECONDS)
        )

    def readmit(self, names: Iterable[str]) -> None:
        """A newcomer counts as present. Whoever has left is forgotten."""
        self.names = list(names)
        self._heard_at = {name: self._heard_at.get(name, -float("inf")) for name in self.names}
        self.last_kw = {name: power for name, power in self.last_kw.items() if name in self}
        self.absent &= set(self.names)

    def expel(self, name: str) -> None:
        """Silent from now on, and with no power to answer for."""
        self._heard_at[name] = -float("inf")
        self.last_kw.pop(name, None)
        self.reported_kw.pop(name, None)

    def heard(self, name: str, now: float) -> None:
        self._heard_at[name] = self._anyone_at = now

    def excuse(self, now: float) -> None:
        """Count nobody who is present as silent for a time in which nothing was asked of them."""
        for name in self.present:
            self.heard(name, now)

    def is_silent(self, name: str, now: float) -> bool:
        return now - self._heard_at.get(name, now) >= self._silence_seconds

    def silent(self, now: float) -> set[str]:
        """Those to drop. Never the external grid: without it, a shortage has no price."""
        return {name for name in self.names if name != EXTERNAL_GRID and self.is_silent(name, now)}

    def deserted(self, now: float) -> bool:
        """Nobody at all is heard, so it is more likely the broker that has gone."""
        return now - self._anyone_at >= self._silence_seconds

    def fallback_kw(self, name: str, slots: int) -> list[float]:
        """It draws what it last reported, or else last drew. Nobody is paid for unconfirmed feed-in."""
        known_kw = self.reported_kw.get(name) or [self.last_kw.get(name, 0.0)] * slots
        bound = self.estimate_slots.get(name, len(known_kw))
        return [min(power, 0.0) if slot < bound else 0.0 for slot, power in enumerate(known_kw)]
