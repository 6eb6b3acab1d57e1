"""The `Clearing` of design `day-ahead`: it turns reports into offers, and the negotiation into signals."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from peerwatt_coordinator.clock.clearing import ClearingResult, WindowReports
from peerwatt_coordinator.clock.gateways import provisional
from peerwatt_coordinator.clock.market_clock import MarketClock
from peerwatt_coordinator.designs.day_ahead.constraints import BALANCE, FIRST_LINE, Constraints, Multipliers
from peerwatt_coordinator.designs.day_ahead.diagnosis import diagnose
from peerwatt_coordinator.designs.day_ahead.pricing import Pricing
from peerwatt_coordinator.designs.day_ahead.session import Session
from peerwatt_coordinator.designs.day_ahead.transmission import Transmission
from peerwatt_schemas.base import MAX_POWER_KW, MAX_PRICE
from peerwatt_schemas.config.day_ahead import AuctioneerSettings
from peerwatt_schemas.config.process import ProcessConfig
from peerwatt_schemas.messages.closing import GridCheck, MemberResult
from peerwatt_schemas.messages.day_ahead import Auction, Award, Reserve, ReserveCall
from peerwatt_schemas.messages.window import Settled
from peerwatt_schemas.profile import Floats

_DUST = 1e-6


class Auctioneer:
    def __init__(self, settings: AuctioneerSettings) -> None:
        self._settings = settings
        self._names = [participant.name for participant in settings.participants]
        self._grid = Transmission(settings, settings.grid) if settings.grid else None

    def open(self, first_slot: int, slots: int) -> None:
        self._times = [self._settings.calendar.time(first_slot + slot) for slot in range(slots)]
        self._session: Session | None = None
        self._present: set[str] = set()
        self._offers_changed = self._announced = False

    def steer(self, window_reports: WindowReports) -> tuple[dict[str, dict[str, Any]], bool]:
        reports = window_reports.reports
        if not reports:
            return {}, True
        waiting = provisional(reports)
        if not all(reports[name].idle for name in waiting):
            # A community is negotiating, and will answer otherwise afterwards.
            self._offers_changed, self._announced = True, False
            return {}, False
        if self._session is None or self._present != set(reports):
            constraints = self._constraints()
            fixed = np.zeros(constraints.streams, bool)
            for member, name in enumerate(self._names):
                fixed[constraints.streams_of(member)] = name not in window_reports.reports
            opening_kw = self._offers(constraints, window_reports)
            self._session = Session(constraints, self._settings.day_ahead, opening_kw, fixed)
            self._present = set(window_reports.reports)
        else:
            offers_kw = self._offers(self._session.constraints, window_reports)
            if self._offers_changed:
                self._session.rounds.restart()
            self._offers_changed = False
            if waiting and self._session.is_agreed(offers_kw):
                self._announced = False
                return self._settled(self._session, waiting), False
            if not self._session.hear(offers_kw):
                if self._announced or self._session.gave_up:
                    return {}, True
                self._announced = True
                gateways = dict.fromkeys(self._present.intersection(self._settings.gateways))
                return self._settled(self._session, gateways), True
        self._announced = False
        return self._signals(self._session), False

    def judge(self, window_reports: WindowReports) -> ClearingResult:
        session, slots = self._session, len(self._times)
        constraints = session.constraints if session else self._constraints()
        offers_kw = self._offers(constraints, window_reports)
        power_kw = offers_kw[: len(self._names)]
        note = None
        waiting = provisional(window_reports.reports)
        complete = self._present == set(window_reports.reports) and not waiting
        if session and complete and session.has_cleared(offers_kw):
            multipliers = session.rounds.projection.multipliers
            pricing = Pricing(constraints, multipliers, self._settings.day_ahead.carbon.price)
        else:
            note = diagnose(session, self._times) if session else "no member took part"
            if waiting and not (session and session.gave_up):
                note = f"the window closed before these communities had settled: {', '.join(sorted(waiting))}"
            # A price in mid-negotiation is none that anyone accepted.
            nothing = np.zeros((len(constraints.slot.floor), slots)), np.zeros(len(constraints.window.floor))
            pricing = Pricing(constraints, Multipliers(*nothing), 0.0)

        figures = pricing.figures(offers_kw, self._settings.calendar.slot_hours)
        checks = None
        if self._grid:
            checks, figures["dc_loading_percent"] = self._grid.check(power_kw, window_reports.reports)
        if note:
            checks = [each.model_copy(update={"note": note}) for each in checks or [GridCheck()] * slots]
        imbalance_kw = -constraints.slack(offers_kw)[0][BALANCE]
        auction = Auction(
            awards=self._awards(constraints, pricing, offers_kw),
            figures={name: (column + 0.0).tolist() for name, column in figures.items()},
            imbalance_kw=np.clip(imbalance_kw, -MAX_POWER_KW, MAX_POWER_KW).tolist(),
        )
        members = {
            name: MemberResult(present=name in window_reports.reports, power_kw=own_kw.tolist())
            for name, own_kw in zip(self._names, power_kw, strict=True)
        }
        return ClearingResult(members, list(range(slots)) if note else [], checks, auction)

    def _constraints(self) -> Constraints:
        return Constraints(self._settings, self._names, self._grid.dc if self._grid else None)

    def _offers(self, constraints: Constraints, window_reports: WindowReports) -> Floats:
        offers_kw = np.zeros((constraints.streams, len(self._times)))
        for member, name in enumerate(self._names):
            report, (_, *reserves) = window_reports.reports.get(name), constraints.streams_of(member)
            offers_kw[member] = report.power_kw if report else window_reports.fallback_kw[name]
            if report and report.reserve and reserves:
                offers_kw[reserves] = np.maximum((report.reserve.up_kw, report.reserve.down_kw), 0.0)
        return offers_kw

    def _signals(self, session: Session) -> dict[str, dict[str, Any]]:
        rounds, signals = session.rounds, {}
        price = np.clip(rounds.price, -MAX_PRICE, MAX_PRICE)
        target_kw = np.clip(rounds.target_kw, -MAX_POWER_KW, MAX_POWER_KW).tolist()
        weight = rounds.weight.tolist()
        for member, name in enumerate(self._names):
            if name in self._present:
                calls = [
                    ReserveCall(price=price[each].tolist(), target_kw=target_kw[each], weight=weight[each])
                    for each in session.constraints.streams_of(member)[1:]
                ]
                signals[name] = {
                    "slots": list(range(len(self._times))),
                    "tariff": (-price[member]).tolist(),
                    "target_kw": target_kw[member],
                    "weight": weight[member],
                    "reserve": calls or None,
                }
        return signals

    def _settled(self, session: Session, numbers: Mapping[str, int | None]) -> dict[str, dict[str, Any]]:
        """The latest signals once more, for these gateways alone."""
        signals, lines = self._signals(session), session.rounds.projection.multipliers.slot[FIRST_LINE:]
        congestion = session.constraints.slot.weights[FIRST_LINE:].T @ lines
        congested = dict(
            zip(self._names, np.abs(congestion) > _DUST * session.rounds.price_level, strict=False)
        )
        return {
            name: signals[name]
            | {"settled": Settled(report=numbers[name], congested=np.flatnonzero(congested[name]).tolist())}
            for name in sorted(numbers)
        }

    def _awards(self, constraints: Constraints, pricing: Pricing, offers_kw: Floats) -> dict[str, Award]:
        awards, shares = {}, pricing.penalty_shares(offers_kw)
        for member, name in enumerate(self._names):
            _, *held_kw = offers_kw[constraints.streams_of(member)].tolist()
            awards[name] = Award(
                price=pricing.parts(member),
                reserve=Reserve(up_kw=held_kw[0], down_kw=held_kw[1]) if held_kw else None,
                penalty_share=shares[member],
            )
        return awards


def create(config: ProcessConfig, saved: str | None) -> MarketClock:
    settings = AuctioneerSettings.model_validate(config.settings)
    return MarketClock(config, saved, settings, Auctioneer(settings))
