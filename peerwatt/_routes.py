"""Which trades are open in a community with managers (Alvarez, sections 2.2 and 3)."""

from collections.abc import Iterator
from itertools import combinations

from peerwatt._study import Study
from peerwatt._trading import Party, Trading
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.community import Community
from peerwatt_schemas.config import Terms
from peerwatt_schemas.managers import Manager
from peerwatt_schemas.trading import Preferences

WITH_MANAGERS = ("managed", "integrated")
DEFAULT_MANAGER = "manager"


def managers_of(community: Community) -> list[Manager]:
    """Those that take part under its design. A file that lists none has one for everybody."""
    if community.market.design not in WITH_MANAGERS:
        return []
    return community.managers or [Manager(name=DEFAULT_MANAGER)]


def manager_by_member(community: Community) -> dict[str, str]:
    managers = managers_of(community)
    listed = {member: manager.name for manager in managers for member in manager.members or ()}
    for manager in managers:
        if manager.members is None:
            return {member.name: manager.name for member in community.members} | listed
    return listed


class Routes(Trading):
    """The trading graph of `bilateral`, `managed` or `integrated`.

    Under `managed`, a member's route to the external grid stands by until its manager is absent.
    """

    def __init__(self, study: Study) -> None:
        managers = managers_of(study.community)
        self.managers = [manager.name for manager in managers]
        self._manager_of = manager_by_member(study.community)
        self._direct = study.community.market.design != "managed"
        parties = [
            Party(manager.name, preferences=Preferences(partners=manager.preferences.partners))
            for manager in managers
        ]
        super().__init__(study, parties, self._open_pairs())

    def terms(self, name: str, partner: str) -> Terms:
        terms = super().terms(name, partner)
        if self._direct or EXTERNAL_GRID not in (name, partner):
            return terms
        member = partner if name == EXTERNAL_GRID else name
        return terms.model_copy(update={"standby_for": self._manager_of.get(member)})

    def _open_pairs(self) -> Iterator[tuple[str, str]]:
        yield from self._manager_of.items()
        yield from combinations(self.managers, 2)
        if self._direct:
            yield from self.member_pairs()
