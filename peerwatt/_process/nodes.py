"""Makes the node of a process from its configuration."""

from pathlib import Path

from peerwatt_broker.runtime.amended import AmendedRole
from peerwatt_broker.runtime.node import Node
from peerwatt_broker.runtime.upstream import UpstreamNode
from peerwatt_broker.saved_state import SavedState
from peerwatt_schemas.config.process import ProcessConfig


def node_for(config: ProcessConfig, saved_state: SavedState) -> Node:
    if config.upstream is not None:
        # Imported late: a process loads its own role alone.
        from peerwatt_agents.designs.upstream.gateway import create_pair

        return UpstreamNode(config, config.upstream, saved_state, create_pair)
    if config.amendments is not None:
        return Node(config, saved_state, AmendedRole(config, saved_state, Path(config.amendments)))
    if config.known_as is None:
        return Node(config, saved_state)
    node = Node(config.model_copy(update={"name": config.known_as}), saved_state)
    node.name = config.name
    return node
