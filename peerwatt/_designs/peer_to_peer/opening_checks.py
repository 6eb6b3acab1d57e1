"""What rules out a way of opening the negotiation."""

from peerwatt._files.mistakes import Mistakes
from peerwatt_schemas.community.file import Community


def check_opening(community: Community, mistakes: Mistakes) -> None:
    if community.opening != "proportional":
        return
    if community.upstream or community.external_grid.slope:
        cause = "`upstream`" if community.upstream else "`external_grid.slope`"
        text = f"cannot be proportional with {cause}, where the supplier has no firm price; leave it out"
        mistakes.add(("market", "opening"), text)
    if community.privacy == "sealed":
        mistakes.note(
            "market.opening: proportional tells each neighbour a member's net load, sealed or not; "
            "`secret` does not"
        )
