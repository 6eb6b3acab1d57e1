"""What can be wrong with the aggregators of a community."""

from peerwatt._community.checks import RESERVED_NAMES
from peerwatt._designs.transactive.parts import customers_of, section_of
from peerwatt._files.mistakes import Mistakes, nearest
from peerwatt_schemas.community.file import Community
from peerwatt_schemas.community.transactive import TAX_OFFICE


def check(community: Community, mistakes: Mistakes) -> None:
    section, customers = section_of(community), customers_of(community)
    taken = {TAX_OFFICE, *RESERVED_NAMES, *(member.name.casefold() for member in community.members)}
    for index, aggregator in enumerate(section.aggregators):
        place = ("transactive", "aggregators", index)
        if aggregator.name.casefold() in taken:
            mistakes.add((*place, "name"), f"{aggregator.name!r} is taken; choose another name")
        taken.add(aggregator.name.casefold())
        if not customers[aggregator.name]:
            mistakes.add(place, f"has no customer; give a member `aggregator: {aggregator.name}`")
    for index, member in enumerate(community.members):
        if member.name.casefold() == TAX_OFFICE:
            mistakes.add(("members", index, "name"), f"{TAX_OFFICE!r} is reserved; choose another name")
        if member.aggregator is None and len(customers) > 1:
            mistakes.add(
                ("members", index, "aggregator"), f"is missing; expected one of {', '.join(customers)}"
            )
        elif member.aggregator is not None and member.aggregator not in customers:
            unknown = f"there is no aggregator {member.aggregator!r}{nearest(member.aggregator, customers)}"
            mistakes.add(("members", index, "aggregator"), unknown)
