"""A home that is known by its meters: from readings and forecasts to an offer, or to a plan of its own."""

import copy
import dataclasses
import logging
from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from pydantic import Field

from peerwatt_agents.designs.peer_to_peer.home_plan import HomePlan
from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import QuadraticCost
from peerwatt_agents.designs.peer_to_peer.storage_plan import StoragePlan
from peerwatt_agents.guest.device import Offer, Slot
from peerwatt_agents.guest.forecast_topic import PublishedForecast
from peerwatt_agents.guest.history import History, Quantity, Sums, blended
from peerwatt_agents.guest.readings import Readings
from peerwatt_agents.guest.source import Alone, Outlook
from peerwatt_agents.guest.stores import NOW, HomeStores, Stay
from peerwatt_schemas.base import CREDIBLE_CONNECTIONS, Record
from peerwatt_schemas.community.file import Calendar
from peerwatt_schemas.community.member import Member
from peerwatt_schemas.config.agent_file import Home
from peerwatt_schemas.messages.window import EstimateCause
from peerwatt_schemas.profile import Floats

_QUANTITIES: tuple[Quantity, Quantity] = ("load", "pv")
_SAMPLE_SECONDS = 300.0


class _Kept(Record):
    history: dict[Quantity, Sums] = Field(default_factory=dict)
    stays: dict[str, Stay] = Field(default_factory=dict)


class _HomeOffer(Offer):
    def __init__(self, plan: HomePlan | StoragePlan, stores: HomeStores) -> None:
        super().__init__(plan.cost_model)
        self._plan, self._stores = plan, stores

    def set_points(self, net_kw: Floats) -> dict[str, Floats]:
        return self._stores.set_points(self._plan, net_kw)

    def curtails(self, net_kw: Floats) -> Floats:
        return np.array(self._plan.carry_out(net_kw).private_record["curtailed_kw"])

    def without_market(self, import_price: Floats, export_price: Floats) -> tuple[Floats, Floats]:
        # The market's plan must remember its latest answer.
        return copy.deepcopy(self._plan).without_market(import_price, export_price)

    def steady_kw(self, import_price: Floats, export_price: Floats) -> Floats | None:
        plan = copy.deepcopy(self._plan)
        plan.without_market(import_price, export_price)
        return plan.steady_kw(import_price, export_price)


class Meters:
    """With no reading of the load it estimates. With none of PV or charge, it counts on no PV or battery."""

    def __init__(
        self, name: str, home: Home, connection_kw: float, clock: Callable[[], float], kept: Any = None
    ) -> None:
        self._name, self._home, self._connection_kw = name, home, connection_kw
        self._log = log = logging.getLogger(f"peerwatt.{name}")
        memory = _Kept.model_validate(kept or {})
        self._stores = stores = HomeStores(home, memory.stays)
        self._histories = {key: History(key, memory.history.get(key, {})) for key in _QUANTITIES}
        loads = {"load": home.load} | {f"load_{at}": each for at, each in enumerate(home.other_loads, 2)}
        self._parts = {
            "load": {key: each for key, each in loads.items() if each},
            "pv": {"pv": home.pv} if home.pv else {},
        }
        self._credible_kw = CREDIBLE_CONNECTIONS * connection_kw
        max_kw = self._credible_kw + stores.power_kw
        self._readings = Readings(
            self._parts["load"] | self._parts["pv"] | stores.readings, max_kw, clock, log
        )
        self._forecasts = {
            key: PublishedForecast(source, (reading and reading.max_kw) or max_kw, log)
            for key, source, reading in (
                ("load", home.load_forecast, home.load),
                ("pv", home.pv_forecast, home.pv),
            )
            if source
        }
        self.topics = self._readings.topics | {each.topic for each in self._forecasts.values()}
        self.labels, self.plans = stores.labels, stores.plans
        self.missing: dict[str, str] = {}

    def connected(self, connection_kw: float) -> None:
        self._connection_kw, self._credible_kw = connection_kw, CREDIBLE_CONNECTIONS * connection_kw
        self._readings.max_kw = self._credible_kw + self._stores.power_kw

    def kept(self) -> Any:
        history = {key: each.sums for key, each in self._histories.items()}
        return _Kept(history=history, stays=self._stores.stays).model_dump(mode="json")

    def hear(self, topic: str, payload: bytes) -> None:
        self._readings.hear(topic, payload)
        for forecast in self._forecasts.values():
            if forecast.topic == topic:
                forecast.hear(payload)

    def elapse(self, until: datetime, seconds: float, set_points: Mapping[str, float]) -> None:
        values = self._values()
        self._stores.count(values, set_points, seconds / 3600)
        parts = int(np.ceil(seconds / _SAMPLE_SECONDS))
        for key, history in self._histories.items():
            for part in range(parts if key in values else 0):
                middle = until.astimezone(UTC) - timedelta(seconds=seconds * (part + 0.5) / parts)
                history.add(middle.astimezone(until.tzinfo), values[key], seconds / parts)

    def offer(self, outlook: Outlook, fallback: QuadraticCost) -> Offer:
        values = self._values()
        if "load" in values:
            return _HomeOffer(self._plan(outlook.slots, values, anew=True), self._stores)
        impossible = any(map(self._readings.is_impossible, self._parts["load"]))
        cause: EstimateCause = "impossible" if impossible or self._load_is_read else "missing"
        if np.isnan(self._expected_kw("load", outlook.slots)[0]):
            return Offer(fallback, cause)
        power_kw, _ = self._alone(outlook, values)
        power_kw = power_kw.clip(-self._connection_kw)
        return Offer(QuadraticCost(fallback.a, fallback.b, power_kw, power_kw), cause)

    def alone(self, outlook: Outlook) -> Alone:
        values = self._values()
        power_kw, set_points = self._alone(outlook, values)
        known = "load" in values and "pv" not in self.missing
        return Alone(
            float(power_kw[0]) if known else None, {key: float(kw[0]) for key, kw in set_points.items()}
        )

    def followable(self, slot: Slot, time: float, means_kw: Mapping[str, float]) -> dict[str, float]:
        return self._stores.followable(slot, time, means_kw)

    @property
    def _load_is_read(self) -> bool:
        return not self._parts["load"].keys() & self._readings.missing.keys()

    def _values(self) -> dict[str, float]:
        """`load` is the sum of the loads, and is left out unless it can be believed."""
        values, before = self._readings.fresh(), self.missing
        self.missing = dict(self._readings.missing)
        load_kw = sum(values.pop(key, np.nan) for key in self._parts["load"])
        if load_kw - values.get("pv", 0.0) - self._stores.power_kw * ("soc" in values) > self._credible_kw:
            self.missing["load"] = f"is {load_kw:g} kW in all, which the connection cannot carry"
            if "load" not in before:
                self._log.warning("the load %s", self.missing["load"])
        elif self._load_is_read:
            values["load"] = load_kw
        return values

    def _expected_kw(self, key: Quantity, slots: list[Slot]) -> Floats:
        usual_kw = self._histories[key].usual_kw(slots)
        published_kw = self._forecasts[key].expected_kw(slots) if key in self._forecasts else usual_kw
        return np.where(np.isnan(published_kw), usual_kw, published_kw)

    def _plan(self, slots: list[Slot], values: Mapping[str, float], *, anew: bool) -> HomePlan | StoragePlan:
        home, hours, count = self._home, slots[0].hours, len(slots)
        load_kw = blended("load", self._expected_kw("load", slots), values.get("load"), hours)
        pv_kw = np.zeros(count)
        if "pv" in values:
            pv_kw = blended("pv", self._expected_kw("pv", slots), values["pv"], hours)
        # A meter at the connection reads below zero when the home feeds in, and an inverter does at night.
        surplus_kw = pv_kw - np.nan_to_num(load_kw)
        surplus_kw[1:] = surplus_kw[1:].clip(-self._connection_kw)
        start = slots[0].start
        calendar = Calendar(
            start=start.astimezone(UTC) - timedelta(hours=hours * NOW),
            timezone=getattr(start.tzinfo, "key", "UTC"),
            slot_minutes=round(hours * 60),
            slots=NOW + count,
        )
        starting = self._stores.starting(values, calendar, count, anew=anew)
        member = Member(
            name=self._name,
            connection_kw=self._connection_kw,
            load=[0.0] * NOW + (-surplus_kw).clip(0.0).tolist(),
            pv=[0.0] * NOW + surplus_kw.clip(0.0).tolist(),
            flexibility=home.flexibility,
            cost=home.cost,
            utility=home.utility,
            **starting.fields,
        )
        if member.plans_ahead:
            return StoragePlan(member, calendar, NOW, count, starting.state)
        return HomePlan(member, hours, NOW, count, starting.state)

    def _alone(self, outlook: Outlook, values: Mapping[str, float]) -> tuple[Floats, dict[str, Floats]]:
        plan = self._plan(outlook.slots, values, anew=False)
        low_kw, high_kw = (kw.clip(plan.cost_model.min_kw, plan.cost_model.max_kw) for kw in outlook.range_kw)
        if isinstance(plan, StoragePlan):
            plan.cost_model.min_kw, plan.cost_model.max_kw = low_kw, high_kw
        else:
            plan.cost_model = dataclasses.replace(plan.cost_model, min_kw=low_kw, max_kw=high_kw)
        power_kw, _ = plan.without_market(outlook.import_price, outlook.export_price)
        return power_kw, self._stores.set_points(plan, power_kw)
