"""Splits a community into the configurations of its processes."""

from pathlib import PurePath

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._community.markets import Coupling, Market, coupling_of, markets_of
from peerwatt._designs.interface import Part
from peerwatt._designs.registry import design_of
from peerwatt._designs.upstream.parts import join, wholesale_parts
from peerwatt_broker.sealing.keys import deal
from peerwatt_observer.ledger.database import FILE_NAME
from peerwatt_schemas.config.process import ProcessConfig


def split(loaded: LoadedCommunity, run: str, ledger: str) -> list[ProcessConfig]:
    """Each holds its own part alone. The caller adds the broker and the folder."""
    coupling = coupling_of(loaded)
    configs = {market.name: split_market(market, coupling, run, ledger) for market in markets_of(loaded)}
    return join(coupling, configs) if coupling else configs[loaded.community.name]


def split_market(market: Market, coupling: Coupling | None, run: str, ledger: str) -> list[ProcessConfig]:
    """Under the names that they have in this market. `ledger` is that of the file which was run."""
    loaded = market.loaded
    ledger = str(PurePath(ledger).parent / market.folder / FILE_NAME) if market.folder else ledger
    if coupling and market.name == coupling.above.name:
        return _configs(loaded, run, list(wholesale_parts(coupling._replace(above=market), ledger)))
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
