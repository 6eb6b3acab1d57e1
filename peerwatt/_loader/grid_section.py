"""Reads the grid that a community file names, and holds the file's keys against it."""

from pathlib import Path
from typing import Any

from peerwatt._files.hints import listed
from peerwatt._files.mistakes import Mistakes
from peerwatt._grids.cache import load_grid
from peerwatt._grids.options import ModelOptions
from peerwatt_coordinator.grid.limits import Limits
from peerwatt_schemas.community.file import Community
from peerwatt_schemas.community.grid import GridModel, GridSection
from peerwatt_schemas.errors import InputError

_LEAST_KVA = 0.01
"""Less at a bus is the power flow's own error."""


def read_grid(section: Any, folder: Path, mistakes: Mistakes) -> GridModel | None:
    """From the raw data, so that it still speaks up when another part of the file is wrong."""
    if not isinstance(section, dict) or not isinstance(section.get("file"), str):
        return None
    options = ModelOptions(
        phases=3 if section.get("phases") == 3 else 1,
        typical_zero_sequence=section.get("zero_sequence") == "typical",
        file_limits=section.get("file_limits") is not False,
    )
    try:
        return load_grid(section["file"], folder, mistakes.note, options)
    except InputError as error:
        mistakes.add(("grid", "file"), "; ".join(error.problems))
        return None


def check_grid(community: Community, model: GridModel | None, mistakes: Mistakes) -> None:
    _check_phases(community, mistakes)
    if community.grid and model:
        _check_file_limits(community.grid, model, mistakes)
        if community.grid.losses == "all" and _has_own_users(model):
            mistakes.note(
                f"{community.grid.file}: it has loads or generators of its own, and with grid.losses: all "
                "the members pay for the losses of those too; grid.losses: added leaves them out"
            )


def _has_own_users(model: GridModel) -> bool:
    return any(abs(complex(*power)) * model.base_kva > _LEAST_KVA for power in model.background)


def _check_phases(community: Community, mistakes: Mistakes) -> None:
    section = community.grid
    single = [index for index, member in enumerate(community.members) if member.phase]
    if section is None:
        for index in single:
            mistakes.add(("members", index, "phase"), "has no use without a grid")
    elif not section.allows(section.policy):
        text = "traces the power of a balanced grid, and cannot tell the phases apart"
        mistakes.add(("grid", "policy"), f"{section.policy} {text}; use nodal, or grid.phases: 1")
    elif section.phases == 1:
        if section.max_unbalance_percent is not None:
            mistakes.add(("grid", "max_unbalance_percent"), "cannot be checked without grid.phases: 3")
        if section.zero_sequence != "file":
            mistakes.note(f"{section.file}: grid.zero_sequence has no use without grid.phases: 3")
        if single:
            names = listed([community.members[index].name for index in single], 3)
            mistakes.note(
                f"{section.file}: the single-phase members ({names}) are balanced over the three phases, "
                "which can hide a breach on one; set grid.phases: 3 to check each phase"
            )


def _check_file_limits(section: GridSection, model: GridModel, mistakes: Mistakes) -> None:
    stricter = Limits(model, section.model_copy(update={"file_limits": True})).stricter()
    if stricter is None:
        return
    found = []
    if bands := stricter.voltage_pu:
        at, (low, high) = min(bands.items(), key=lambda each: each[1][1] - each[1][0])
        narrowest = f"{low:g} to {high:g} p.u. at bus {model.layout.buses[at].name}"
        found.append(f"the voltage at {len(bands)} of its buses, such as {narrowest}")
        if low > high and section.file_limits:
            text = f"leaves no voltage between its limits and the grid file's: {narrowest}"
            mistakes.add(("grid", "voltage_pu"), f"{text}; mend one, or set grid.file_limits: false")
    if percents := stricter.loading_percent:
        branch = model.layout.branches[min(percents, key=percents.__getitem__)]
        lowest = f"{min(percents.values()):g} % on {branch.kind} {branch.name}"
        found.append(f"the loading of {len(percents)} of its branches, such as {lowest}")
    held = "They hold; grid.file_limits: false lifts them"
    if not section.file_limits:
        held = "They are not enforced, since grid.file_limits is false"
    mistakes.note(
        f"{section.file}: it has stricter limits than the community's on {', and on '.join(found)}. {held}"
    )
