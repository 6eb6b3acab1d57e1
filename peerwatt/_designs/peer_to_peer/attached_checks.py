"""What can be wrong with a member that runs in its own home."""

from peerwatt._community.checks import stated_keys
from peerwatt._files.mistakes import Mistakes
from peerwatt_schemas.community.file import Community

OPERATORS_KEYS = {"name", "attached", "bus", "phase", "kind", "connection_kw", "registered_feed_in_kw"}
OPERATORS_KEYS |= {"display_name", "import_price", "export_price"}


def check_attached(community: Community, mistakes: Mistakes) -> None:
    for index, member in enumerate(community.members):
        if not member.attached:
            continue
        for key in stated_keys(member):
            if key not in OPERATORS_KEYS:
                text = "has no use beside `attached`: such a member's own agent says what it has and wants"
                mistakes.add(("members", index, key), text)
        if member.connection_kw is None:
            mistakes.add(("members", index, "connection_kw"), "is missing, and `attached` needs it")
        if community.market.algorithm == "rci-printed":
            mistakes.add(("members", index, "attached"), "has no use with rci-printed; use algorithm rci")
