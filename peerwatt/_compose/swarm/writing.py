"""`peerwatt compose --swarm`: the stack file's contents, and the folder of secrets beside it."""

import hashlib
import itertools
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from peerwatt import _compose as paths
from peerwatt._community.loaded import LoadedCommunity
from peerwatt._compose import swarm
from peerwatt._compose.file import literal
from peerwatt._compose.services import local_configs
from peerwatt._compose.swarm.dealing import Dealt, deal
from peerwatt._compose.swarm.placement import place
from peerwatt._compose.swarm.secret_files import Files, pack
from peerwatt._compose.swarm.stack import stack_file
from peerwatt._run.live.options import LiveOptions
from peerwatt_broker.disk import write_atomically
from peerwatt_observer.ledger.database import FILE_NAME, Ledger
from peerwatt_schemas.errors import InputError

_DEALT_FILE = "run.json"
_SUFFIX = ".secret"


class Stack(NamedTuple):
    contents: dict[str, Any]
    secrets: Path
    results: Path
    """The run's folder."""
    resumed: bool


def _is_unfinished(folder: Path, fingerprint: str | None = None) -> bool:
    if not (folder / FILE_NAME).is_file():
        return False
    with Ledger(folder) as ledger:
        return not ledger.get("finished") and fingerprint in (None, ledger.get("fingerprint"))


def _unfinished(secrets: Path, results: Path, identity: str) -> Dealt | None:
    """The run that these secrets were written for, if it has begun and not ended."""
    if not (file := secrets / _DEALT_FILE).exists():
        return None
    try:
        before = Dealt.model_validate_json(file.read_bytes())
    except ValidationError:
        raise InputError(
            f"{file} is damaged, or from a later version; remove {secrets} for a new run"
        ) from None
    if not _is_unfinished(results / before.folder):
        return None
    if before.identity != identity:
        raise InputError(
            f"the community, its options or its nodes have changed since {before.folder} began. Undo that to "
            f"go on with it, or end it with `docker stack rm` and remove {secrets}; its results are kept"
        )
    return before


def _check_released(path: Path, results: Path, loaded: LoadedCommunity) -> None:
    """An earlier release's stack has its passwords and keys in volumes, where this cannot see them."""
    if not path.is_file() or b"config.results:" not in path.read_bytes():
        return
    latest = max(results.glob(f"{loaded.community.name}-*"), default=None)
    if latest and _is_unfinished(latest, loaded.fingerprint):
        raise InputError(
            f"an earlier version wrote {path}, and its run {latest.name} is unfinished. Deploy that file to "
            "go on with it. For a new run, remove the file first"
        )


def _file(folder: Path, service: str, number: int) -> Path:
    return folder / f"{service}.{number}{_SUFFIX}"


def _store(folder: Path, kept: Dealt, files: Mapping[str, Files]) -> None:
    folder.mkdir(exist_ok=True)
    folder.chmod(0o700)
    write_atomically(folder / ".gitignore", "*\n")
    for old in folder.glob(f"*{_SUFFIX}"):
        old.unlink()
    for service, own in files.items():
        for number, part in enumerate(pack(own), 1):
            _file(folder, service, number).touch(0o600)
            _file(folder, service, number).write_bytes(part)
    write_atomically(folder / _DEALT_FILE, kept.model_dump_json())


def _parts(folder: Path, service: str) -> dict[str, str]:
    """Swarm never changes a secret, so each is named after its contents."""
    files = list(itertools.takewhile(Path.exists, (_file(folder, service, at) for at in itertools.count(1))))
    if not files:
        raise InputError(f"{_file(folder, service, 1)} is missing; remove {folder} for a new run")
    return {
        f"s{hashlib.sha256(file.read_bytes()).hexdigest()[:19]}": literal(f"./{folder.name}/{file.name}")
        for file in files
    }


def write_secrets(
    loaded: LoadedCommunity,
    path: Path,
    live: LiveOptions | None,
    remote_coordinator: bool,
    nodes: Sequence[str],
    workers: int | None,
) -> Stack:
    """`path` is where the stack file will lie."""
    configs = local_configs(loaded, live, remote_coordinator, workers)
    places = place(configs, nodes, workers)
    folder, results = path.with_name(f"{path.stem}.secrets"), path.with_name("results")
    options = [loaded.fingerprint, live and [live.pace, live.until_stopped], places]
    identity = hashlib.sha256(json.dumps(options).encode()).hexdigest()
    _check_released(path, results, loaded)
    before = _unfinished(folder, results, identity)
    # A study is dealt once. A live run gets renewed certificates, and its profiles for two more years.
    kept = before
    if kept is None or live:
        kept, files = deal(loaded, places, live, identity, before, results)
        _store(folder, kept, files)
    secrets = {name: _parts(folder, name) for name in (swarm.SETUP, swarm.RESULTS, paths.BROKER, *places)}
    # Swarm does not make the folder of a bind mount.
    results.mkdir(exist_ok=True)
    recorders = {config.name for config in configs if config.role == "recorder"}
    contents = stack_file(places, recorders, secrets, kept.folder, live)
    return Stack(contents, folder, results / kept.folder, before is not None)
