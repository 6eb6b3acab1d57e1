"""Splits a community into the configurations of its processes."""

from peerwatt._designs import design_of
from peerwatt._study import Study
from peerwatt_schemas.config import ProcessConfig


def split(study: Study, run: str, ledger: str) -> list[ProcessConfig]:
    """Each holds its own part alone. The caller adds the broker and the folder."""
    return [
        ProcessConfig(
            community=study.community.name,
            run=run,
            name=part.name,
            role=part.role,
            settings=part.settings.model_dump(mode="json", exclude_defaults=True),
        )
        for part in design_of(study.community).parts(study, ledger)
    ]
