"""Design `managed`: each member trades with its manager, and managers with each other and the external grid.

It is `bilateral` on another trading graph, which `Routes` draws from the design's name.
"""

import dataclasses
from collections.abc import Iterator
from typing import TYPE_CHECKING

from peerwatt._designs.bilateral import check, parts, score
from peerwatt._routes import WITH_MANAGERS, manager_by_member
from peerwatt._study import Study

if TYPE_CHECKING:
    from peerwatt._comparison import Clear, Row

__all__ = ["check", "compare", "parts", "score"]


def compare(study: Study, clear: "Clear") -> Iterator["Row"]:
    """The rows of any market, with the other two designs under the file's policy before the optimum."""
    from peerwatt._comparison import market_rows, vary

    community = study.community
    others = [design for design in ("bilateral", *WITH_MANAGERS) if design != community.market.design]
    if len(manager_by_member(community)) < len(community.members):
        others.remove("managed")
    *own, optimum = market_rows(study, clear)
    beside = [clear(f"design {design}", vary(study, design=design)) for design in others]
    for row in (*own, *beside, optimum):
        yield dataclasses.replace(row, extra=row.extra | {"social_cost": row.frictions - row.welfare})
