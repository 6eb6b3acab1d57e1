"""Which service runs which processes, and on which node. A service never moves, for its state is there."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from peerwatt._compose.services import service_of
from peerwatt._files.hints import nearest
from peerwatt._run.workers import hosts
from peerwatt_schemas.base import NAME_PATTERN
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.roles import ROLES

HUB = "hub"
"""The node with the results folder, and with the broker, in whose container the operator invites guests."""


class Place(NamedTuple):
    node: str | None
    """The value of that node's label `peerwatt`. None: no node was named."""
    processes: list[str]


def _parse(nodes: Sequence[str], configs: Sequence[ProcessConfig]) -> tuple[list[str], dict[str, str]]:
    """The nodes that share the members, and the node of each process that was given one."""
    roles = {config.name: config.role for config in configs}
    sharing, problems = [], []
    given: dict[str, str] = {}
    for text in nodes:
        label, has_names, names = text.partition("=")
        if not re.fullmatch(NAME_PATTERN, label):
            problems.append(f"--node: expected a label of letters, digits, - and _, got {label!r}")
        elif not has_names and label not in sharing:
            sharing.append(label)
        for name in map(str.strip, names.split(",") if has_names else ()):
            if name not in roles:
                problems.append(f"--node {label}: no service runs {name!r}{nearest(name, list(roles))}")
            elif roles[name] == "recorder" and label != HUB:
                problems.append(f"--node {label}: {name} writes the results folder, which is on the hub")
            elif given.setdefault(name, label) != label:
                problems.append(f"--node: {name} is on both {given[name]} and {label}")
    if problems:
        raise InputError(problems)
    return sharing, given


def place(configs: Sequence[ProcessConfig], nodes: Sequence[str], workers: int | None) -> dict[str, Place]:
    """By service. Those that everyone waits for stay on the hub, unless they are given a node."""
    sharing, given = _parse(nodes, configs)
    places = {service_of(name): Place(label, [name]) for name, label in given.items()}
    rest = {config.name: config for config in configs if config.name not in given}
    unnamed = HUB if nodes else None
    turns = itertools.cycle(sharing or [unnamed])
    for name, processes in hosts(list(rest.values()), workers).items():
        role = rest[processes[0]].role
        node = HUB if role == "recorder" else unnamed if ROLES[role].own_process else next(turns)
        places[service_of(name)] = Place(node, processes)
    if idle := [label for label in sharing if all(each.node != label for each in places.values())]:
        raise InputError(f"--node {idle[0]} would run nothing: there are fewer workers or members than nodes")
    return dict(sorted(places.items()))
