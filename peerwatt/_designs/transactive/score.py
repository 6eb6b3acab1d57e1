"""What each home would pay with no market: the same retail terms with no adder, curtailed pro rata."""

import numpy as np

from peerwatt._community.loaded import LoadedCommunity
from peerwatt._designs.peer_to_peer.curtailment import within_limits
from peerwatt._designs.transactive.parts import parts
from peerwatt_agents.designs.peer_to_peer.home_plan import HomePlan
from peerwatt_agents.designs.transactive.customers import Customers
from peerwatt_agents.designs.transactive.home_plan import HomeProblem
from peerwatt_agents.participant.role import DeviceState
from peerwatt_observer.ledger.database import Ledger
from peerwatt_observer.results.gains import record_no_market
from peerwatt_schemas.config.transactive import AggregatorSettings, HomeSettings, levied
from peerwatt_schemas.messages.transactive import Offer
from peerwatt_schemas.profile import Floats


def _unsteered(home: HomeSettings, offers: list[Offer]) -> Floats:
    """Its power, the value of its slots and what it curtails: (3, slots)."""
    member, slots = home.member, len(offers)
    if not member.devices and (member.battery is None or member.battery.control == "self"):
        plan = HomePlan(member, home.horizon.calendar.slot_hours, 0, slots, {})
        power_kw = plan.cost_model.max_kw
        return np.array((power_kw, np.zeros(slots), plan.surplus_kw - power_kw))
    columns = []
    state: DeviceState = {}
    for slot, offer in enumerate(offers):
        problem = HomeProblem(home, slot, state)
        result = problem.carry_out(problem.answer(offer))
        columns.append([result.private_record[name][0] for name in ("power_kw", "value", "curtailed_kw")])
        state = result.state
    return np.array(columns).T


def score(loaded: LoadedCommunity, ledger: Ledger) -> None:
    community, slots, hours = loaded.community, ledger.next_slot, loaded.community.slot_hours
    if not slots:
        return
    homes, unsteered, offers = {}, {}, list[Offer]()
    for name, _, settings in parts(loaded, ""):
        # Each aggregator comes before its homes, and opens with one offer to them all.
        if isinstance(settings, AggregatorSettings):
            first = settings.model_copy(update={"customers": settings.customers[:1]})
            openings = (Customers(first, 0, slot, 0, {}) for slot in range(slots))
            offers = [account.offer for each in openings for account in each.accounts.values()]
        elif isinstance(settings, HomeSettings):
            homes[name], unsteered[name] = settings, _unsteered(settings, offers)
    names = [member.name for member in community.members]
    wanted_kw, value, curtailed_kw = np.stack([unsteered[name] for name in names], axis=2)
    power_kw, holds = within_limits(loaded, wanted_kw, np.minimum(wanted_kw, 0.0), [])

    import_price, export_price = community.external_grid.prices(0, slots)
    members = {}
    for name, own_kw, own_value in zip(names, power_kw.T, value.T, strict=True):
        margins = homes[name].margins
        buy_price = (1 + margins.buy_margin) * import_price
        buy_price += sum(levied(homes[name].levies, community, 0, buy_price))
        price = np.where(own_kw > 0, (1 + margins.sell_margin) * export_price, buy_price)
        members[name] = -hours * float(price @ own_kw), float(own_value.sum())
    curtailed_kwh = hours * float((curtailed_kw + wanted_kw - power_kw).sum())
    record_no_market(ledger, members, curtailed_kwh, int((~holds).sum()))
