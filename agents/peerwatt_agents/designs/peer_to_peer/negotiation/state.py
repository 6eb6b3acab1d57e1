"""One trader's negotiation of one window: what it said, what it heard, and whether the two agree."""

import math
from collections.abc import Collection

import numpy as np

from peerwatt_agents.designs.peer_to_peer.negotiation.algorithm import Estimates, create_algorithm
from peerwatt_agents.designs.peer_to_peer.negotiation.cost_model import CostModel, Steering
from peerwatt_agents.designs.peer_to_peer.negotiation.inbox import Inbox
from peerwatt_agents.designs.peer_to_peer.negotiation.look_ahead import LookAhead
from peerwatt_agents.designs.peer_to_peer.negotiation.partners import Partners
from peerwatt_agents.designs.peer_to_peer.negotiation.pauses import Pauses
from peerwatt_agents.designs.peer_to_peer.negotiation.posted import PostedPrices
from peerwatt_agents.designs.peer_to_peer.negotiation.proportional import ProportionalOpening
from peerwatt_agents.designs.peer_to_peer.negotiation.quotes import QuotedOpening, honouring_quotes
from peerwatt_agents.designs.peer_to_peer.negotiation.tolerance import tolerance
from peerwatt_agents.designs.peer_to_peer.negotiation.turns import Turns
from peerwatt_agents.designs.peer_to_peer.negotiation.warm_start import WarmStart
from peerwatt_broker.role import Refused
from peerwatt_schemas.base import MAX_POWER_KW, MAX_PRICE
from peerwatt_schemas.messages.window import Clock, Estimate, Quote
from peerwatt_schemas.profile import Flags, Floats, Indices

MAX_ROUNDS = 5_000
_MAX_INBOX_CELLS = 100_000
_SEQ_PER_LIFE = 1_000_000


class NegotiationState:
    def __init__(
        self,
        clock: Clock,
        cost_model: CostModel,
        partners: Partners,
        life: int,
        last: "NegotiationState | None",
        opening: QuotedOpening | None = None,
        posted: PostedPrices | None = None,
        *,
        shares_cores: bool = False,
    ) -> None:
        count, slots = len(partners.names), clock.slots
        self.window, self.booked_slots = clock.window, clock.booked_slots
        self.partners = partners
        self.steering = Steering(slots)
        self.net_kw = np.zeros(slots)
        self.marginal = np.zeros(slots)
        self.power_kw = np.zeros((count, slots))
        self.price = np.zeros((count, slots))
        self.rounds = np.zeros(slots, int)
        self.wake_at = -math.inf
        self._first_slot = clock.first_slot
        self._cost_model = cost_model
        self._reference_price = clock.reference_price
        self._algorithm = create_algorithm(clock.algorithm, count, slots, clock.reference_price)
        self._row = {name: row for row, name in enumerate(partners.names)}
        self._turns = [
            Turns(life * _SEQ_PER_LIFE + 1, first, clock.seconds_to_repeat) for first in partners.goes_first
        ]
        self._pauses = Pauses(clock.seconds_to_repeat, shares_cores)
        self._look_ahead = LookAhead(clock, partners.names)
        self._present = np.ones(count, bool)
        self._met = np.zeros(count, bool)
        self._answered = np.zeros(count, bool)
        # Own power, own price, heard power and heard price; stacked, so that slots are gathered in one go.
        self._estimates = np.zeros((4, count, slots))
        self._estimates[1::2] = clock.reference_price
        self._changed_seq = np.zeros((count, slots), np.int64)
        self._apart = np.ones((count, slots), bool)
        # A small trader holds a trade to a finer tolerance than its large partner, who must then go on too.
        self._asked = np.zeros((count, slots), bool)
        self._live = np.ones(slots, bool)
        self._inbox = Inbox()
        self._warm_start = WarmStart()
        if last is not None:
            self._start_from(last)
        self._opening, self._posted = opening, posted
        self._unopened = self._forget_other_slots(last) if opening else None
        # Trades that go on from an earlier plan of the same slots have a better start than any offer.
        afresh = self._unopened is not None and self._unopened.all()
        self._offers = opening if afresh and isinstance(opening, ProportionalOpening) else None

    @property
    def unsettled(self) -> list[int]:
        outdated = self._posted.outdated(self.marginal) if self._posted else False
        slots: list[int] = np.flatnonzero(self._apart.any(axis=0) | outdated).tolist()
        return slots

    @property
    def disputed(self) -> list[str]:
        """The partner that differs most comes first. Gaps in power and in price are both weighed as money."""
        rows = np.flatnonzero(self._apart.any(axis=1))
        gap = np.abs(self.power_kw - self._estimates[2]) * self._reference_price
        gap += np.abs(self.price - self._estimates[3]) * np.abs(self.power_kw).sum(axis=0)
        return [self.partners.names[row] for row in rows[np.argsort(-gap[rows].sum(axis=1), kind="stable")]]

    @property
    def idle(self) -> bool:
        return not self._live.any()

    @property
    def _sent(self) -> Indices:
        return np.array([turns.sent for turns in self._turns], int)

    def is_patient_with(self, partner: str) -> bool:
        return self._turns[self._row[partner]].early_days

    def slots_with(self, partner: str) -> int:
        return self._look_ahead.widths[self._row[partner]]

    def has_been_heard_by(self, partner: str) -> bool:
        return self._turns[self._row[partner]].known_seq >= 0

    def exclude(self, absent: Collection[str]) -> None:
        present = np.array([name not in absent for name in self.partners.names], bool)
        if (present != self._present).any():
            self._present = present
            self.reconsider()

    def reconsider(self) -> None:
        """The trader's own costs or partners have changed."""
        self._live[:] = True
        self._pauses.interrupt()

    def steer(self, steering: Steering) -> None:
        changed = steering.differs(self.steering)
        self._live |= changed
        self._pauses.interrupt()
        if (changed & self._look_ahead.ahead).any():
            self._look_ahead.renew(self._sent)
        self.steering = steering

    def hear_quote(self, quote: Quote) -> None:
        # One for the booked slots alone comes before the coordinator knows that this trader looks ahead.
        if self._opening and not len(quote.import_price) == self.booked_slots < len(self._live):
            before = self._opening.revision
            self._opening.hear(quote)
            if self._posted and self._opening.revision != before:
                self._posted.forget_changes()
            self.reconsider()

    def hear(self, partner: str, estimate: Estimate, now: float) -> None:
        row = self._row.get(partner)
        if row is None:
            raise Refused("the sender is not a trading partner")
        length, agreed = self._look_ahead.widths[row], estimate.agreed or []
        whole = estimate.slots is None
        if whole and length < len(estimate.price) == len(self._live):
            # The coordinator is about to learn that this partner looks ahead, and to open the window again.
            return
        if (whole and len(estimate.price) != length) or max([0, *(estimate.slots or ()), *agreed]) >= length:
            raise Refused(f"it does not fit the window's {length} slots")
        # Without `ack` there is no `agreed`. Such a partner asks by speaking when it owes no answer.
        asking = estimate.ack is not None or not self._turns[row].waiting
        if not self._turns[row].accept(estimate, now):
            return
        if self._opening:
            self._opening.hear_estimate(row, estimate)
        if self._offers:
            self._offers.note(row, estimate, estimate.seq % _SEQ_PER_LIFE == 1)
        self._met[row] = True
        self._answered[row] |= not self._turns[row].waiting
        self._inbox.add(estimate, row * len(self._live), asking)
        if len(self._inbox.cells) > _MAX_INBOX_CELLS:
            # No step is taken while a window closes, and a flood must not pile up meanwhile.
            self._read_inbox()

    def advance(self, now: float) -> list[tuple[str, Estimate]]:
        """Take one step, and say what is worth saying to each partner whose turn it is."""
        if self._opening and self._awaits(self._opening.supplier):
            return self._greet([self._opening.supplier], now)
        if (offers := self._offers) and (offers.own_offer is not None or self._make_offer(offers)):
            rows = np.flatnonzero(offers.neighbours & self._present).tolist()
            if rows := [row for row in rows if self._awaits(row) or not self._turns[row].sent]:
                estimates = self._greet(rows, now)
                self.wake_at = self.wake_at if any(map(self._awaits, rows)) else now
                return estimates
        active = {
            row: turns
            for row, (turns, present) in enumerate(zip(self._turns, self._present.tolist(), strict=True))
            if present and turns.sent < MAX_ROUNDS
        }
        waits_from = min((turns.waits_from for turns in active.values()), default=math.inf)
        if now < (step_at := self._pauses.next_step(waits_from)):
            self.wake_at = step_at
            return []
        pending = self.solve()
        has_news = np.asarray(pending.any(axis=1)).tolist()
        estimates = []
        if rows := [row for row, turns in active.items() if turns.has_turn(now, has_news[row])]:
            estimates = self._estimates_for(rows, pending, now)
            self._pauses.spoke(now)
        self.wake_at = min((turns.retry_at for turns in active.values()), default=math.inf)
        return estimates

    def solve(self) -> Flags:
        """Bring the position up to date. Returns where partners should be told of it."""
        self._read_inbox()
        pending = np.zeros(self._apart.shape, bool)
        if self._live.any():
            slots = np.flatnonzero(self._live | self._cost_model.coupled)
            pending[:, slots] = self._propose(slots)
            sent = self._sent
            pending[sent >= MAX_ROUNDS] = False
            self._live[:] = pending.any(axis=0)
            busiest = (pending * (sent[:, None] + 1)).max(axis=0, initial=0)
            self.rounds = np.maximum(self.rounds, busiest)
        self._answered[:] = False
        posted = self._posted
        if posted and not pending[:, posted.firm].any() and (changed := posted.revise(self.marginal)).any():
            self._asked |= posted.takers[:, None] & changed
            self._live |= changed
            return self.solve()
        return pending

    def _awaits(self, row: int) -> bool:
        return bool(self._present[row] and not self._met[row] and self._turns[row].early_days)

    def _greet(self, rows: list[int], now: float) -> list[tuple[str, Estimate]]:
        """Asks these partners for their first estimates, and takes no step."""
        estimates = []
        if due := [row for row in rows if self._turns[row].has_turn(now, True)]:
            self.power_kw[due], self.price[due] = self._estimates[:2, due]
            estimates = self._estimates_for(due, np.ones(self._apart.shape, bool), now)
        self.wake_at = min(self._turns[row].retry_at if self._turns[row].early_days else now for row in rows)
        return estimates

    def _make_offer(self, offers: ProportionalOpening) -> bool:
        """False if no price is firm."""
        estimates = self._gathered(np.arange(len(self._live)))
        if estimates.firm is None:
            self._offers = None
            return False
        power_kw, price = offers.alone(estimates, self._cost_model, self.steering, self._reference_price)
        self._estimates[0, offers.neighbours] = power_kw
        self._estimates[1, offers.neighbours] = price[offers.neighbours]
        offers.own_offer = np.array((power_kw, price[offers.neighbours.argmax()]))
        return True

    def _gathered(self, slots: Indices) -> Estimates:
        own_kw, own_price, heard_kw, heard_price = self._estimates.take(slots, 2)
        present, terms = self._present[:, None] & self._look_ahead.shared.take(slots, 1), self.partners
        sell_cost, buy_cost = terms.sell_cost.take(slots, 1), terms.buy_cost.take(slots, 1)
        for name, tariff in self.steering.trade_tariffs.items():
            if name in self._row:
                sell_cost[self._row[name]] += tariff[slots]
                buy_cost[self._row[name]] += tariff[slots]
        estimates = Estimates(
            slots,
            self._answered,
            own_kw,
            own_price,
            heard_kw,
            heard_price,
            terms.can_sell.take(slots, 1) & present,
            terms.can_buy.take(slots, 1) & present,
            sell_cost,
            buy_cost,
        )
        if opening := self._opening:
            estimates = estimates._replace(first_kw=opening.first_kw, firm=opening.firm_prices(slots))
        return estimates

    def _propose(self, slots: Indices) -> Flags:
        estimates, opening = self._gathered(slots), self._opening
        own_kw, own_price, heard_kw, heard_price = estimates[2:6]
        present = self._present[:, None] & self._look_ahead.shared.take(slots, 1)
        if posted := self._posted:
            proposal = posted.propose(self._algorithm, estimates, self.steering)
        else:
            proposal = self._algorithm.propose(self._opened(estimates), self._cost_model, self.steering)
        if (quoted := self.partners.quoted) is not None:
            unsteered = ~self.steering.steered[slots]
            proposal = honouring_quotes(proposal, estimates, (quoted & self._met)[:, None] & unsteered)
        power_kw = self.power_kw[:, slots] = _within(proposal.power_kw, MAX_POWER_KW)
        price = self.price[:, slots] = _within(proposal.price, MAX_PRICE)
        self.net_kw[slots], self.marginal[slots] = proposal.net_kw, proposal.marginal

        judged = power_kw, price, heard_price, self._reference_price
        allowed_kw, allowed_price = opening.tolerance(slots, *judged) if opening else tolerance(*judged)
        if self._look_ahead.ahead[-1]:
            slack = self._look_ahead.slack(slots, self._sent)
            allowed_kw, allowed_price = allowed_kw * slack, allowed_price * slack
        apart = np.abs(power_kw - heard_kw) > allowed_kw
        apart |= np.abs(proposal.best_at - heard_price) > allowed_price
        apart |= ~self._met[:, None]
        self._apart[:, slots] = apart & present
        if proposal.stopped is not None:
            return ~(proposal.stopped & self._met[:, None]) & present
        moved = (np.abs(power_kw - own_kw) > allowed_kw) | (np.abs(price - own_price) > allowed_price)
        if posted:
            # A posted price holds only once it has arrived, and a member that trades nothing would not ask.
            known_seq = np.array([turns.known_seq for turns in self._turns])[:, None]
            moved |= (self._changed_seq.take(slots, 1) > known_seq) & posted.takers[:, None]
        pending: Flags = (apart | moved | self._asked.take(slots, 1)) & present
        return pending

    def _opened(self, estimates: Estimates) -> Estimates:
        """Sets the start from which the first step is taken. That step covers every slot."""
        unopened, offers, self._unopened, self._offers = self._unopened, self._offers, None, None
        if offers and offers.own_offer is not None:
            start = offers.start(estimates.can_sell, estimates.can_buy, self._reference_price)
            rows, unanswered = offers.neighbours, (offers.latest_is_offer | ~self._met) & offers.neighbours
            estimates.own_kw[rows], estimates.own_price[rows] = self._estimates[:2, rows] = start[:, rows]
            # The neighbours have heard only the offer, so the start is news to them.
            self._changed_seq[rows] = np.array([turns.seq + 1 for turns in self._turns])[rows, None]
            heard_kw, heard_price = np.where(unanswered[:, None], start, self._estimates[2:])
            return estimates._replace(heard_kw=heard_kw, heard_price=heard_price)
        if unopened is not None and (opening := self._opening):
            power_kw, price = opening.alone(estimates, self._cost_model, self.steering, self._reference_price)
            known = unopened & (power_kw != 0)
            np.copyto(estimates.own_price, price, where=known)
            np.copyto(estimates.heard_price, price, where=known & ~self._met[:, None])
            self._estimates[1::2] = estimates.own_price, estimates.heard_price
        return estimates

    def _forget_other_slots(self, last: "NegotiationState | None") -> Flags:
        """A trade that started from another slot's would keep its share of the load, and show its shape."""
        slots = self._first_slot + np.arange(len(self._live))
        cold = np.ones(self._apart.shape, bool)
        if last is not None:
            again = (slots >= last._first_slot) & (slots < last._first_slot + len(last._live))
            cold[[row for name, row in self._row.items() if name in last._row]] = ~again
        self._estimates[0::2, cold], self._estimates[1::2, cold] = 0.0, self._reference_price
        if self._algorithm.penalty:
            self._algorithm.penalty.forget(cold)
        return cold

    def _read_inbox(self) -> None:
        if self._inbox.cells:
            self._live[self._inbox.put_into(self._estimates[2], self._estimates[3], self._asked)] = True
            self._inbox = Inbox()

    def _estimates_for(self, rows: list[int], pending: Flags, now: float) -> list[tuple[str, Estimate]]:
        speaking = np.zeros((len(pending), 1), bool)
        speaking[rows] = True
        changed = pending & speaking
        # A partner without `ack` need not answer an estimate that it has had before, and agrees with.
        answer_due = {
            row: self._has_news_for(row, changed[row]) for row in rows if not self._turns[row].acknowledges
        }
        np.copyto(self._estimates[0], self.power_kw, where=changed)
        np.copyto(self._estimates[1], self.price, where=changed)
        marks = np.array([(turns.seq + 1, turns.known_seq) for turns in self._turns])
        np.copyto(self._changed_seq, marks[:, :1], where=changed)
        self._asked &= ~speaking
        unheard = (self._changed_seq > marks[:, 1:]) & speaking & self._look_ahead.shared
        cells, counts = np.flatnonzero(unheard), unheard.sum(axis=1).tolist()
        slots, apart = (cells % unheard.shape[1]).tolist(), self._apart.take(cells).tolist()
        power_kw, price = (each.take(cells).tolist() for each in self._estimates[:2])
        estimates, end = [], 0
        for row in rows:
            turns = self._turns[row]
            part = slice(end, end := end + counts[row])
            turns.spoke(now, answer_due.get(row, counts[row] > 0))
            estimate = Estimate(
                window=self.window,
                seq=turns.seq,
                ack=turns.heard_seq or 0,
                slots=slots[part] if counts[row] < self._look_ahead.widths[row] else None,
                agreed=[slot for slot, differs in zip(slots[part], apart[part], strict=True) if not differs]
                or None,
                power_kw=power_kw[part],
                price=price[part],
                posted=self._posted.for_estimate(row, slots[part]) if self._posted else None,
            )
            estimates.append((self.partners.names[row], estimate))
        return estimates

    def _has_news_for(self, row: int, slots: Flags) -> bool:
        moved = (self.power_kw[row] != self._estimates[0, row]) | (self.price[row] != self._estimates[1, row])
        return bool((moved | self._apart[row])[slots].any())

    def _start_from(self, last: "NegotiationState") -> None:
        """A warm start: from the same slots if the window is being repeated, else from the latest ones."""
        length = len(self._live)
        if 0 < self._first_slot - last._first_slot < len(last._live):
            self._go_on_from(last)
            return
        repeated = last._first_slot == self._first_slot and len(last._live) == length
        ends = np.stack((last.power_kw, last.price), axis=1)
        rows = {name: row for name, row in last._row.items() if last._present[row]}
        self._warm_start = last._warm_start
        if not repeated:
            agreed = {name: ends[row] for name, row in rows.items() if not last._apart[row, -1]}
            self._warm_start.note(last._first_slot, len(last._live), agreed)
        for name, row in self._row.items():
            if name in rows:
                start = (
                    ends[rows[name]] if repeated else self._warm_start.start(name, self._first_slot, length)
                )
                if start is not None:
                    self._estimates[:2, row] = self._estimates[2:, row] = start.reshape(2, -1)
                    self._turns[row].wait_seconds = last._turns[rows[name]].wait_seconds

    def _go_on_from(self, last: "NegotiationState") -> None:
        """From the last window's plan, as both ends left it. The slots that are new copy its last one."""
        length, by_slots = len(self._live), self._first_slot - last._first_slot
        self._look_ahead.new_slots = max(by_slots, length + by_slots - len(last._live))
        if self._look_ahead.ahead[-1]:
            self.steering = last.steering.rolled(by_slots, length)
        rows, before = [], []
        for name, row in self._row.items():
            was = last._row.get(name)
            if was is not None and last._present[was] and not last._apart[was, 0]:
                rows.append(row)
                before.append(was)
                self._turns[row].wait_seconds = last._turns[was].wait_seconds
        last_slots = np.array(last._look_ahead.widths, int)[before, None] - 1
        cells = np.array(before, int)[:, None], np.minimum(np.arange(length) + by_slots, last_slots)
        self._estimates[:, rows] = last._estimates[:, cells[0], cells[1]]
        if self._algorithm.penalty and last._algorithm.penalty:
            self._algorithm.penalty.inherit(rows, last._algorithm.penalty, cells)


def _within(values: Floats, limit: float) -> Floats:
    return np.minimum(np.maximum(values, -limit), limit)
