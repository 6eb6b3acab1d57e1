"""Which trades are open in a community with managers (Alvarez, sections 2.2 and 3)."""

from collections.abc import Iterator
from itertools import combinations

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.peer_to_peer.graph import Party, Trading
from peerwatt._designs.peer_to_peer.suppliers import Suppliers
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.community.file import Community
from peerwatt_schemas.community.managers import Manager
from peerwatt_schemas.community.trading import Preferences
from peerwatt_schemas.config.process import Terms

DEFAULT_MANAGER = "manager"


def managers_of(community: Community) -> list[Manager]:
    """Those that take part under its design. A file that lists none has one for everybody."""
    if not community.design.has_managers:
        return []
    return community.managers or [Manager(name=DEFAULT_MANAGER)]


def manager_by_member(community: Community) -> dict[str, str]:
    managers = managers_of(community)
    listed = {member: manager.name for manager in managers for member in manager.members or ()}
    for manager in managers:
        if manager.members is None:
            return {member.name: manager.name for member in community.members} | listed
    return listed


def _price_takers(community: Community) -> dict[str, str]:
    if not community.managers_post_prices:
        return {}
    # A plan over many slots jumps from one to another at a firm price.
    negotiating = {member.name for member in community.members if member.attached or member.plans_ahead}
    return {
        name: manager for name, manager in manager_by_member(community).items() if name not in negotiating
    }


class Routes(Trading):
    """The trading graph of `bilateral`, `managed` or `integrated`.

    Under `managed`, a member's route to the external grid stands by until its manager is absent, unless
    the manager could not give it its supplier's prices.
    """

    def __init__(self, loaded: LoadedCommunity) -> None:
        managers = managers_of(loaded.community)
        self.managers = [manager.name for manager in managers]
        self._manager_of = manager_by_member(loaded.community)
        self.price_takers = _price_takers(loaded.community)
        """With the manager of each."""
        self._direct = loaded.community.design.members_trade_directly
        self.suppliers = Suppliers(loaded.community)
        parties = [
            Party(manager.name, preferences=Preferences(partners=manager.preferences.partners))
            for manager in managers
        ]
        super().__init__(loaded, parties, self._open_pairs())

    def terms(self, name: str, partner: str) -> Terms:
        terms = super().terms(name, partner)
        if self._direct or EXTERNAL_GRID not in (name, partner):
            return terms
        member = partner if name == EXTERNAL_GRID else name
        if self.suppliers.deals_directly(member):
            return terms
        return terms.model_copy(update={"standby_for": self._manager_of.get(member)})

    def _open_pairs(self) -> Iterator[tuple[str, str]]:
        yield from self._manager_of.items()
        yield from combinations(self.managers, 2)
        if self._direct:
            yield from self.member_pairs()
