"""Splits a community into the configurations of its processes."""

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.interface import Part
from peerwatt._designs.registry import design_of
from peerwatt._designs.upstream.parts import join, upstream_parts
from peerwatt_broker.sealing.keys import deal
from peerwatt_schemas.config.process import ProcessConfig


def split(loaded: LoadedCommunity, run: str, ledger: str) -> list[ProcessConfig]:
    """Each holds its own part alone. The caller adds the broker and the folder."""
    configs = _configs(loaded, run, list(design_of(loaded.community).parts(loaded, ledger)))
    if loaded.upstream is None:
        return configs
    return join(configs, _configs(loaded.upstream.loaded, run, list(upstream_parts(loaded, ledger))))


def _configs(loaded: LoadedCommunity, run: str, parts: list[Part]) -> list[ProcessConfig]:
    community = loaded.community
    recording = {
        "roles": {part.name: part.role for part in parts},
        "keep_trace_hours": community.keep_trace_hours,
    }
    keyrings = deal(part.name for part in parts) if community.privacy == "sealed" else {}
    return [
        ProcessConfig(
            community=loaded.community.name,
            run=run,
            name=part.name,
            role=part.role,
            settings=part.settings.model_dump(mode="json", exclude_defaults=True)
            | (recording if part.role == "recorder" else {}),
            keyring=keyrings.get(part.name),
        )
        for part in parts
    ]
