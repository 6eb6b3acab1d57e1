"""Makes the node of a process from its configuration."""

from functools import partial
from pathlib import Path

from peerwatt_broker.role import Role
from peerwatt_broker.runtime.amended import AmendedRole
from peerwatt_broker.runtime.node import Node
from peerwatt_broker.runtime.upstream import UpstreamNode
from peerwatt_broker.saved_state import SavedState
from peerwatt_schemas.config.process import ProcessConfig


def node_for(config: ProcessConfig, saved_state: SavedState) -> Node:
    own = config.model_copy(update={"name": config.known_as}) if config.known_as else config
    if own.upstream is not None:
        node: Node = UpstreamNode(own, own.upstream, saved_state, partial(_gateway, own, own.upstream))
    elif own.amendments is not None:
        node = Node(own, saved_state, AmendedRole(own, saved_state, Path(own.amendments)))
    else:
        node = Node(own, saved_state)
    node.name = config.name
    return node


def _gateway(
    config: ProcessConfig, upstream: ProcessConfig, own: SavedState, upper: SavedState
) -> tuple[Role, Role]:
    # Imported late: a process loads its own role alone.
    from peerwatt_agents.designs.upstream.gateway import Bidder

    bidder = Bidder(upstream, upper.load())
    if config.amendments is None:
        return bidder.create_supplier(config, own.load()), bidder
    return AmendedRole(config, own, Path(config.amendments), bidder.create_supplier), bidder
