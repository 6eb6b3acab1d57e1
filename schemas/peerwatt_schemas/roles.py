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
    own_process: bool = False
    """Everyone waits for it, so it never shares a worker with others."""
    is_member: bool = False
    """It is in the market for itself, and not there to serve others."""

    def read_filters(self, topics: Topics, name: str) -> list[str]:
        if self.overhears:
            return [topics.root + "#"]
        return [topics.of(kind, receiver=name) for kind in self.reads]

    def write_filters(self, topics: Topics, name: str) -> list[str]:
        return [topics.of(kind, sender=name) for kind in ("status", *self.writes)]


# Retained messages arrive in this order, and a partner's key must be known before the clock names it.
_TRADER_READS = ("key", "horizon", "clock", "trade", "signal", "outcome")
_TRADER_WRITES = ("key", "trade", "report", "position")


ROLES = {
    "prosumer": RoleKind(
        "peerwatt_agents.designs.peer_to_peer.prosumer",
        (*_TRADER_READS, "quote", "bill", "terms"),
        _TRADER_WRITES,
        is_member=True,
    ),
    "manager": RoleKind(
        "peerwatt_agents.designs.peer_to_peer.manager", (*_TRADER_READS, "quote"), _TRADER_WRITES
    ),
    "external-grid": RoleKind(
        "peerwatt_agents.designs.peer_to_peer.external_grid",
        _TRADER_READS,
        (*_TRADER_WRITES, "quote"),
        own_process=True,
    ),
    "coordinator": RoleKind(
        "peerwatt_coordinator.designs.peer_to_peer.clearing",
        ("key", "status", "report", "receipt", "guests"),
        ("key", "clock", "horizon", "signal", "verdict", "admission"),
        own_process=True,
    ),
    "home": RoleKind(
        "peerwatt_agents.designs.transactive.home",
        ("clock", "offer", "outcome"),
        ("schedule", "position"),
        is_member=True,
    ),
    "aggregator": RoleKind(
        "peerwatt_agents.designs.transactive.aggregator",
        ("clock", "schedule", "signal", "request", "outcome"),
        ("offer", "report", "concession", "position"),
        own_process=True,
    ),
    "grid-operator": RoleKind(
        "peerwatt_coordinator.designs.transactive.grid_operator",
        ("status", "report", "concession", "receipt"),
        ("clock", "signal", "request", "verdict"),
        own_process=True,
    ),
    "recorder": RoleKind(
        "peerwatt_observer.recorder",
        ("key", "clock", "status", "position", "verdict", "guests"),
        ("key", "outcome", "bill", "terms", "receipt"),
        overhears=True,
        own_process=True,
    ),
    "bidder": RoleKind(
        "peerwatt_agents.designs.day_ahead.bidder",
        ("clock", "signal", "outcome"),
        ("report", "position"),
        is_member=True,
    ),
    "auctioneer": RoleKind(
        "peerwatt_coordinator.designs.day_ahead.auctioneer",
        ("status", "report", "receipt"),
        ("clock", "signal", "verdict"),
        own_process=True,
    ),
}
