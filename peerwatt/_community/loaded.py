"""A community that has been read and checked."""

import hashlib
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

from peerwatt_schemas.base import spelled
from peerwatt_schemas.community.file import Community
from peerwatt_schemas.community.grid import GridModel


@dataclass(frozen=True)
class Link:
    """Between a community and the wholesale market above it. `loaded` is the other of the two."""

    loaded: Annotated["LoadedCommunity", spelled("study")]
    bus: int | None
    """The community's position in the wholesale grid's list of buses."""
    isolated: bool = False


@dataclass(frozen=True)
class LoadedCommunity:
    """All of it, so it stays with the launcher. No process of the market is given one."""

    community: Community
    grid: GridModel | None
    buses: dict[str, int]
    """Each member's position in the grid's list of buses."""
    folder: Path
    """Where the file's relative paths start."""
    source: str | None = None
    """How to load it again: the name of a bundled community, or an absolute path."""
    upstream: Link | None = None
    notes: tuple[str, ...] = ()
    """What was assumed in reading its files."""
    below: tuple[Link, ...] = ()
    """Of a wholesale market: the communities that it lists."""

    def as_begun(self, fingerprint: str | None) -> "LoadedCommunity":
        """The bundled villages have gained keys over the releases. A run that began without goes on so."""
        grid, is_bundled = self.community.grid, self.source == self.folder.name
        if grid is None or not is_bundled:
            return self
        grid = grid.model_copy(update={"steering": "gradual"})
        first = {
            "grid": grid.model_copy(update={"rent": "kept"}),
            "market": self.community.market.model_copy(update={"opening": None}),
        }
        earlier = (
            replace(self, community=self.community.model_copy(update=each))
            for each in ({"grid": grid}, first)
        )
        return next((each for each in earlier if each.fingerprint == fingerprint), self)

    @property
    def fingerprint(self) -> str:
        """Leaves out defaults, so that a key added by a later release does not change it."""
        text = self.community.model_dump_json(exclude_defaults=True)
        layout = ""
        if grid := self.grid:
            # Rounded, because the last digits differ from one machine to the next.
            entries = (math.hypot(*entry) for edge in grid.edges for entry in edge.admittance)
            layout = grid.layout.model_dump_json(exclude_defaults=True) + " ".join(
                f"{x:.6g}" for x in entries
            )
        others = "".join(link.loaded.fingerprint for link in (self.upstream, *self.below) if link)
        return hashlib.sha256((text + layout + others).encode()).hexdigest()
