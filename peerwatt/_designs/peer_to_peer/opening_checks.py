"""What rules out a quicker way of negotiating."""

from peerwatt._files.mistakes import Mistakes
from peerwatt_schemas.community.file import Community


def check_opening(community: Community, mistakes: Mistakes) -> None:
    if community.market.opening == "proportional" and community.opening == "secret":
        mistakes.note(
            "market.opening: proportional would tell each neighbour a member's net load, so under "
            "`privacy: sealed` the opening is secret"
        )
    if community.opening == "proportional" and community.external_grid.slope:
        text = "cannot be proportional with `external_grid.slope`, where the "
        text += "supplier has no firm price; leave it out"
        mistakes.add(("market", "opening"), text)


def note_steering(community: Community, mistakes: Mistakes) -> None:
    if community.grid and community.grid.steering != community.steering:
        planner = next((member.name for member in community.members if member.plans_ahead), None)
        cause = (
            f"{planner} plans ahead" if planner else "there is no proportional opening and no posted price"
        )
        mistakes.note(f"grid.steering: {cause}, so the steering is gradual")
