"""Market designs: how a community is split into processes. Each is one module, named as in the file."""

import importlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, Protocol, cast

from peerwatt_schemas.base import Record
from peerwatt_schemas.community import Community

if TYPE_CHECKING:
    from peerwatt._files.mistakes import Mistakes
    from peerwatt._study import Study
    from peerwatt_observer.ledger import Ledger


class Part(NamedTuple):
    """One process, and all that it is told."""

    name: str
    role: str
    settings: Record


class Design(Protocol):
    def check(self, community: Community, mistakes: "Mistakes") -> None:
        """Add what is wrong with a community for this design in particular."""

    def parts(self, study: "Study", ledger: str) -> Iterator[Part]:
        """`ledger` is the path of `run.sqlite`, as the recorder will see it."""

    def score(self, study: "Study", ledger: "Ledger") -> None:
        """After the run, add the figures that take the whole community to work out."""


def design_of(community: Community) -> Design:
    return cast(Design, importlib.import_module(f"{__name__}.{community.market.design.replace('-', '_')}"))
