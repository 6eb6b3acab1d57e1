"""Grids that need no file: pandapower's own networks, and SimBench's."""

import inspect
import random
import re
from collections.abc import Callable
from typing import Any

from peerwatt._files.extras import require_extra
from peerwatt._files.hints import listed, nearest
from peerwatt_coordinator.grid.pandapower_import import whole_pandapower
from peerwatt_schemas.errors import InputError

_SIMBENCH_CODE = re.compile(r"\d-[A-Za-z_]+-[\w.]+-[\w.]*-\d-(?:no_)?sw", re.IGNORECASE)
_NETWORK_FAMILIES = re.compile(
    r"(?:case\d|create_(?:cigre|kerber|dickert|synthetic)|kb_extrem|example_|simple_|mv_oberrhein|lv_schutterwald"
    r"|ieee_european|panda_four|four_loads|iceland|GB(?:reduced)?network)\w*"
)


def split_name(source: str) -> tuple[str, str] | None:
    """The library and the grid's name in it, if this is no path."""
    library, colon, name = source.partition(":")
    if colon and library.lower() in ("pandapower", "simbench"):
        return library.lower(), name.strip()
    if _SIMBENCH_CODE.fullmatch(source):
        return "simbench", source
    name = source.removeprefix("pandapower.networks.")
    return ("pandapower", name) if _NETWORK_FAMILIES.fullmatch(name) else None


def _networks() -> dict[str, Callable[..., Any]]:
    whole_pandapower()
    import pandapower.networks

    return {
        name: function
        for name, function in vars(pandapower.networks).items()
        if inspect.isfunction(function)
        and function.__module__.startswith("pandapower.networks.")
        and _NETWORK_FAMILIES.fullmatch(name)
        and all(
            each.default is not each.empty or each.kind is each.VAR_KEYWORD
            for each in inspect.signature(function).parameters.values()
        )
    }


def _pandapower(name: str) -> Any:
    networks = _networks()
    by_spelling = {key.lower().removeprefix("create_"): function for key, function in networks.items()}
    build = by_spelling.get(name.lower().removeprefix("create_"))
    if build is None:
        hint = nearest(name, networks) or f"; it has {listed(sorted(networks), 100)}"
        raise InputError(f"pandapower has no network of that name{hint}")
    # Kerber's grids draw their cable types at random.
    state = random.getstate()
    random.seed(0)
    try:
        return build()
    finally:
        random.setstate(state)


def _simbench(code: str) -> Any:
    require_extra("simbench", "a SimBench code")
    whole_pandapower()
    import simbench

    codes = {each.lower(): each for each in simbench.collect_all_simbench_codes()}
    if code.lower() not in codes:
        raise InputError(f"SimBench has no grid of that code{nearest(code, codes.values())}")
    net = simbench.get_simbench_net(codes[code.lower()])
    # A year of profiles, which the power flow does not use.
    net.pop("profiles", None)
    return net


def named_grid(library: str, name: str) -> Any:
    return _simbench(name) if library == "simbench" else _pandapower(name)
