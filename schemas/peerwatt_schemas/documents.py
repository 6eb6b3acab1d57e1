"""JSON Schema and AsyncAPI, from the models: `python -m peerwatt_schemas.documents schemas/json`."""

import inspect
import json
import sys
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from peerwatt_schemas.config.agent_file import AgentFile
from peerwatt_schemas.messages.admission import PROTOCOL, Invitation
from peerwatt_schemas.roles import ROLES
from peerwatt_schemas.topics import CHANNELS, NAMED, Topics

_PARAMETERS = {
    "community": "The community's name.",
    "receiver": "Who may read it.",
    "sender": "Who wrote it. The broker lets an account write under its own name only.",
}


def _schema(model: type[BaseModel]) -> dict[str, Any]:
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **model.model_json_schema()}


def _asyncapi() -> dict[str, Any]:
    channels, operations = {}, {}
    for kind, channel in sorted(CHANNELS.items()):
        address = Topics("{community}").of(kind, "{sender}", "{receiver}")
        message = {
            "summary": str(inspect.getdoc(channel.model)).splitlines()[0],
            "payload": {"$ref": f"./{kind}.schema.json"},
            "x-max-bytes": channel.max_bytes,
        }
        channels[kind] = {
            "address": address,
            "parameters": {
                name: {"description": text} for name, text in _PARAMETERS.items() if f"{{{name}}}" in address
            },
            "messages": {kind: message},
        }
        writers = sorted(name for name, role in ROLES.items() if kind in ("status", *role.writes))
        readers = sorted(name for name, role in ROLES.items() if kind in role.reads)
        operations[kind] = {
            "action": "send",
            "channel": {"$ref": f"#/channels/{kind}"},
            "description": f"From: {', '.join(writers) if channel.sender == NAMED else channel.sender}. "
            f"Read by: {', '.join(readers) or channel.receiver}.",
            "bindings": {"mqtt": {"qos": channel.qos, "retain": channel.retain, "bindingVersion": "0.2.0"}},
        }
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Peerwatt",
            "version": str(PROTOCOL),
            "description": "A local energy market over MQTT 3.1.1; see docs/reference/protocol.md.",
        },
        "defaultContentType": "application/json",
        "channels": channels,
        "operations": operations,
    }


def documents() -> dict[str, str]:
    """The text of each file, by name."""
    models: dict[str, type[BaseModel]] = {kind: channel.model for kind, channel in CHANNELS.items()}
    models |= {"invitation": Invitation, "agent": AgentFile}
    contents = {f"{name}.schema.json": _schema(model) for name, model in models.items()}
    contents["asyncapi.json"] = _asyncapi()
    return {name: json.dumps(each, indent=1, ensure_ascii=False) + "\n" for name, each in contents.items()}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in documents().items():
        (folder / name).write_text(text, "utf-8")
