"""Checks of the `managers` section."""

from pathlib import Path

import numpy as np

from peerwatt._community.checks import RESERVED_NAMES
from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.peer_to_peer.manager_routes import (
    DEFAULT_MANAGER,
    Routes,
    manager_by_member,
    managers_of,
)
from peerwatt._files.mistakes import Mistakes, nearest
from peerwatt._files.yaml_file import Place
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.community.file import Community

_ROUNDING = 1e-12
_MAX_NAMED = 5


def check_managers(community: Community, mistakes: Mistakes) -> None:
    """The section is checked under `bilateral` too, so that one file is good for all three designs."""
    _check_names(community, mistakes)
    _check_membership(community, mistakes)
    _check_preferences(community, mistakes)
    if managers_of(community):
        _check_no_free_money(community, mistakes)


def _check_names(community: Community, mistakes: Mistakes) -> None:
    # Names become folders, and some file systems ignore letter case.
    members = [member.name.casefold() for member in community.members]
    taken = set(members)
    for index, manager in enumerate(community.managers):
        name = manager.name.casefold()
        if name in RESERVED_NAMES:
            mistakes.add(("managers", index, "name"), f"{name!r} is reserved; choose another name")
        elif name in taken:
            text = "a member or another manager has this name; expected each name once"
            mistakes.add(("managers", index, "name"), text)
        taken.add(name)
    if managers_of(community) and not community.managers and DEFAULT_MANAGER in taken:
        text = "is the name of the default manager; rename the member, or list the managers"
        mistakes.add(("members", members.index(DEFAULT_MANAGER), "name"), text)


def _check_membership(community: Community, mistakes: Mistakes) -> None:
    members = {member.name: None for member in community.members}
    listed: dict[str, str] = {}
    takes_the_rest = None
    for index, manager in enumerate(community.managers):
        place: Place = ("managers", index, "members")
        if manager.members is None:
            if takes_the_rest:
                mistakes.add(place, f"is missing, and {takes_the_rest} already takes every unlisted member")
            takes_the_rest = takes_the_rest or manager.name
        for at, name in enumerate(manager.members or ()):
            if name not in members:
                mistakes.add((*place, at), f"no member is named {name!r}{nearest(name, members)}")
            elif name in listed:
                mistakes.add(
                    (*place, at), f"{name} is already with {listed[name]}; expected one manager each"
                )
            listed.setdefault(name, manager.name)
    if not community.design.members_trade_directly:
        looked_after = manager_by_member(community)
        if left := [name for name in members if name not in looked_after]:
            more = f" and {len(left) - _MAX_NAMED} more" if len(left) > _MAX_NAMED else ""
            text = f"none lists {', '.join(left[:_MAX_NAMED])}{more}; under `managed` each member needs one"
            mistakes.add(("managers",), text)


def _check_preferences(community: Community, mistakes: Mistakes) -> None:
    managers = {manager.name for manager in community.managers}
    listed = {name for manager in community.managers for name in manager.members or ()}
    unlisted = {member.name for member in community.members} - listed
    for index, manager in enumerate(community.managers):
        own = unlisted if manager.members is None else manager.members
        partners = {*own, *managers, EXTERNAL_GRID} - {manager.name}
        for name in sorted(manager.preferences.partners.keys() - partners):
            text = f"{manager.name} has no partner named {name!r}{nearest(name, partners)}"
            mistakes.add(("managers", index, "preferences", "partners", name), text)


def _check_no_free_money(community: Community, mistakes: Mistakes) -> None:
    """Managers and the external grid have no bounds, so no round trip among them may pay."""
    # All of them sit at the supply, so the cables play no part.
    routes = Routes(LoadedCommunity(community, None, {}, Path()))
    names, manager_of = [*routes.managers, EXTERNAL_GRID], manager_by_member(community)
    members = [member.name for member in community.members if member.name in manager_of]
    for name, partner in (
        *((manager_of[member], member) for member in members),
        *((manager, other) for manager in routes.managers for other in names if other != manager),
    ):
        terms = routes.terms(name, partner)
        if terms.sell_cost + terms.sell_fee + terms.buy_cost + terms.buy_fee < -_ROUNDING:
            text = (
                f"{name} would gain by buying from {partner} and selling back; "
                "expected its buy and sell rates, fees included, to add up to zero or more"
            )
            mistakes.add(("managers",), text)

    cost = np.zeros((len(names), len(names)))
    for row, seller in enumerate(names):
        for column, buyer in enumerate(names):
            if row != column:
                selling, buying = routes.terms(seller, buyer), routes.terms(buyer, seller)
                cost[row, column] = selling.sell_cost + selling.sell_fee + buying.buy_cost + buying.buy_fee
    tariff = community.external_grid
    # The external grid never negotiates a spread below zero.
    cost[-1, :-1] += max(np.min(np.subtract(tariff.import_price, tariff.export_price)), 0.0)
    # Floyd and Warshall: a trader's cheapest way back to itself ends up on the diagonal.
    for via, name in enumerate(names if (cost < 0).any() else ()):
        if cost[via, via] < -_ROUNDING:
            text = f"with these preferences and fees, passing power round through {name} pays without limit"
            mistakes.add(("managers",), text)
            return
        cost = np.minimum(cost, cost[:, via, None] + cost[via])
