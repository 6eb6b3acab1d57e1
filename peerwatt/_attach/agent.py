"""Reads what `peerwatt agent` was given, and runs it."""

import contextlib
import functools
import importlib.util
import json
import logging
import sys
import traceback
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from peerwatt._attach.checks import check_access, read_invitation
from peerwatt._attach.home_link import HomeLink
from peerwatt._attach.own_keys import own_keys, state_folder
from peerwatt._files.mistakes import Mistakes
from peerwatt._files.yaml_file import Document
from peerwatt._loader.spelling import read_as_meant
from peerwatt._process.main import load_node, serve_nodes, start_logging
from peerwatt_agents.guest.device import Device
from peerwatt_agents.guest.member import agent_for
from peerwatt_agents.guest.own_code import OwnCode
from peerwatt_broker.runtime.node import Node
from peerwatt_broker.saved_state import FolderState
from peerwatt_schemas.base import COORDINATOR
from peerwatt_schemas.config.agent_file import AgentFile
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.errors import InputError


def run_part(path: Path, *, coordinator: bool) -> None:
    """One process of a community that was split."""
    start_logging()
    node = load_node(path)
    if (node.name == COORDINATOR) != coordinator:
        other = "agent" if coordinator else "coordinator"
        raise InputError(f"{path} is the configuration of {node.name}; run it with `peerwatt {other}`")
    serve_nodes([node])


def run_agent(path: Path) -> None:
    fields = _json_keys(path)
    if "role" in fields:
        run_part(path, coordinator=False)
        return
    if "partners" in fields:
        raise InputError(
            f"{path} is an invitation. Name it under `invitation:` in a file that also says what the agent "
            "trades, with `home:`, `offers:` or `python:`; see docs/reference/agent-file.md"
        )
    start_logging()
    file = read_agent_file(path)
    invitation = read_invitation(path.parent / file.invitation)
    name, folder, keys = invitation.name, state_folder(path, invitation), own_keys(path, file, invitation)
    config = ProcessConfig(
        community=invitation.community,
        run=invitation.run,
        name=name,
        role="prosumer",
        settings={},
        broker=invitation.broker,
        keyring=invitation.keyring,
        folder=str(folder),
    )
    saved_state = FolderState(folder)
    device: Device
    link = None
    battery = file.home.battery if file.home else None
    if battery and battery.control != "market" and (battery.wear or battery.soc_end):
        logging.getLogger(f"peerwatt.{name}").warning(
            "home.battery: wear and soc_end have no effect without `control: market`"
        )
    if linked := file.home or file.offers:
        link = HomeLink(linked, invitation, path.parent)
        device = link.controller
    else:
        make = functools.partial(_instantiate, path.parent, file)
        device = OwnCode(name, make(), invitation.connection_kw, renew=make)
    # The home comes first: its devices need set points while the market is out of reach.
    with link or contextlib.nullcontext():
        check_access(invitation)
        logging.getLogger(f"peerwatt.{name}").info("joining %s", invitation.community)
        guest = agent_for(config, saved_state.load(), invitation, device)
        if file.opening == "secret":
            guest.open_in_secret()
        serve_nodes([Node(config, saved_state, guest, keys)])


def read_agent_file(path: Path) -> AgentFile:
    document = Document(path)
    data = document.data
    if not isinstance(data, dict):
        raise InputError(f"{path}: expected keys such as format, invitation and home")
    mistakes = Mistakes(str(path), document, data)
    read_as_meant(data, AgentFile, document, mistakes)
    try:
        file = AgentFile.model_validate(data)
    except ValidationError as error:
        mistakes.add_invalid(error, AgentFile)
    mistakes.raise_any()
    return file


def _json_keys(path: Path) -> set[str]:
    try:
        data = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return set()
    return set(data) if isinstance(data, dict) else set()


def _instantiate(folder: Path, file: AgentFile) -> Any:
    source, _, name = str(file.python).rpartition(":")
    path = folder / source
    spec = importlib.util.spec_from_file_location("peerwatt_own_code", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise InputError(f"python: there is no file {path}")
    # As when the file is run as a script, it may import its neighbours.
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
        if hasattr(module, name):
            return getattr(module, name)(**file.options)
    except Exception:
        raise InputError(f"{path} failed:\n{traceback.format_exc().rstrip()}") from None
    raise InputError(f"python: {path} has no class {name}")
