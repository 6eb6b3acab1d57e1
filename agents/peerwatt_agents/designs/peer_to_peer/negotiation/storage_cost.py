"""The cost model of a trader that can move energy between slots.

Everything here is a monotone, piecewise-linear curve of the home's own marginal value of energy. For one
store the best schedule is exact: a pass forwards gives the stored energy by what a stored kWh is
worth, and a pass backwards reads that worth off. Several stores take turns until they agree.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import QuadraticCost, Steering
from peerwatt_agents.designs.peer_to_peer.negotiation.partner_demand import PartnerDemand
from peerwatt_agents.devices.stores import Store
from peerwatt_schemas.profile import Floats, Indices

_TILT = 1e-6
"""A flat cost rises by this share of the price over the trader's range, so that ties have one answer."""
_LAST_RESORT = 1e4
"""In typical prices: the worth at which a cap gives way, because a store's own bounds come first."""
_GIVE = 0.2
"""While stores take turns, their balance gives by this share of the trader's size for one typical price."""
_AGREED = 1e-7
_ROUGH = 0.1
"""In a negotiation, turns stop at this share of the first one's move. The next round goes on from there."""
_BRISK = 1e-4
"""In the trader's size: a first move that is larger ends such a round's turns at once."""
_MAX_TURNS = 300
_MAX_WORTH = 1e100
"""A standing loss compounds, and would overflow in a long window."""


class Line(NamedTuple):
    """Power against price in each slot, as corners in rising order of price: (corners, slots)."""

    price: Floats
    power_kw: Floats


def _read(x: Floats, y: Floats, at: Floats) -> Floats:
    """`np.interp` for every slot at once. `x` rises, and `at` is (points, slots)."""
    slots = np.arange(x.shape[1])
    upper = (x[:, None] < at).sum(axis=0).clip(1, len(x) - 1)
    left, low = x[upper - 1, slots], y[upper - 1, slots]
    width = x[upper, slots] - left
    share = np.where(width > 0, (at - left) / np.where(width > 0, width, 1.0), at > left)
    result: Floats = low + share.clip(0.0, 1.0) * (y[upper, slots] - low)
    return result


def _best_output(store: Store, wanted: Line) -> Floats:
    """The store's best output, where `wanted` is what the rest of the home takes from it at each price."""
    ends_kw = np.array((store.discharge_kw, np.zeros_like(store.charge_kw), -store.charge_kw))
    full_out, idle, full_in = _read(wanted.power_kw[::-1], wanted.price[::-1], ends_kw)
    # Below a price of zero, losses would count as a gain and the store would charge and discharge at once.
    # There a stored kWh is valued as if there were none.
    giving, taking = wanted.price.clip(full_out, idle), wanted.price.clip(idle, full_in)
    taken = taking / store.charge_efficiency
    taken = np.where(store.discharge_kw > 0, np.maximum(taken, taking), taken)
    given = np.minimum(giving * store.discharge_efficiency, giving) - store.wear
    worths = np.vstack((np.minimum(given, taken[0]), taken))
    outputs_kw = np.vstack(
        (wanted.power_kw.clip(0.0, store.discharge_kw), wanted.power_kw.clip(-store.charge_kw, 0.0))
    )
    gains_kwh = store.gain_kwh(outputs_kw)
    # Only the corners beside a rise shape the curve.
    rises = gains_kwh[1:] > gains_kwh[:-1]
    corners = np.zeros(gains_kwh.shape, bool)
    corners[1:] |= rises
    corners[:-1] |= rises
    if drains := store.drains:
        corners[0] |= ~rises.any(axis=0)
    active = np.flatnonzero(corners.any(axis=0))
    cuts = corners.sum(axis=0)[active].cumsum().tolist()
    every_worth, every_gain = worths.T[corners.T], (gains_kwh - store.draw_kwh).T[corners.T]
    # A floor or a ceiling also binds the last slot before it in which the store can act.
    floors = np.maximum.reduceat(store.floor_kwh, active).tolist() if len(active) else []
    ceilings = np.minimum.reduceat(store.ceiling_kwh, active).tolist() if len(active) else []

    worth, stored = np.zeros(1), np.full(1, store.start_kwh)
    bands, begin = [], 0
    for end, floor, ceiling in zip(cuts, floors, ceilings, strict=True):
        own_worth, own_gain = every_worth[begin:end], every_gain[begin:end]
        begin = end
        if drains:
            # What is worth w after the slot was worth less before it, by the share that is lost.
            worth, stored = worth / store.retention, stored * store.retention
            if worth[-1] > _MAX_WORTH or worth[0] < -_MAX_WORTH:
                worth = worth.clip(-_MAX_WORTH, _MAX_WORTH)
        merged = np.concatenate((worth, own_worth))
        merged.sort()
        worth, stored = merged, np.interp(merged, worth, stored) + np.interp(merged, own_worth, own_gain)
        lowest, highest = -np.inf, np.inf
        if stored[0] < floor or stored[-1] > ceiling:
            at_floor, at_ceiling = np.interp((floor, ceiling), stored, worth).tolist()
            first, last = stored.searchsorted(floor, "right"), stored.searchsorted(ceiling) + 1
            if stored[-1] > ceiling:
                highest = worth[last - 1] = min(at_ceiling, worth[last - 1])
                stored[last - 1] = ceiling
            if stored[0] < floor:
                first = min(first, last) - 1
                lowest = worth[first] = at_floor
                stored[first] = floor
            else:
                first = 0
            worth, stored = worth[first:last], stored[first:last]
        bands.append((lowest, highest))

    # What is left over at the end of the window is worth nothing.
    settled, later = np.zeros(len(idle)), 0.0
    for slot, (lowest, highest) in zip(active.tolist()[::-1], bands[::-1], strict=True):
        settled[slot] = later = min(max(later, lowest), highest)
        later *= store.retention
    return store.output_kw(_read(worths, gains_kwh, settled[None])[0])


class StorageCost:
    """A trader's own curve, and stores beside it behind one connection."""

    coupled = True

    def __init__(self, own: QuadraticCost, stores: Sequence[Store], connection_kw: float = np.inf) -> None:
        self.own, self.stores = own, stores
        self._least_kw = own.min_kw - sum(store.charge_kw for store in stores)
        self._most_kw = own.max_kw + sum(store.discharge_kw for store in stores)
        self.min_kw: Floats = np.clip(-connection_kw, self._least_kw, self._most_kw)
        self.max_kw: Floats = np.clip(connection_kw, self._least_kw, self._most_kw)
        self._size_kw = float((self._most_kw - self._least_kw).max()) or 1.0
        self._value: Floats | None = None
        # A battery beside cars that only charge is solved in full, which keeps the bills that it always had.
        plain = not any(each.drains for each in stores) and not any(s.discharge_kw.any() for s in stores[1:])
        self._rough_share = 0.0 if plain or len(stores) == 1 else _ROUGH
        self.own_kw = np.zeros(len(own.a))
        """With `outputs_kw`, one for each store: the parts of the latest answer."""
        self.outputs_kw = [np.zeros(len(own.a)) for _ in stores]

    def respond(
        self, partner_demand: PartnerDemand, steering: Steering, slots: Indices
    ) -> tuple[Floats, Floats]:
        low_kw, high_kw = (cap.clip(self.min_kw, self.max_kw) for cap in (steering.min_kw, steering.max_kw))
        cheapest, dearest = partner_demand.marginal_for(high_kw), partner_demand.marginal_for(low_kw)
        knots, total_kw = partner_demand.corners()
        marginal = np.vstack((cheapest, knots.clip(cheapest, dearest), dearest))
        first_kw, last_kw = (partner_demand.trades_kw(end).sum(axis=0) for end in (cheapest, dearest))
        power_kw = np.vstack((first_kw, total_kw.clip(last_kw, first_kw), last_kw)).clip(low_kw, high_kw)
        value = marginal - steering.tariff - steering.weight * (power_kw - steering.target_kw)
        net_kw = self.meet(Line(value, power_kw), self._rough_share)
        if (
            self._rough_share
            and np.abs(net_kw - net_kw.clip(low_kw, high_kw)).max() > _AGREED * self._size_kw
        ):
            net_kw = self.meet(Line(value, power_kw))
        return net_kw, partner_demand.marginal_for(net_kw)

    def between(self, import_price: Floats, export_price: Floats, high_kw: Floats | float = np.inf) -> Floats:
        """The best net power against a supplier's two prices, feeding in no more than `high_kw`."""
        zero = np.zeros_like(import_price)
        price = np.array((export_price, export_price, import_price, import_price))
        price += _TILT * (float(np.abs(price).mean()) or 1.0) * np.array([[-1], [0], [0], [1]])
        high_kw = np.clip(high_kw, self.min_kw, self.max_kw)
        return self.meet(Line(price, np.array((high_kw, zero, zero, self.min_kw)).clip(self.min_kw, high_kw)))

    def meet(self, demand: Line, rough_share: float = 0.0) -> Floats:
        """The best net power, where `demand` is what the world outside takes at each price."""
        typical = float(np.median(np.abs(demand.price))) or 1.0
        wanted = self._wanted(demand, typical)
        if len(self.stores) == 1:
            self.outputs_kw = [_best_output(self.stores[0], wanted)]
        else:
            self._take_turns(wanted, typical, rough_share)
        stored_kw = np.sum(self.outputs_kw, axis=0)
        value = _read(wanted.power_kw[::-1], wanted.price[::-1], stored_kw[None])
        self.own_kw = self._own_at(value[0], typical)
        net_kw: Floats = self.own_kw + stored_kw
        # Dust would be offered to partners, and argued over.
        return np.where(np.abs(net_kw) < 1e-8 * self._size_kw, 0.0, net_kw)

    def _slope(self, typical: float) -> Floats:
        return np.maximum(self.own.a, _TILT * typical / self._size_kw)

    def _own_at(self, value: Floats, typical: float) -> Floats:
        return ((value - self.own.b) / self._slope(typical)).clip(self.own.min_kw, self.own.max_kw)

    def _wanted(self, demand: Line, typical: float) -> Line:
        """The demand less the trader's own supply, which is what is wanted of the stores."""
        own = self.own
        bends = own.b + self._slope(typical) * np.array((own.min_kw, own.max_kw))
        # The valuation of losses bends at zero.
        bends = np.vstack((bends, np.zeros_like(own.b)))
        price = np.vstack((demand.price, bends))
        power_kw = np.vstack((demand.power_kw, _read(demand.price, demand.power_kw, bends)))
        power_kw -= self._own_at(price, typical)
        # Both are monotone, so each can be sorted by itself.
        price.sort(axis=0)
        power_kw = np.sort(power_kw, axis=0)[::-1]
        far = np.full_like(own.b, max(_LAST_RESORT * typical, 2 * float(np.abs(price).max())))
        span_kw = 2 * (self._size_kw + np.abs(power_kw).max())
        return Line(
            np.vstack((-2 * far, -far, price, far, 2 * far)),
            np.vstack((power_kw[0] + span_kw, power_kw[0], power_kw, power_kw[-1], power_kw[-1] - span_kw)),
        )

    def _take_turns(self, wanted: Line, typical: float, rough_share: float) -> None:
        """The method of multipliers on the home's balance. Plain turns would stall where a cap binds."""
        give = _GIVE * self._size_kw / typical
        outputs_kw = self.outputs_kw
        value = np.zeros_like(self.own_kw) if self._value is None else self._value
        agreed_kw = _AGREED * self._size_kw
        for turn in range(1, _MAX_TURNS + 1):
            yielding_kw = wanted.power_kw - give * (wanted.price - value)
            moved_kw = 0.0
            for index, store in enumerate(self.stores):
                others_kw = sum(outputs_kw) - outputs_kw[index]
                output_kw = _best_output(store, Line(wanted.price, yielding_kw - others_kw))
                # The first store has answered all the others, unless one of them moves after it.
                if index:
                    moved_kw = max(moved_kw, float(np.abs(output_kw - outputs_kw[index]).max()))
                outputs_kw[index] = output_kw
            before = value
            value = _read(yielding_kw[::-1], wanted.price[::-1], np.sum(outputs_kw, axis=0)[None])[0]
            gave_kw = give * float(np.abs(value - before).max())
            if turn == 1:
                if rough_share >= _ROUGH and max(moved_kw, gave_kw) > _BRISK * self._size_kw:
                    break
                agreed_kw = max(agreed_kw, rough_share * max(moved_kw, gave_kw))
            if max(moved_kw, gave_kw) <= agreed_kw:
                break
            if turn % 5 == 0 and gave_kw > 10 * moved_kw:
                give /= 4
        self._value = value
