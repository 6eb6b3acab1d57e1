"""The `managers` section of the community file."""

from pydantic import Field

from peerwatt_schemas.base import Name, Record
from peerwatt_schemas.community.trading import PartnerRates


class ManagerPreferences(Record):
    """What a trade costs the manager beyond its price. Private, never billed."""

    partners: PartnerRates = Field(default_factory=dict)
    """By the partner's name: a member of its own, another manager or the external grid."""


class Manager(Record):
    """Trades for its members with other managers and with the external grid."""

    name: Name
    members: list[Name] | None = None
    """By default, every member that no other manager lists."""
    preferences: ManagerPreferences = ManagerPreferences()
