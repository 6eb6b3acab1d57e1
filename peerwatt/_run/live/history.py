"""The changes that were made to a live run. The ledger lists them, and a whole community lies beside it.

A community holds the members' costs, so the ledger, which the dashboard reads, only says what differs.
"""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.upstream.parts import Linkage
from peerwatt._run.live.site import Site
from peerwatt_observer.ledger.database import Ledger
from peerwatt_schemas.base import Name, Record
from peerwatt_schemas.config.caps import Cap
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.profile import Rate

PriceKey = Literal["import_price", "export_price"]
_LINKAGE = "linkage.json"


class Prices(Record):
    """They stand in for those of the community file, in these slots."""

    member: Name | None = None
    """None: the community's supplier."""
    key: PriceKey
    first_slot: int
    values: Annotated[list[Rate], Field(min_length=1)]

    @property
    def slots(self) -> range:
        return range(self.first_slot, self.first_slot + len(self.values))


class _Stored(Record):
    format: Literal[1]
    loaded: LoadedCommunity


class Version(NamedTuple):
    """A community file's contents, and the slot from which they hold."""

    first_slot: int
    loaded: LoadedCommunity

    @property
    def names(self) -> list[str]:
        community = self.loaded.community
        return [each.name for each in community.members] + [each.name for each in community.managers]


def _file(site: Site, number: int) -> Path:
    return site.private / f"community-{number}.json"


def store(site: Site, number: int, loaded: LoadedCommunity) -> None:
    """Number 0 is the community with which the run began."""
    site.write(_file(site, number), _Stored(format=1, loaded=loaded).model_dump_json(exclude_defaults=True))


def store_linkage(site: Site, linkage: Linkage) -> None:
    site.write(site.private / _LINKAGE, linkage.model_dump_json())


def linkage(site: Site) -> Linkage:
    file = site.private / _LINKAGE
    return Linkage.model_validate_json(file.read_bytes()) if file.exists() else Linkage()


def _stored(site: Site, number: int) -> LoadedCommunity:
    try:
        return _Stored.model_validate_json(_file(site, number).read_bytes()).loaded
    except FileNotFoundError:
        raise InputError(
            f"{_file(site, number)} is missing. If an earlier version began this run, stop and resume it once"
        ) from None


def record(ledger: Ledger, first_slot: int, kind: str, description: str, terms: Record | None = None) -> int:
    """Within the caller's transaction. Returns the change's number."""
    made = datetime.now(UTC).isoformat(timespec="seconds")
    row = (first_slot, made, kind, description, terms.model_dump_json(exclude_none=True) if terms else "{}")
    return ledger.db.execute("INSERT INTO changes VALUES (NULL, ?, ?, ?, ?, ?)", row).lastrowid or 0


def _version_numbers(ledger: Ledger) -> list[tuple[int, int]]:
    """With their first slots. A change replaces those that were to begin no earlier than it does."""
    kept = [(0, 0)]
    for number, slot in ledger.rows(
        "SELECT number, first_slot FROM changes WHERE kind = 'community' ORDER BY 1"
    ):
        kept = [*(each for each in kept if each[1] < slot), (number, slot)]
    return kept


def latest_version(ledger: Ledger) -> int:
    """0 while the community is as it began."""
    return _version_numbers(ledger)[-1][0]


def versions(site: Site, ledger: Ledger) -> list[Version]:
    return [Version(slot, _stored(site, number)) for number, slot in _version_numbers(ledger)]


def latest_community(site: Site, ledger: Ledger) -> LoadedCommunity:
    return _stored(site, latest_version(ledger))


def _terms(ledger: Ledger, kind: str) -> list[str]:
    return [
        terms for (terms,) in ledger.rows("SELECT terms FROM changes WHERE kind = ? ORDER BY number", kind)
    ]


def prices(ledger: Ledger) -> list[Prices]:
    return list(map(Prices.model_validate_json, _terms(ledger, "prices")))


def caps(ledger: Ledger) -> list[Cap]:
    """Those that are not over."""
    every, now = map(Cap.model_validate_json, _terms(ledger, "cap")), ledger.next_slot
    return [cap for cap in every if cap.end_slot is None or cap.end_slot > now]
