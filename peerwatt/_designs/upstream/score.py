"""What a wholesale market and its communities come to together, once all have closed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from peerwatt._community.markets import Coupling, Market
from peerwatt._designs.upstream.parts import settings_of
from peerwatt_observer.ledger.database import PUBLIC, Ledger
from peerwatt_observer.results.left_out import left_out
from peerwatt_observer.results.summary import external_trade_kwh, figure_total
from peerwatt_observer.results.welfare import welfare_by_slot
from peerwatt_schemas.base import EXTERNAL_GRID
from peerwatt_schemas.community.upstream import UplinkSettings
from peerwatt_schemas.messages.day_ahead import PRICE_PARTS
from peerwatt_schemas.profile import Floats

_FIGURE = "SELECT slot, value FROM figures WHERE name = ? AND agent = ?"
_DISPATCH = "SELECT slot, power_kw FROM dispatch WHERE agent = ?"
_VOLTAGE = "json_extract(grid_states, '$.state.voltage_pu[' || ? || ']')"
_NOTICEABLE_PU = 1e-3
_SETTLED = "SELECT slot, settled FROM slots"


def _column(ledger: Ledger, query: str, *parameters: Any) -> Floats:
    """Zero in a slot that the query does not give."""
    found = dict(ledger.rows(query, *parameters))
    return np.array([found.get(slot, 0.0) for slot in range(ledger.next_slot)])


def _counts(ledger: Ledger) -> dict[str, int]:
    [(violations, unsettled)] = ledger.rows("SELECT count(problem), total(NOT settled) FROM slots")
    return {"violations": violations, "unsettled_slots": int(unsettled)}


def score(coupling: Coupling, ledgers: Mapping[str, Ledger]) -> None:
    """`ledgers` are by the market's name."""
    above = ledgers[coupling.above.name]
    known = not any(map(left_out, ledgers.values()))
    welfare, rows, own_figures = float(welfare_by_slot(above)[0].sum()), [], []
    for below in coupling.below:
        ledger, terms = ledgers[below.name], settings_of(coupling.above, below)
        own = _reprice(below, terms, ledger, above)
        voltage = {"voltage_note": _voltage_note(below, ledger, above)}
        own_figures.append(own | voltage)
        imported_kwh, exported_kwh = external_trade_kwh(ledger)
        charges = terms.import_charge * imported_kwh + terms.export_charge * exported_kwh
        rate = terms.exchange_rate or 1.0
        welfare += (figure_total(ledger, "value") - charges) / rate
        private = {
            "preferences_and_fees": float(welfare_by_slot(ledger)[1].sum()) / rate,
            "curtailed_kwh": figure_total(ledger, "curtailed_kw") * below.loaded.community.slot_hours,
        }
        renegotiations = ledger.value("SELECT max(value) FROM figures WHERE name = 'renegotiations'")
        rows.append(
            _dealings(below, above)
            | {"imbalance_kwh": own["imbalance_kwh"], "renegotiations": int(renegotiations or 0)}
            | (dict.fromkeys(private) if left_out(ledger) else private)
            | _counts(ledger)
            | voltage
        )
    above.put(communities={"joint_welfare": welfare if known else None, "communities": rows})
    for below, figures in zip(coupling.below, own_figures, strict=True):
        rate = settings_of(coupling.above, below).exchange_rate or 1.0
        whole = {"community": coupling.above.name, "joint_welfare": rate * welfare if known else None}
        ledgers[below.name].put(upstream=whole | figures | _counts(above))


def _dealings(below: Market, above: Ledger) -> dict[str, Any]:
    """In the wholesale market's currency. A slot that did not clear has no price."""
    about, name = above.about, below.name
    energy_kwh = about.calendar.slot_hours * _column(above, _DISPATCH, name)
    parts = {part: _column(above, _FIGURE, f"price_{part}", name) for part in PRICE_PARTS}
    price = np.sum(list(parts.values()), axis=0)
    cleared = price[_column(above, _SETTLED) > 0]
    spread = (cleared.min(), cleared.mean(), cleared.max()) if len(cleared) else (None,) * 3
    return {
        "name": name,
        "bus": about.layout.buses[below.bus].name if about.layout and below.bus is not None else None,
        "members": len(below.loaded.community.members),
        "bought_kwh": float(np.maximum(-energy_kwh, 0.0).sum()),
        "sold_kwh": float(np.maximum(energy_kwh, 0.0).sum()),
        **dict(zip(("min_price", "mean_price", "max_price"), spread, strict=True)),
        "paid": 0.0 - float(price @ energy_kwh),
        "paid_for_congestion": 0.0 - float(parts["congestion"] @ energy_kwh),
    }


def _voltage_note(below: Market, ledger: Ledger, above: Ledger) -> str | None:
    """A feeder is checked at the supply voltage of its own file, and the grid above may deliver another."""
    rules, layout = ledger.about.rules, ledger.about.layout
    if rules is None or layout is None or below.bus is None:
        return None
    ratio = above.about.calendar.slot_minutes // ledger.about.calendar.slot_minutes
    supplied = dict(above.rows(f"SELECT slot, {_VOLTAGE} FROM slots", below.bus))
    query = f"SELECT slot, {_VOLTAGE}, min_voltage_pu, max_voltage_pu FROM slots"
    (low, high), outside = rules.voltage_pu, []
    for slot, assumed, *extremes in ledger.rows(query, layout.slack_buses[0]):
        if assumed is not None and (actual := supplied.get(slot // ratio)) is not None:
            shifted = [voltage + actual - assumed for voltage in extremes]
            outside.append(max((max(low - each, each - high), each) for each in shifted))
    if not (outside := [each for each in outside if each[0] > _NOTICEABLE_PU]):
        return None
    return (
        f"{below.name} was checked at the supply voltage in its own grid file. At the voltage that "
        f"{above.about.name} has at its bus, it would reach about {max(outside)[1]:.3f} p.u., and be outside "
        f"{low:g} to {high:g} in {len(outside)} slots, unless a tap changer holds the voltage. Set vm_pu "
        "of its ext_grid, or narrow its grid.voltage_pu."
    )


def _reprice(below: Market, terms: UplinkSettings, ledger: Ledger, above: Ledger) -> dict[str, float]:
    """Puts the wholesale price in place of the posted tariff. Returns figures in the community's currency."""
    rate, slots, hours = terms.exchange_rate or 1.0, ledger.next_slot, below.loaded.community.slot_hours

    def spread(query: str, *parameters: Any) -> Floats:
        return np.pad(_column(above, query, *parameters).repeat(terms.ratio), (0, slots))[:slots]

    parts = {part: rate * spread(_FIGURE, f"price_{part}", below.name) for part in PRICE_PARTS}
    price, exchange_kw = np.sum(list(parts.values()), axis=0), _column(ledger, _DISPATCH, EXTERNAL_GRID)
    # An unsettled slot was billed at the posted tariff.
    wholesale = (_column(ledger, _SETTLED) > 0) & (not terms.isolated)
    posted = below.loaded.community.external_grid.prices(0, slots)
    prices, dearer = {"wholesale_price": price}, 0.0
    sides = (
        ("import_price", "seller", 1, terms.import_charge),
        ("export_price", "buyer", -1, terms.export_charge),
    )
    for (key, side, sign, charge), before in zip(sides, posted, strict=True):
        prices[key] = np.where(wholesale, price + sign * charge, _column(ledger, _FIGURE, key, PUBLIC))
        query = f"SELECT slot, total(power_kw) FROM contracts WHERE {side} = ? GROUP BY slot"
        dearer += (
            sign * hours * float((wholesale * (prices[key] - before)) @ _column(ledger, query, EXTERNAL_GRID))
        )
    ledger.add_figures([(PUBLIC, 0, {key: column.tolist() for key, column in prices.items()})])
    imbalance_kw = (exchange_kw + spread(_DISPATCH, below.name)).reshape(-1, terms.ratio).sum(axis=1)
    return {
        "imbalance_kwh": hours * float(np.abs(imbalance_kw).sum()),
        "paid_above_posted": dearer,
        "paid_for_congestion": hours * float((wholesale * parts["congestion"]) @ exchange_kw) + 0.0,
        "congested_slots": int(np.count_nonzero(wholesale * parts["congestion"].round(6))),
    }
