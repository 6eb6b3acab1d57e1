"""Who takes part, and what stands in for those who do not."""

from collections.abc import Iterable, Mapping


class Roster:
    """A participant is present while it is heard from. One that fell silent is back as soon as it speaks."""

    def __init__(self, names: Iterable[str], silence_seconds: float, last_kw: Mapping[str, float]) -> None:
        self.names = list(names)
        self.absent: set[str] = set()
        self.last_kw = dict(last_kw)
        self._silence_seconds = silence_seconds
        self._heard_at: dict[str, float] = dict.fromkeys(self.names, -float("inf"))

    def __contains__(self, name: str) -> bool:
        return name in self._heard_at

    @property
    def present(self) -> list[str]:
        return [name for name in self.names if name not in self.absent]

    def reseat(self, names: Iterable[str]) -> None:
        """A newcomer counts as present. Whoever has left is forgotten."""
        self.names = list(names)
        self._heard_at = {name: self._heard_at.get(name, -float("inf")) for name in self.names}
        self.last_kw = {name: power for name, power in self.last_kw.items() if name in self}
        self.absent &= set(self.names)

    def expel(self, name: str) -> None:
        """Silent from now on, and with no power to answer for."""
        self._heard_at[name] = -float("inf")
        self.last_kw.pop(name, None)

    def heard(self, name: str, now: float) -> None:
        self._heard_at[name] = now

    def excuse(self, now: float) -> None:
        """Count nobody who is present as silent for a time in which nothing was asked of them."""
        for name in self.present:
            self._heard_at[name] = now

    def silent(self, now: float) -> set[str]:
        return {name for name, time in self._heard_at.items() if now - time >= self._silence_seconds}

    def fallback_kw(self, name: str, slots: int) -> list[float]:
        """It goes on drawing what it last drew. Nobody is paid for feed-in that they did not confirm."""
        return [min(self.last_kw.get(name, 0.0), 0.0)] * slots
