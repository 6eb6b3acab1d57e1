"""Who has been invited, and who of them has been admitted."""

from collections.abc import Collection
from typing import Annotated, Any

from pydantic import Field

from peerwatt_broker.role import Refused
from peerwatt_schemas.base import COORDINATOR, RECORDER, Record, spelled
from peerwatt_schemas.config.process import CoordinatorSettings, ParticipantInfo
from peerwatt_schemas.messages.admission import GuestList


class Guests(Record):
    """An invited guest is admitted between windows, once it is online, and stays until it is revoked."""

    seq: int = 0
    invited: list[ParticipantInfo] = Field(default_factory=list)
    admitted: Annotated[list[ParticipantInfo], spelled("seated")] = Field(default_factory=list)

    @property
    def revoked(self) -> set[str]:
        """Those who still have a place in the current window."""
        return {participant.name for participant in self.admitted if participant not in self.invited}

    def invites(self, name: str) -> bool:
        return any(participant.name == name for participant in self.invited)

    def following(self, guests: GuestList, settings: CoordinatorSettings) -> "Guests":
        names = [
            COORDINATOR,
            RECORDER,
            *(participant.name for participant in (*settings.participants, *guests.participants)),
        ]
        if len(set(names)) < len(names):
            raise Refused("it names someone twice")
        buses = len(settings.grid.layout.buses) if settings.grid else 0
        if buses and not all(
            participant.bus is not None and 0 <= participant.bus < buses
            for participant in guests.participants
        ):
            raise Refused("a guest is not on a bus of the grid")
        return Guests(seq=guests.seq, invited=guests.participants, admitted=self.admitted)

    def readmitted(self, online: Collection[str]) -> "Guests":
        admitted = [
            participant
            for participant in self.invited
            if participant in self.admitted or participant.name in online
        ]
        return Guests(seq=self.seq, invited=self.invited, admitted=admitted)

    def on_the_clock(self, absent: Collection[str], settings: CoordinatorSettings) -> dict[str, Any]:
        """A guest knows the members of its invitation, so the clock tells it who has come and gone."""
        if not self.admitted:
            return {"absent": sorted(absent), "guests": None}
        guests = [participant.name for participant in self.admitted]
        return {"absent": sorted([*absent, *settings.left]), "guests": [*guests, *settings.joined]}
