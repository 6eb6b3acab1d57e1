"""Design `bilateral`: members trade with each other and with the external grid."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from peerwatt._alone import diary_alone
from peerwatt._designs import Part, common
from peerwatt._files.mistakes import Mistakes
from peerwatt._printed_rci import check_printed_rci, measure_printed_rci
from peerwatt._routes import Routes, managers_of
from peerwatt._study import Study
from peerwatt._trading import Trading, check_trading
from peerwatt_observer.ledger import PUBLIC, Ledger
from peerwatt_schemas.base import COORDINATOR, EXTERNAL_GRID, RECORDER
from peerwatt_schemas.community import Community
from peerwatt_schemas.config import ExternalGridSettings, ManagerSettings, ProsumerSettings, Seat
from peerwatt_schemas.profile import values

if TYPE_CHECKING:
    from peerwatt._comparison import Clear, Row


def check(community: Community, mistakes: Mistakes) -> None:
    managers = community.managers or managers_of(community)
    check_trading(community, mistakes, [manager.name for manager in managers])
    check_printed_rci(community, mistakes)


def parts(study: Study, ledger: str) -> Iterator[Part]:
    community = study.community
    trading = Routes(study)
    seats = [*common.seats(study), *(Seat(name=name) for name in trading.managers)]
    partners = trading.partners

    yield Part(COORDINATOR, "coordinator", common.coordinator_settings(study, seats))
    yield Part(RECORDER, "recorder", common.recorder_settings(study, seats, ledger, trading.fees()))
    tariff = community.external_grid
    yield Part(
        EXTERNAL_GRID, "external-grid", ExternalGridSettings(tariff=tariff, partners=partners(EXTERNAL_GRID))
    )
    for name in trading.managers:
        yield Part(name, "manager", ManagerSettings(partners=partners(name)))
    for member in community.members:
        own = ProsumerSettings(
            member=member,
            partners=partners(member.name),
            slot_minutes=community.slot_minutes,
            calendar=community.calendar() if member.plans_ahead else None,
        )
        yield Part(member.name, "prosumer", own)


def score(study: Study, ledger: Ledger) -> None:
    """Adds the welfare with no market, in which each member deals with the external grid alone."""
    community, slots = study.community, ledger.next_slot
    if not slots:
        return
    tariff, hours = community.external_grid, community.slot_hours
    import_price, export_price = (
        values(price, 0, slots) for price in (tariff.import_price, tariff.export_price)
    )
    alone, alone_kw = np.zeros(slots), np.zeros(slots)
    trading = Trading(study)
    for member in community.members:
        terms = trading.terms(member.name, EXTERNAL_GRID)
        on_buying, on_selling = terms.buy_cost + terms.buy_fee, terms.sell_cost + terms.sell_fee
        diary = diary_alone(community, member, import_price + on_buying, export_price - on_selling)
        power_kw = diary["power_kw"]
        alone += np.where(power_kw > 0, export_price, import_price) * power_kw + diary["value"] / hours
        alone_kw += power_kw
    # The slope makes the exchange dearer than the posted prices say.
    exchange = ledger.rows("SELECT power_kw FROM dispatch WHERE agent = ? ORDER BY slot", EXTERNAL_GRID)
    slope_cost = tariff.slope / 2 * np.array(exchange).ravel() ** 2
    alone -= tariff.slope / 2 * alone_kw**2
    ledger.add_figures(
        [
            (PUBLIC, 0, {"no_market_welfare": (alone * hours).tolist()}),
            (EXTERNAL_GRID, 0, {"value": (-slope_cost * hours).tolist()}),
        ]
    )
    measure_printed_rci(study, ledger)


def compare(study: Study, clear: "Clear") -> Iterator["Row"]:
    from peerwatt._comparison import market_rows

    return market_rows(study, clear)
