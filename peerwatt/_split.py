"""Splits a community into the configurations of its processes."""

from peerwatt._designs import Part, design_of
from peerwatt._study import Study
from peerwatt._upstream import join, upstream_parts
from peerwatt_broker.keys import deal
from peerwatt_schemas.config import ProcessConfig


def split(study: Study, run: str, ledger: str) -> list[ProcessConfig]:
    """Each holds its own part alone. The caller adds the broker and the folder."""
    configs = _configs(study, run, list(design_of(study.community).parts(study, ledger)))
    if study.upstream is None:
        return configs
    return join(configs, _configs(study.upstream.study, run, list(upstream_parts(study, ledger))))


def _configs(study: Study, run: str, parts: list[Part]) -> list[ProcessConfig]:
    community = study.community
    recording = {
        "roles": {part.name: part.role for part in parts},
        "keep_trace_hours": community.keep_trace_hours,
    }
    keyrings = deal(part.name for part in parts) if community.privacy == "sealed" else {}
    return [
        ProcessConfig(
            community=study.community.name,
            run=run,
            name=part.name,
            role=part.role,
            settings=part.settings.model_dump(mode="json", exclude_defaults=True)
            | (recording if part.role == "recorder" else {}),
            keyring=keyrings.get(part.name),
        )
        for part in parts
    ]
