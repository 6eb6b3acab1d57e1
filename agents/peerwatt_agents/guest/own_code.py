"""The owner's Python class as a device. Whatever that code does, the agent answers the market in time.

The class has `bounds(slot)`, and either `cost(slot)` or `respond(slot, price)`. It may have `cleared`.
"""

import ctypes
import logging
import math
import numbers
import threading
import traceback
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import QuadraticCost, Steering
from peerwatt_agents.designs.peer_to_peer.negotiation.partner_demand import PartnerDemand
from peerwatt_agents.guest.device import Agreement, Offer, Slot
from peerwatt_schemas.errors import InputError
from peerwatt_schemas.messages.bill import Bill
from peerwatt_schemas.profile import Floats, Indices

_T = TypeVar("_T")
_PRICE_RANGE = 1e6
_HALVINGS = 45
_MAX_SKIPPED_WINDOWS = 15


class _BadAnswer(Exception):
    """The owner's code returned something that cannot be used."""


class _Abandoned(BaseException):
    """Raised inside a call of the owner's code that nobody waits for any more."""


def _numbers(method: str, answer: Any, count: int) -> list[float]:
    values = list(answer) if count > 1 and isinstance(answer, tuple | list) else [answer]
    if len(values) != count or not all(isinstance(each, numbers.Real) and each == each for each in values):
        raise _BadAnswer(
            f"{method} returned {answer!r:.60}; expected {'two numbers' if count > 1 else 'a number'}"
        )
    return [float(each) for each in values]


class OwnCode:
    looks_ahead = False

    def __init__(
        self,
        name: str,
        code: Any,
        connection_kw: float,
        patience_seconds: float = 5.0,
        renew: Callable[[], Any] | None = None,
    ) -> None:
        """`renew` makes another instance, for one that keeps hanging may be waiting for its own lock."""
        has = {method for method in ("bounds", "cost", "respond") if callable(getattr(code, method, None))}
        if has not in ({"bounds", "cost"}, {"bounds", "respond"}):
            expected = "bounds(slot), and either cost(slot) or respond(slot, price)"
            raise InputError(f"class {type(code).__name__}: expected the methods {expected}")
        self._code, self._responds = code, "respond" in has
        self._connection_kw, self._patience_seconds = connection_kw, patience_seconds
        self._log = logging.getLogger(f"peerwatt.{name}")
        self._renew = renew
        self._hung: list[threading.Thread] = []
        self._windows_since_hang = math.inf

    def offer(self, slots: list[Slot], fallback: QuadraticCost) -> Offer:
        self._windows_since_hang += 1
        curve = self.guarded(lambda: self._curve(slots))
        if curve is None:
            return Offer(fallback, "missing")
        return _RespondingOffer(self, slots, curve, fallback) if self._responds else Offer(curve)

    def connected(self, connection_kw: float) -> None:
        self._connection_kw = connection_kw

    def cleared(self, agreement: Agreement) -> None:
        if hasattr(self._code, "cleared"):
            booked = agreement.booked
            self.guarded(
                lambda: [self._code.cleared(each.slot, each.power_kw, each.price) for each in booked]
            )

    def left_out(self) -> None:
        """The class has no method for this."""

    def billed(self, bill: Bill) -> None:
        if hasattr(self._code, "billed"):
            self.guarded(lambda: self._code.billed(bill))

    def response_kw(self, slot: Slot, price: float) -> float:
        return _numbers("respond", self._code.respond(slot, price), 1)[0]

    def guarded(self, work: Callable[[], _T]) -> _T | None:
        """None, with the cause in the log, if the owner's code fails or takes too long."""
        self._hung = [thread for thread in self._hung if thread.is_alive()]
        # Each try may cost the market a wait, and this process a thread. So the tries grow rarer.
        if self._hung and self._windows_since_hang <= min(
            2 ** (len(self._hung) - 1) - 1, _MAX_SKIPPED_WINDOWS
        ):
            return None
        results: list[_T] = []

        def run() -> None:
            try:
                results.append(work())
            except _BadAnswer as error:
                self._log.error("your code failed: %s", error)
            except _Abandoned:
                pass
            except BaseException:
                self._log.error("your code failed:\n%s", traceback.format_exc().rstrip())

        worker = threading.Thread(target=run, daemon=True)
        worker.start()
        worker.join(self._patience_seconds)
        if worker.is_alive():
            self._log.error("your code did not answer within %g s; it is tried again", self._patience_seconds)
            # This ends a loop at once, and a blocked call as soon as it returns.
            thread = ctypes.c_ulong(worker.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_Abandoned))
            self._hung.append(worker)
            self._windows_since_hang = 0
            return None
        return results[0] if results else None

    def _curve(self, slots: list[Slot]) -> QuadraticCost:
        if self._renew and len(self._hung) > 1:
            self._log.warning("your code has hung again, so its class is instantiated anew")
            self._code = self._renew()
        curve = QuadraticCost(*np.array([self._terms(slot) for slot in slots]).T)
        if not self._responds:
            self.note_answer()
        return curve

    def note_answer(self) -> None:
        """The code works again, whatever has become of its earlier calls."""
        self._hung = []

    def _terms(self, slot: Slot) -> tuple[float, float, float, float]:
        low, high = _numbers("bounds", self._code.bounds(slot), 2)
        if low > high:
            raise _BadAnswer(f"bounds returned ({low:g}, {high:g}); expected the lowest power first")
        a, b = (0.0, 0.0) if self._responds else _numbers("cost", self._code.cost(slot), 2)
        if not (0 <= a <= _PRICE_RANGE and abs(b) <= _PRICE_RANGE):
            raise _BadAnswer(f"cost returned ({a:g}, {b:g}); expected a ≥ 0, and both of a price's size")
        limit_kw = self._connection_kw
        return a, b, min(max(low, -limit_kw), limit_kw), min(max(high, -limit_kw), limit_kw)


class _RespondingOffer(Offer):
    def __init__(
        self, owner: OwnCode, slots: list[Slot], bounds: QuadraticCost, fallback: QuadraticCost
    ) -> None:
        super().__init__(_Response(owner, slots, bounds, fallback, self))
        self._owner, self._slots = owner, slots

    def at_price(self, price: Floats) -> Floats:
        wanted_kw = self._owner.guarded(
            lambda: list(map(self._owner.response_kw, self._slots, price.tolist()))
        )
        return np.clip(wanted_kw or 0.0, self.cost_model.min_kw, self.cost_model.max_kw)


class _Response:
    """A cost model known only by the power that it wants at each price, which never falls as prices rise."""

    coupled = False

    def __init__(
        self, owner: OwnCode, slots: list[Slot], bounds: QuadraticCost, fallback: QuadraticCost, offer: Offer
    ) -> None:
        self.min_kw, self.max_kw = bounds.min_kw, bounds.max_kw
        self._owner, self._slots = owner, slots
        held_kw = np.clip(fallback.min_kw, self.min_kw, self.max_kw)
        self._fallback = QuadraticCost(fallback.a, fallback.b, held_kw, held_kw)
        self._offer = offer

    def respond(
        self, partner_demand: PartnerDemand, steering: Steering, slots: Indices
    ) -> tuple[Floats, Floats]:
        curve = (
            None
            if self._offer.estimated
            else self._owner.guarded(lambda: self._narrow(partner_demand, steering, slots))
        )
        if curve is None:
            self._offer.estimated = "missing"
        else:
            self._owner.note_answer()
        return (curve or self._fallback).respond(partner_demand, steering, slots)

    def _narrow(self, partner_demand: PartnerDemand, steering: Steering, slots: Indices) -> QuadraticCost:
        """Bisect for the price at which the owner wants what the market takes. A step leaves a flat piece."""
        flat = np.zeros(len(self._slots))
        # On a scale that is linear near zero and logarithmic beyond, so that any currency's prices are met.
        high = flat + math.asinh(_PRICE_RANGE)
        low, low_kw, high_kw = -high, self._wanted_kw(-high, slots), self._wanted_kw(high, slots)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            wanted_kw = self._wanted_kw(middle, slots)
            if ((wanted_kw < low_kw - 1e-9) | (wanted_kw > high_kw + 1e-9)).any():
                raise _BadAnswer("respond must not return less power at a higher price; feed-in is positive")
            taken_kw = flat.copy()
            taken_kw[slots], _ = QuadraticCost(flat, np.sinh(middle), self.min_kw, self.max_kw).respond(
                partner_demand, steering, slots
            )
            short = wanted_kw < taken_kw
            low, low_kw = np.where(short, middle, low), np.where(short, wanted_kw, low_kw)
            high, high_kw = np.where(short, high, middle), np.where(short, high_kw, wanted_kw)
        return QuadraticCost(flat, np.sinh(low), low_kw, high_kw)

    def _wanted_kw(self, scaled_price: Floats, slots: Indices) -> Floats:
        wanted_kw = np.zeros(len(self._slots))
        for at in slots.tolist():
            wanted_kw[at] = self._owner.response_kw(self._slots[at], math.sinh(scaled_price[at]))
        return np.clip(wanted_kw, self.min_kw, self.max_kw)
