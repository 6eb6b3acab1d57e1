"""A member of a day-ahead market. It answers each signal with the quantities that suit it best."""

import math
from typing import Any

import numpy as np

from peerwatt_agents.designs.day_ahead.assets import Asset, Call, asset_for
from peerwatt_agents.participant.role import DeviceState, Participant, WindowResult
from peerwatt_broker.role import Effect, Refused
from peerwatt_schemas.base import COORDINATOR
from peerwatt_schemas.config.day_ahead import BidderSettings
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.messages.day_ahead import Reserve
from peerwatt_schemas.messages.window import Clock, Message, Signal, Trade
from peerwatt_schemas.profile import Floats


class Bidder(Participant):
    _asset: Asset
    _offer_kw: Floats
    """(products, slots): power, then reserve up and down if it holds any."""

    def __init__(self, config: ProcessConfig, saved: str | None, settings: BidderSettings) -> None:
        super().__init__(config, saved)
        self._settings = settings
        factor = settings.member.power_factor
        self._kvar_per_kw = math.copysign(math.tan(math.acos(abs(factor))), factor) if factor else 0.0

    def begin(self, clock: Clock, state: DeviceState) -> None:
        self._asset = asset_for(self._settings, clock.first_slot, clock.slots, state)
        self._call = self._asset.opening_call(clock.reference_price)
        self._offer_kw = self._asset.respond(self._call)
        self._price = np.zeros(clock.slots)
        self._heard = self._answered = 0

    def revise(self, clock: Clock) -> None:
        """Who else takes part makes no difference to a member."""

    def hear(self, sender: str, message: Message, now: float) -> None:
        if isinstance(message, Signal) and message.seq > self._heard:
            self._call, self._heard = self._read(message), message.seq

    def work(self, now: float) -> tuple[list[Effect], bool, float]:
        news = self._heard > self._answered
        if news:
            call, self._answered = self._call, self._heard
            self._offer_kw = self._asset.respond(call)
            self._price = (call.price + call.weight * (call.target_kw - self._offer_kw))[0]
        return [], news, math.inf

    def report_fields(self, final: bool) -> dict[str, Any]:
        power_kw, *reserve_kw = self._offer_kw.tolist()
        reactive_kvar = self._asset.reactive_kvar
        return {
            "signal": self._answered,
            "power_kw": power_kw,
            "reactive_kvar": None if reactive_kvar is None else reactive_kvar.tolist(),
            "kvar_per_kw": self._kvar_per_kw,
            "reserve": Reserve(up_kw=reserve_kw[0], down_kw=reserve_kw[1]) if reserve_kw else None,
            "rounds": [self._answered] * len(power_kw) if final else None,
        }

    def conclude(self) -> tuple[dict[str, Any], WindowResult]:
        trade = Trade(power_kw=self._offer_kw[0].tolist(), price=self._price.tolist())
        return {"trades": {COORDINATOR: trade}}, self._asset.carry_out(self._offer_kw[0])

    def go_alone(self, first_slot: int, slots: int, state: DeviceState) -> WindowResult:
        asset = asset_for(self._settings, first_slot, slots, state)
        return asset.carry_out(asset.fallback_kw())

    def _read(self, signal: Signal) -> Call:
        products, slots = self._offer_kw.shape
        if signal.tariff is None or signal.target_kw is None or signal.weight is None:
            raise Refused("a day-ahead signal needs tariff, target_kw and weight")
        rows = [(np.negative(signal.tariff).tolist(), signal.target_kw, signal.weight)]
        rows += [(each.price, each.target_kw, each.weight) for each in signal.reserve or ()]
        if len(rows) != products or any(len(row[0]) != slots for row in rows) or min(signal.weight) <= 0:
            raise Refused(f"it needs a positive weight for each of {slots} slots and {products} products")
        return Call(*np.array(rows).transpose(1, 0, 2))


def create(config: ProcessConfig, saved: str | None) -> Bidder:
    return Bidder(config, saved, BidderSettings.model_validate(config.settings))
