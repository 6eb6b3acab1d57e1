"""An aggregator's customers in one window: their offers, their schedules, and the sums by bus."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from peerwatt_agents.designs.transactive.expectations import expected
from peerwatt_broker.role import Refused
from peerwatt_schemas.base import MAX_POWER_KW, MAX_PRICE
from peerwatt_schemas.config.transactive import AggregatorSettings, Customer
from peerwatt_schemas.messages.transactive import Offer, Schedule
from peerwatt_schemas.messages.window import BusSignal, BusSum
from peerwatt_schemas.profile import Floats, values

_MET_KW = 1e-5


@dataclass
class Account:
    customer: Customer
    offer: Offer
    fallback_kw: float
    schedule: Schedule | None = None

    @property
    def answered(self) -> bool:
        return self.schedule is not None and self.schedule.offer == self.offer.seq

    @property
    def power_kw(self) -> float:
        """In the first slot."""
        return self.schedule.power_kw[0] if self.schedule else self.fallback_kw

    def firm_room_kw(self, direction: int) -> float:
        """How far a cap might move it up (1) or down (−1). Not at all, once it has failed to follow one."""
        cap_kw = self.offer.min_kw if direction > 0 else self.offer.max_kw
        if self.schedule is None or (cap_kw is not None and direction * (cap_kw - self.power_kw) > _MET_KW):
            return 0.0
        return self.customer.up_kw if direction > 0 else self.customer.down_kw + max(self.power_kw, 0.0)


class Customers:
    def __init__(
        self,
        settings: AggregatorSettings,
        window: int,
        first_slot: int,
        seq: int,
        last_kw: Mapping[str, float],
    ) -> None:
        own, tariff, calendar = settings.own, settings.day_ahead, settings.horizon.calendar
        self.slots = slots = settings.horizon.length(first_slot)
        buying = expected(tariff.import_price, own.price_forecast, own.forecast, calendar, first_slot, slots)
        selling = expected(tariff.export_price, None, own.forecast, calendar, first_slot, slots)
        if own.price_forecast is not None:
            selling = buying - (buying[0] - selling[0])
        # Hou, Eq. 35 and 36.
        offer = Offer(
            window=window,
            seq=seq,
            buy_price=((1 + own.buy_margin) * buying).clip(-MAX_PRICE, MAX_PRICE).tolist(),
            sell_price=((1 + own.sell_margin) * selling).clip(-MAX_PRICE, MAX_PRICE).tolist(),
            adder=[0.0] * slots,
        )
        self.up_price, self.down_price = (
            values(price, first_slot, slots) for price in (settings.up_price, settings.down_price)
        )
        self.accounts = {
            each.name: Account(each, offer, min(last_kw.get(each.name, 0.0), 0.0))
            for each in settings.customers
        }
        self.at_bus: dict[int, list[Account]] = defaultdict(list)
        for account in self.accounts.values():
            self.at_bus[account.customer.bus].append(account)
        self.due = set(self.accounts)
        """Customers that should be sent their offer."""
        self._signals: Mapping[int, BusSignal] = {}

    def steer(self, signals: Mapping[int, BusSignal]) -> None:
        if signals.keys() != self.at_bus.keys() or any(len(s.adder) != self.slots for s in signals.values()):
            raise Refused("it does not fit this aggregator's buses and horizon")
        self._signals = signals
        for bus, signal in signals.items():
            lifted = {side: None for side in ("min_kw", "max_kw") if getattr(signal, side) is None}
            for account in self.at_bus[bus]:
                self._revise(account, adder=signal.adder, **lifted)

    def share_caps(self) -> bool:
        """Pass on what a bus still lacks of its cap to those who may have room. True: somebody was asked."""
        asked = False
        for bus, signal in self._signals.items():
            accounts = self.at_bus[bus]
            for side, cap_kw, direction in (("min_kw", signal.min_kw, 1), ("max_kw", signal.max_kw, -1)):
                gap_kw = 0.0 if cap_kw is None else cap_kw - sum(account.power_kw for account in accounts)
                if direction * gap_kw <= 10 * _MET_KW * len(accounts):
                    continue
                rooms_kw = [account.firm_room_kw(direction) for account in accounts]
                for account, room_kw in zip(accounts, rooms_kw, strict=True):
                    if room_kw > 0:
                        own_kw = account.power_kw + gap_kw * room_kw / sum(rooms_kw)
                        asked |= self._revise(
                            account, **{side: min(max(own_kw, -MAX_POWER_KW), MAX_POWER_KW)}
                        )
        return asked

    def room_kw(self, bus: int, firm: bool) -> tuple[float, float]:
        """How far the sum at a bus might move up, and down (Hou, Eq. 22 and 23)."""
        accounts = [account for account in self.at_bus[bus] if account.schedule]
        if firm:
            return sum(a.firm_room_kw(1) for a in accounts), sum(a.firm_room_kw(-1) for a in accounts)
        return sum(a.customer.up_kw for a in accounts), sum(a.customer.down_kw for a in accounts)

    def sums(self) -> dict[int, BusSum]:
        """Hou, Eq. 17."""
        sums = {}
        for bus, accounts in self.at_bus.items():
            power_kw, kvar = np.zeros(self.slots), np.zeros(self.slots)
            for account in accounts:
                power_kw += account.schedule.power_kw if account.schedule else account.fallback_kw
                kvar += (account.schedule and account.schedule.reactive_kvar) or 0.0
            sums[bus] = BusSum(
                power_kw=_listed(power_kw), reactive_kvar=_listed(kvar) if kvar.any() else None
            )
        return sums

    def answered(self, names: Collection[str]) -> bool:
        return all(self.accounts[name].answered for name in names)

    def _revise(self, account: Account, **changes: object) -> bool:
        """A customer solves its problem again only when something in its offer has changed."""
        if all(getattr(account.offer, name) == value for name, value in changes.items()):
            return False
        account.offer = account.offer.model_copy(update=changes | {"seq": account.offer.seq + 1})
        self.due.add(account.customer.name)
        return True


def _listed(power: Floats) -> list[float]:
    column: list[float] = power.clip(-MAX_POWER_KW, MAX_POWER_KW).tolist()
    return column
