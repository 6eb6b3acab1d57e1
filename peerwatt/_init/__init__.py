"""`peerwatt init`: a community's folder, made from a bundled example or from the user's files."""

import filecmp
import shutil
from pathlib import Path

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._init.draft import from_example, from_own_files
from peerwatt._loader import json_schema
from peerwatt._loader.community_file import FILE_NAME, load
from peerwatt._series import SeriesOptions
from peerwatt_schemas.errors import InputError


def write_community(
    folder: Path, example: str | None, grid: str | None, meters: Path | None, options: SeriesOptions
) -> tuple[Path, LoadedCommunity, list[str]]:
    """The file, what it loads as, and what the user should check. It overwrites nothing of the user's."""
    path = folder / FILE_NAME
    if path.exists():
        raise InputError(f"{path} exists already; choose another folder")
    if example and (grid or meters):
        raise InputError("--example has no use with --grid or --meters")
    if not meters and (unused := sorted(options.model_fields_set - ({"timezone"} if grid else set()))):
        raise InputError(f"--{unused[0].replace('_', '-')} has no use without --meters")
    draft = (
        from_own_files(folder, grid, meters, options)
        if grid or meters
        else from_example(example or "village")
    )
    try:
        copies = {folder / name: source for name, source in draft.files.items()}
        for target, source in copies.items():
            if target.exists() and not filecmp.cmp(source, target, shallow=False):
                raise InputError(f"{target} exists already, and differs from {source}; choose another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for target, source in copies.items():
            if not target.exists():
                target.parent.mkdir(exist_ok=True)
                shutil.copyfile(source, target)
        (folder / json_schema.FILE_NAME).write_text(json_schema.community_schema(), "utf-8")
        path.write_text(f"# yaml-language-server: $schema={json_schema.FILE_NAME}\n{draft.text}", "utf-8")
    except OSError as error:
        raise InputError(f"{error.filename or folder} cannot be written: {error.strerror}") from None
    try:
        return path, load(path), draft.notes
    except InputError as error:
        raise InputError([f"Wrote {path}, but it needs mending before it runs:", *error.problems]) from None
