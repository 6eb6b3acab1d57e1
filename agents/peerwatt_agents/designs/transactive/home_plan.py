"""A home's own business over one horizon: what it expects, how it answers an offer, and what follows."""

import math

import numpy as np

from peerwatt_agents.designs.transactive.expectations import expected
from peerwatt_agents.designs.transactive.hems import Hems, HomeSchedule
from peerwatt_agents.devices.household import Devices
from peerwatt_agents.devices.self_consumption import self_consume
from peerwatt_agents.participant.role import DeviceState, WindowResult
from peerwatt_schemas.community.devices import Forecast
from peerwatt_schemas.config.transactive import HomeSettings, levied
from peerwatt_schemas.messages.transactive import Offer
from peerwatt_schemas.profile import Floats, values


class HomeProblem:
    def __init__(self, settings: HomeSettings, first_slot: int, state: DeviceState) -> None:
        member, calendar = settings.member, settings.horizon.calendar
        self._settings, self._first_slot, self._state = settings, first_slot, state
        self.slots = slots = settings.horizon.length(first_slot)
        self._forecast = forecast = member.forecast or Forecast()
        load_kw, pv_kw = (
            expected(actual, given, forecast.method, calendar, first_slot, slots)
            for actual, given in ((member.load, forecast.load), (member.pv, forecast.pv))
        )
        self._columns = {"load_kw": load_kw, "pv_kw": pv_kw}
        battery, end_soc = member.battery, None
        if battery and battery.control == "self":
            output_kw, soc = self_consume(
                battery, state.get("soc", battery.soc), pv_kw - load_kw, calendar.slot_hours
            )
            load_kw, pv_kw = load_kw - np.maximum(output_kw, 0.0), pv_kw + np.minimum(output_kw, 0.0)
            self._columns |= {"battery_kw": output_kw, "soc": soc}
            self._state = state | {"soc": float(soc[0])}
        elif battery:
            end_soc = battery.least_end_soc(rolling=True)
        self._devices = Devices(member, calendar, first_slot, state, pv_kw - load_kw, end_soc)
        self._hems = Hems(load_kw, pv_kw, self._devices.stores)
        self._limit_kw = np.full(slots, member.connection_kw or math.inf)

    def answer(self, offer: Offer) -> HomeSchedule:
        settings = self._settings
        buy_price, sell_price = np.array(offer.buy_price), np.array(offer.sell_price)
        if self._forecast.price is not None:
            buying, selling = 1 + settings.margins.buy_margin, 1 + settings.margins.sell_margin
            day_ahead = values(self._forecast.price, self._first_slot, self.slots)[1:]
            spread = buy_price[0] / buying - sell_price[0] / selling
            buy_price[1:], sell_price[1:] = buying * day_ahead, selling * (day_ahead - spread)
        buy_price += sum(levied(settings.levies, settings.horizon.calendar, self._first_slot, buy_price))
        min_kw, max_kw = -self._limit_kw, self._limit_kw.copy()
        if offer.min_kw is not None:
            min_kw[0] = min(max(offer.min_kw, min_kw[0]), max_kw[0])
        if offer.max_kw is not None:
            max_kw[0] = min(max(offer.max_kw, min_kw[0]), max_kw[0])
        # Hou, Eq. 34, with the adder on the prices where it prints it on the powers.
        return self._hems.solve(buy_price + offer.adder, sell_price + offer.adder, min_kw, max_kw)

    def alone(self) -> HomeSchedule:
        """With no prices, it serves itself, and feeds in nothing that the grid was not checked for."""
        stores, nothing = self._devices.stores, np.zeros(self.slots)
        dear = 1 + 2 * max((store.wear / store.discharge_efficiency for store in stores), default=0.0)
        # The price falls a little, so that the battery serves the present first.
        return self._hems.solve(dear * np.linspace(1.01, 1, self.slots), nothing, -self._limit_kw, nothing)

    def reactive_kvar(self, net_kw: Floats) -> Floats | None:
        member = self._settings.member
        if member.reactive_kvar is None and member.power_factor is None:
            return None
        factor = member.power_factor or 1.0
        fixed_kvar = values(member.reactive_kvar, self._first_slot, self.slots)
        return fixed_kvar + math.sqrt(1 - factor**2) / factor * net_kw

    def carry_out(self, schedule: HomeSchedule) -> WindowResult:
        """The first slot alone."""
        columns, state = self._devices.account(schedule.outputs_kw, 1)
        columns |= self._columns | {"power_kw": schedule.net_kw, "curtailed_kw": schedule.curtailed_kw}
        columns["value"] = 0.0 - columns.get("wear_cost", np.zeros(1))
        private_record = {name: column[:1].tolist() for name, column in columns.items()}
        return WindowResult(private_record=private_record, state=self._state | state)
