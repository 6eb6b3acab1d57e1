"""Keys that their owner has chosen to keep, with which an audit opens that owner's recorded messages."""

import contextlib
import functools
import json
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal

from pydantic import ConfigDict, Field, ValidationError

from peerwatt_broker.role import Refused
from peerwatt_broker.sealing.keys import pair_key
from peerwatt_broker.sealing.seal import Seal
from peerwatt_schemas.base import Name, Record
from peerwatt_schemas.config.keyring import Key, Keyring
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.errors import InputError

SUFFIX = ".keys"


class KeyRecord(Record):
    """One line of a key log. An invitation and a process's configuration hold the same fields."""

    model_config = ConfigDict(extra="ignore")

    format: Literal[1]
    community: Name
    run: Name
    name: Name
    keyring: Keyring | None = None
    agreed: dict[Name, Key] = Field(default_factory=dict, repr=False)
    """By partner: a key that the two have agreed."""


def append(path: Path, record: KeyRecord) -> None:
    """Only its owner may read the file."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600), "a") as file:
            print(record.model_dump_json(exclude_defaults=True), file=file)
    except OSError as error:
        raise InputError(f"cannot write the keys to {path}: {error.strerror}") from None


def keep(folder: Path, configs: Iterable[ProcessConfig]) -> None:
    """One file for each process. A resumed run adds its new keys."""
    for config in configs:
        for part in (config, config.upstream):
            if part and part.keyring:
                name = part.known_as or part.name
                record = KeyRecord(
                    format=1, community=part.community, run=part.run, name=name, keyring=part.keyring
                )
                append(folder / f"{config.name}{SUFFIX}", record)


def _records(path: Path) -> Iterator[KeyRecord]:
    try:
        text = path.read_bytes()
        text = text.decode(json.detect_encoding(text)).strip().encode()
        try:
            yield KeyRecord.model_validate_json(text)
        except ValidationError:
            yield from (KeyRecord.model_validate_json(line) for line in text.splitlines() if line.strip())
    except OSError as error:
        raise InputError(f"--keys: cannot read {path}: {error.strerror}") from None
    except ValueError:
        raise InputError(
            f"--keys: {path} is no key log, and no invitation or configuration of a sealed community"
        ) from None


def _seal(run: str, records: list[KeyRecord]) -> Seal:
    @functools.cache
    def pair_keys(other: str) -> list[bytes]:
        dealt = [pair_key(each.keyring, other) for each in records if each.keyring]
        return [*dealt, *(bytes.fromhex(each.agreed[other]) for each in records if other in each.agreed)]

    return Seal(run, pair_keys)


class KeptKeys:
    """Those of one run, by their owner's name."""

    def __init__(self, paths: Iterable[Path], community: str, run: str) -> None:
        """A folder stands for the key logs in it."""
        by_owner: dict[str, list[KeyRecord]] = defaultdict(list)
        for path in paths:
            files = sorted(path.glob(f"*{SUFFIX}")) if path.is_dir() else [path]
            records = [each for file in files for each in _records(file) if each.keyring or each.agreed]
            ours = [each for each in records if (each.community, each.run) == (community, run)]
            if not ours:
                raise InputError(f"--keys: {path} holds no keys of this run")
            for record in ours:
                by_owner[record.name].append(record)
        self._seals = {name: _seal(run, records) for name, records in by_owner.items()}

    def __contains__(self, name: str) -> bool:
        return name in self._seals

    def open(self, topic: str, sender: str, receiver: str, payload: bytes) -> bytes | None:
        """With the keys of either end. None if they are not here, or do not fit."""
        for owner, other in ((receiver, sender), (sender, receiver)):
            if owner in self._seals:
                with contextlib.suppress(Refused):
                    return self._seals[owner].read(topic, other, payload)
        return None
