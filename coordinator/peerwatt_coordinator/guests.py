"""Who has been invited, and who of them has a seat."""

from collections.abc import Collection

from pydantic import Field

from peerwatt_broker.role import Refused
from peerwatt_schemas.admission import GuestList
from peerwatt_schemas.base import COORDINATOR, RECORDER, Record
from peerwatt_schemas.config import CoordinatorSettings, Seat


class Guests(Record):
    """Seats change between windows only. A guest gets one once it is online, and keeps it until revoked."""

    seq: int = 0
    invited: list[Seat] = Field(default_factory=list)
    seated: list[Seat] = Field(default_factory=list)

    @property
    def revoked(self) -> set[str]:
        """Those who still have a seat in the current window."""
        return {seat.name for seat in self.seated if seat not in self.invited}

    def invites(self, name: str) -> bool:
        return any(seat.name == name for seat in self.invited)

    def following(self, guests: GuestList, settings: CoordinatorSettings) -> "Guests":
        names = [COORDINATOR, RECORDER, *(seat.name for seat in (*settings.seats, *guests.seats))]
        if len(set(names)) < len(names):
            raise Refused("it names someone twice")
        buses = len(settings.grid.layout.buses) if settings.grid else 0
        if buses and not all(seat.bus is not None and 0 <= seat.bus < buses for seat in guests.seats):
            raise Refused("a guest is not on a bus of the grid")
        return Guests(seq=guests.seq, invited=guests.seats, seated=self.seated)

    def reseated(self, online: Collection[str]) -> "Guests":
        seated = [seat for seat in self.invited if seat in self.seated or seat.name in online]
        return Guests(seq=self.seq, invited=self.invited, seated=seated)
