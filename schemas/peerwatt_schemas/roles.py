"""The kinds of process: which code each runs, and which messages it may read and write."""

from dataclasses import dataclass

from peerwatt_schemas.topics import Topics


@dataclass(frozen=True)
class RoleKind:
    """One source for a role's subscriptions and its ACL, so that the two cannot drift apart."""

    module: str
    """Has `create(config, saved)`. Named, not imported: a process loads its own role alone."""
    reads: tuple[str, ...]
    writes: tuple[str, ...]
    overhears: bool = False
    """May also read every other topic of the community, to record it."""

    def read_filters(self, topics: Topics, name: str) -> list[str]:
        if self.overhears:
            return [topics.root + "#"]
        return [topics.of(kind, receiver=name) for kind in self.reads]

    def write_filters(self, topics: Topics, name: str) -> list[str]:
        return [topics.of(kind, sender=name) for kind in ("status", *self.writes)]


def _trader(module: str) -> RoleKind:
    return RoleKind(module, ("clock", "trade", "signal", "outcome"), ("trade", "report", "position"))


ROLES = {
    "prosumer": _trader("peerwatt_agents.prosumer"),
    "manager": _trader("peerwatt_agents.manager"),
    "external-grid": _trader("peerwatt_agents.external_grid"),
    "coordinator": RoleKind(
        "peerwatt_coordinator.steward",
        ("status", "report", "receipt", "guests"),
        ("clock", "signal", "verdict", "admission"),
    ),
    "home": RoleKind("peerwatt_agents.home", ("clock", "offer", "outcome"), ("schedule", "position")),
    "aggregator": RoleKind(
        "peerwatt_agents.aggregator",
        ("clock", "schedule", "signal", "request", "outcome"),
        ("offer", "report", "concession", "position"),
    ),
    "grid-operator": RoleKind(
        "peerwatt_coordinator.grid_operator",
        ("status", "report", "concession", "receipt"),
        ("clock", "signal", "request", "verdict"),
    ),
    "recorder": RoleKind(
        "peerwatt_observer.recorder",
        ("clock", "status", "position", "verdict", "guests"),
        ("outcome", "receipt"),
        overhears=True,
    ),
    "bidder": RoleKind("peerwatt_agents.bidder", ("clock", "signal", "outcome"), ("report", "position")),
    "auctioneer": RoleKind(
        "peerwatt_coordinator.auction.auctioneer",
        ("status", "report", "receipt"),
        ("clock", "signal", "verdict"),
    ),
}
