"""Splits a community into the configurations of its processes."""

from pathlib import PurePath

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.day_ahead import parts as day_ahead
from peerwatt._designs.interface import Part
from peerwatt._designs.registry import design_of
from peerwatt._designs.upstream.parts import Linkage, linkages
from peerwatt_broker.sealing.keys import deal
from peerwatt_observer.ledger.database import FILE_NAME
from peerwatt_schemas.config.process import ProcessConfig


def split(loaded: LoadedCommunity, run: str, ledger: str) -> list[ProcessConfig]:
    """Each holds its own part alone. The caller adds the broker and the folder."""
    configs: list[ProcessConfig] = []
    for market, linkage in linkages(loaded, run):
        own = str(PurePath(ledger).parent / market.folder / FILE_NAME) if market.folder else ledger
        configs += map(linkage.applied_to, split_market(market.loaded, linkage, run, own))
    return configs


def split_market(loaded: LoadedCommunity, linkage: Linkage, run: str, ledger: str) -> list[ProcessConfig]:
    """One market's processes, before the linkage is applied to them."""
    if linkage.communities:
        return _configs(loaded, run, list(day_ahead.parts(loaded, ledger, linkage.communities)))
    return _configs(loaded, run, list(design_of(loaded.community).parts(loaded, ledger)))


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
