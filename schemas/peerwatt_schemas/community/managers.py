"""The `managers` section of the community file."""

from pydantic import Field

from peerwatt_schemas.base import Name, Record
from peerwatt_schemas.community.trading import PartnerRates


class ManagerPreferences(Record):
    """What a trade costs the manager beyond its price. Private, never billed."""

    partners: PartnerRates = Field(default_factory=dict)
    """The cost per kWh of trading with a named partner: one of its members, another manager or
    `external-grid`."""


class Manager(Record):
    """Trades for its members with other managers and with the external grid."""

    name: Name
    """The manager's name, which no member may have."""
    members: list[Name] | None = None
    """The members that it trades for. One manager may leave this out, and then has every member that no other
    lists."""
    preferences: ManagerPreferences = ManagerPreferences()
    """What a trade costs the manager beyond its price. It is private, and never billed."""
