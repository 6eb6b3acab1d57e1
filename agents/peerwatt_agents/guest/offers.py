"""Offers that the owner's program publishes as JSON: bounds and a cost, for every slot or by time."""

import logging
import math
from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, model_validator

from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import QuadraticCost
from peerwatt_agents.guest.device import Offer, Slot
from peerwatt_agents.guest.forecast_topic import moment, seconds
from peerwatt_agents.guest.readings import pick
from peerwatt_agents.guest.source import Alone, Outlook
from peerwatt_schemas.base import MAX_WINDOW_SLOTS, Record
from peerwatt_schemas.config.agent_file import Offers

_MAX_RATE = 1e6
_Time = Annotated[datetime, BeforeValidator(moment)]
_Kw = Annotated[float, Field(strict=True)]


class _Terms(Record):
    min_kw: _Kw
    max_kw: _Kw
    a: Annotated[float, Field(ge=0, le=_MAX_RATE, strict=True)] = 0.0
    b: Annotated[float, Field(ge=-_MAX_RATE, le=_MAX_RATE, strict=True)] = 0.0
    start: _Time | None = None
    end: _Time | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_kw > self.max_kw:
            raise ValueError(f"min_kw is above max_kw: {self.min_kw:g} and {self.max_kw:g}")
        return self

    def covers(self, slot: Slot) -> bool:
        zone, middle = slot.start.tzinfo, slot.start.timestamp() + slot.hours * 1800
        begun = self.start is None or seconds(self.start, zone) <= middle
        return begun and (self.end is None or middle < seconds(self.end, zone))


_LIST = TypeAdapter[list[_Terms]](Annotated[list[_Terms], Field(min_length=1, max_length=MAX_WINDOW_SLOTS)])


class PublishedOffers:
    plans = False

    def __init__(self, name: str, offers: Offers, connection_kw: float, clock: Callable[[], float]) -> None:
        self.topics = {offers.topic}
        self.labels: dict[str, str] = {}
        self.missing: dict[str, str] = {}
        self._offers, self._connection_kw, self._clock = offers, connection_kw, clock
        self._log = logging.getLogger(f"peerwatt.{name}")
        self._terms: list[_Terms] = []
        self._fault, self._heard_at = "has not arrived", math.inf

    def connected(self, connection_kw: float) -> None:
        self._connection_kw = connection_kw

    def hear(self, topic: str, payload: bytes) -> None:
        if topic not in self.topics:
            return
        self._terms, self._heard_at, self._fault = [], self._clock(), "does not cover this slot"
        try:
            data = pick(payload, None)
            self._terms = _LIST.validate_python(data if isinstance(data, list) else [data])
        except ValidationError as error:
            first = error.errors(include_input=False)[0]
            where = "".join(f"{str(key)[:40]}: " for key in first["loc"][1:])
            self._fault = f"cannot be used: {where}{first['msg'].removeprefix('Value error, ')}"
        except ValueError as error:
            self._fault = str(error)

    def elapse(self, until: datetime, seconds: float, set_points: Mapping[str, float]) -> None:
        """It keeps no history."""

    def followable(self, slot: Slot, time: float, means_kw: Mapping[str, float]) -> dict[str, float]:
        return {}

    def kept(self) -> Any:
        return None

    def offer(self, outlook: Outlook, fallback: QuadraticCost) -> Offer:
        curve = self._curve(outlook.slots)
        return Offer(fallback, "missing") if curve is None else Offer(curve)

    def alone(self, outlook: Outlook) -> Alone:
        if (curve := self._curve(outlook.slots)) is None:
            return Alone(None, {})
        power_kw, _ = Offer(curve).without_market(outlook.import_price, outlook.export_price)
        return Alone(float(power_kw.clip(*outlook.range_kw).clip(curve.min_kw, curve.max_kw)[0]), {})

    def _curve(self, slots: list[Slot]) -> QuadraticCost | None:
        """None unless the first slot is covered. In a later one that is not, it offers nothing."""
        stale = self._clock() - self._heard_at > (self._offers.stale_seconds or math.inf)
        chosen = [next((each for each in reversed(self._terms) if each.covers(slot)), None) for slot in slots]
        fault = f"is older than {self._offers.stale_seconds:g} s" if stale else self._fault
        before, self.missing = self.missing, {"offer": fault} if stale or chosen[0] is None else {}
        if self.missing:
            if self.missing != before:
                self._log.warning("the offer on %s %s", self._offers.topic, fault)
            return None
        rows = np.array([(e.a, e.b, e.min_kw, e.max_kw) if e else (0.0,) * 4 for e in chosen]).T
        return QuadraticCost(rows[0], rows[1], *rows[2:].clip(-self._connection_kw, self._connection_kw))
