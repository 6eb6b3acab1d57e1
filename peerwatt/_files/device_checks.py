"""Keys for devices and aggregators that the chosen design would ignore."""

from peerwatt._designs.common import window_slots
from peerwatt._files.mistakes import Mistakes
from peerwatt_schemas.community import Community


def check_devices(community: Community, mistakes: Mistakes) -> None:
    design = community.market.design
    transactive = design == "transactive"
    unused = f"belongs to the design transactive, and has no use in {design}"
    if not transactive and community.transactive is not None:
        mistakes.add(("transactive",), unused)
    if not transactive and community.grid and community.grid.policy == "adder":
        mistakes.add(("grid", "policy"), f"'adder' {unused}")
    for index, member in enumerate(community.members):
        for key in ("aggregator", "forecast"):
            if not transactive and getattr(member, key) is not None:
                mistakes.add(("members", index, key), unused)
        if (battery := member.battery) is None:
            continue
        place = ("members", index, "battery")
        if battery.control == "self" or (
            battery.control is None and design not in ("transactive", "day-ahead")
        ):
            for key in ("wear", "soc_end"):
                if getattr(battery, key):
                    mistakes.add(
                        (*place, key), "has no use in a battery that does not plan; add control: market"
                    )
        elif not transactive and community.slots > 1 and window_slots(community) == 1:
            mistakes.add(
                (*place, "control"), "cannot plan in a window of one slot; raise market.window_slots"
            )
