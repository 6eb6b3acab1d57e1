"""Parts of the bundled communities that come from papers."""

import functools

import pandapower

from peerwatt._loader.community_file import BUNDLED, load

whole = functools.cache(load)


def excerpt(name, slots):
    """The contents of a community file with these slots alone. Batteries start full, as they are by noon."""
    contents = whole(name).community.model_dump(mode="json", exclude_defaults=True)
    for member in contents["members"]:
        for key in ("load", "pv", "generator"):
            if isinstance(member.get(key), list):
                member[key] = [member[key][slot] for slot in slots]
        if "battery" in member:
            member["battery"]["soc"] = 1.0
    contents["grid"]["file"] = str(BUNDLED / name / "grid.json")
    return contents | {"slots": len(slots), "start": whole(name).community.time(slots[0]).isoformat()}


@functools.cache
def grid_of(name):
    """The pandapower net, and the index of each member's bus."""
    net = pandapower.from_json(BUNDLED / name / "grid.json")
    loaded = whole(name)
    return net, {member: int(net.bus.index[place]) for member, place in loaded.buses.items()}
