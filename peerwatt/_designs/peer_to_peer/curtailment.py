"""The grid with no market: where it would break a limit, every member is cut by one share."""

import numpy as np

from peerwatt._community import settings
from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.peer_to_peer.dispatch import problems_of
from peerwatt_agents.designs.peer_to_peer.home_plan import HomePlan
from peerwatt_coordinator.designs.peer_to_peer.pro_rata import cut_pro_rata, ease_shifting
from peerwatt_coordinator.grid.feeder import Feeder, Injection
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.ledger.losses import Losses
from peerwatt_observer.ledger.members import members_of
from peerwatt_schemas.community.member import Member
from peerwatt_schemas.config.process import ParticipantInfo
from peerwatt_schemas.profile import Flags, Floats

Guest = tuple[ParticipantInfo, Floats]
"""With its power in each slot."""


def guests_of(loaded: LoadedCommunity, ledger: Ledger) -> list[Guest]:
    """And the attached members. Each with the power that the coordinator left it with no market."""
    names = set(members_of(ledger)) - {each.name for each in loaded.community.members if not each.attached}
    query = """SELECT slot, coalesce(no_market_kw, power_kw)
        FROM dispatch LEFT JOIN rights USING (slot, agent) WHERE agent = ?"""
    guests = [(each, np.zeros(ledger.next_slot)) for each in ledger.about.participants if each.name in names]
    for guest, power_kw in guests:
        for slot, power in ledger.rows(query, guest.name):
            power_kw[slot] = power
    return guests


def _on_the_grid(
    loaded: LoadedCommunity, power_kw: Floats, guests: list[Guest]
) -> tuple[Feeder | None, Injection]:
    community, (slots, members) = loaded.community, power_kw.shape
    participants = [*settings.participants(loaded)[:members], *(guest for guest, _ in guests)]
    power_kw = np.column_stack((power_kw, *(guest_kw for _, guest_kw in guests)))
    injection = Injection(power_kw, np.zeros_like(power_kw), np.zeros(len(participants)))
    if loaded.grid is None or community.grid is None:
        return None, injection
    for column, member in enumerate(community.members):
        reactive = Member(name="any", reactive_kvar=member.reactive_kvar, power_factor=member.power_factor)
        plan = HomePlan(reactive, community.slot_hours, 0, slots, {})
        injection.kvar_per_kw[column] = plan.kvar_per_kw
        injection.fixed_kvar[:, column] = 0.0 if plan.reactive_kvar is None else plan.reactive_kvar
    return Feeder(loaded.grid, community.grid, participants), injection


def within_limits(
    loaded: LoadedCommunity, power_kw: Floats, firm_kw: Floats, guests: list[Guest]
) -> tuple[Floats, Flags]:
    """The members' powers, and for each slot whether the grid holds. Where it cannot, nobody is cut."""
    (feeder, wanted), (slots, members) = _on_the_grid(loaded, power_kw, guests), power_kw.shape
    if feeder is None:
        return power_kw, np.ones(slots, bool)
    cut_kw, holds = cut_pro_rata(feeder, wanted, np.hstack((firm_kw, wanted.power_kw[:, members:])))
    return np.where(holds[:, None], cut_kw[:, :members], power_kw), holds


def eased(
    loaded: LoadedCommunity, power_kw: Floats, firm_kw: Floats, steady_kw: Floats, guests: list[Guest]
) -> tuple[Floats, Floats]:
    """The members' powers and their firm parts, with their devices eased in each window that needs it."""
    (feeder, wanted), (slots, members) = _on_the_grid(loaded, power_kw, guests), power_kw.shape
    assert feeder is not None
    guests_kw = wanted.power_kw[:, members:]
    firm_kw, steady_kw = np.hstack((firm_kw, np.minimum(guests_kw, 0.0))), np.hstack((steady_kw, guests_kw))
    # Rolling plans have no moment at which both leave the devices in the same state.
    length = slots if loaded.community.market.horizon_slots else settings.window_slots(loaded.community)
    spans = (slice(first, first + length) for first in range(0, slots, length))
    windows = [ease_shifting(feeder, wanted.at(span), firm_kw[span], steady_kw[span]) for span in spans]
    power_kw = np.vstack([point.power_kw for point, _ in windows])
    return power_kw[:, :members], np.vstack([firm for _, firm in windows])[:, :members]


def losses_cost(loaded: LoadedCommunity, ledger: Ledger, power_kw: Floats, guests: list[Guest]) -> Floats:
    """What each member would pay for the losses of these powers, for an hour of each slot."""
    (slots, members), losses = power_kw.shape, Losses.read(ledger, range(len(power_kw)))
    if losses is None:
        return np.zeros_like(power_kw)
    feeder, injection = _on_the_grid(loaded, power_kw, guests)
    assert feeder is not None
    takes_part = np.ones(injection.power_kw.shape, bool)
    takes_part[:, :members] = [not member.attached for member in loaded.community.members]
    for column, (guest, _) in enumerate(guests, members):
        booked = ledger.rows("SELECT slot FROM dispatch WHERE agent = ?", guest.name)
        takes_part[:, column] = np.isin(np.arange(slots), booked)
    losses_kw = feeder.losses_kw(feeder.flow(injection))
    losses = losses._replace(no_market_kw=np.where(np.isnan(losses_kw), losses.booked_kw, losses_kw))
    return losses.no_market_cost(injection.power_kw, takes_part)[:, :members]


def violations_at(loaded: LoadedCommunity, power_kw: Floats) -> int:
    """The slots that a run would report."""
    return sum(map(bool, problems_of(loaded.community.members, *_on_the_grid(loaded, power_kw, []))))
