"""What can be wrong with the keys that return the congestion rent."""

from peerwatt._files.mistakes import Mistakes
from peerwatt_schemas.community.file import Community


def check_rent(community: Community, mistakes: Mistakes) -> None:
    grid = community.grid
    returned = grid is not None and grid.rent == "returned"
    by_capacity = grid is not None and grid.rights == "registered"
    needs = "has no use without `rent: returned` under `grid`"
    if by_capacity and not returned:
        mistakes.add(("grid", "rights"), needs)
    for index, member in enumerate(community.members):
        if member.registered_feed_in_kw is not None and not returned:
            mistakes.add(("members", index, "registered_feed_in_kw"), needs)
        if by_capacity and member.connection_kw is None:
            mistakes.add(("members", index, "connection_kw"), "is missing, and `rights: registered` needs it")
