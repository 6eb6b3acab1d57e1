"""Where a grid policy plugs in: what it sees, and the grid signals that it may set."""

import importlib
from typing import Any, NamedTuple, Protocol

import numpy as np

from peerwatt_coordinator.grid.feeder import Feeder, Injection
from peerwatt_schemas.base import MAX_POWER_KW, MAX_PRICE
from peerwatt_schemas.config.process import CoordinatorSettings
from peerwatt_schemas.profile import Flags, Floats, Indices


class ReportedState(NamedTuple):
    """The reports, each of which answers the grid signals as they stand."""

    injection: Injection
    present: Flags
    """For each member. The others cannot be steered."""
    settled: Flags
    """For each slot: the market has nothing more to say about it."""
    due: Flags | bool = True
    """For each slot: it may be steered further. One beyond the window can wait for the next."""


class GridSignals:
    """The fields of the signals: (slots, participants). The members come first, the external grid last."""

    def __init__(self, slots: int, names: list[str]) -> None:
        self.names = names
        shape = (slots, len(names))
        self.tariff: Floats = np.zeros(shape)
        self.target_kw: Floats = np.zeros(shape)
        self.weight: Floats = np.zeros(shape)
        self.min_kw: Floats = np.full(shape, -MAX_POWER_KW)
        self.max_kw: Floats = np.full(shape, MAX_POWER_KW)
        self.trade_tariffs: dict[int, dict[str, Floats]] = {}
        """By participant, then by partner's name, for each slot."""
        self.notes: dict[int, str] = {}
        """By slot: anything that the operator should be told."""
        self._at_rest = self._last_seen = self._stacked()

    def _stacked(self) -> Floats:
        return np.array([self.tariff, self.target_kw, self.weight, self.min_kw, self.max_kw])

    @property
    def steered(self) -> Flags:
        """For each slot: some signal is set."""
        by_trade = [tariff != 0 for tariffs in self.trade_tariffs.values() for tariff in tariffs.values()]
        return np.asarray(np.any([(self._stacked() != self._at_rest).any(axis=(0, 2)), *by_trade], axis=0))

    def carry_over(self, last: "GridSignals", from_slots: Indices, to_slots: Indices) -> None:
        """Starts these slots where the last window's plan left them."""
        for name in ("tariff", "target_kw", "weight", "min_kw", "max_kw"):
            getattr(self, name)[to_slots] = getattr(last, name)[from_slots]
        for participant, tariffs in last.trade_tariffs.items():
            for partner, tariff in tariffs.items():
                if tariff[from_slots].any():
                    column = np.zeros(len(self.tariff))
                    column[to_slots] = tariff[from_slots]
                    self.trade_tariffs.setdefault(participant, {})[partner] = column

    def moved(self) -> set[int]:
        """The participants whose signal may have changed since the last call."""
        before, self._last_seen = self._last_seen, self._stacked()
        return {*np.flatnonzero((before != self._last_seen).any(axis=(0, 1))).tolist(), *self.trade_tariffs}

    def signal(self, participant: int) -> dict[str, Any]:
        columns = {
            "tariff": (self.tariff[:, participant].clip(-MAX_PRICE, MAX_PRICE), 0.0),
            "target_kw": (self.target_kw[:, participant].clip(-MAX_POWER_KW, MAX_POWER_KW), 0.0),
            "weight": (self.weight[:, participant], 0.0),
            "min_kw": (self.min_kw[:, participant], -MAX_POWER_KW),
            "max_kw": (self.max_kw[:, participant], MAX_POWER_KW),
        }
        pulled = {name: column != rest for name, (column, rest) in columns.items()}
        trade_tariffs = self.trade_tariffs.get(participant, {})
        slots = np.flatnonzero(np.any([*pulled.values(), *trade_tariffs.values()], axis=0))
        fields: dict[str, Any] = {
            name: columns[name][0][slots].tolist() for name in pulled if pulled[name].any()
        }
        if trade_tariffs:
            fields["trade_tariffs"] = {name: tariff[slots].tolist() for name, tariff in trade_tariffs.items()}
        return {"slots": slots.tolist(), **fields}


class Policy(Protocol):
    def open(self, grid_signals: GridSignals) -> None:
        """Begin a window, with these grid signals."""

    def roll(self, grid_signals: GridSignals, by_slots: int, booked_slots: int) -> None:
        """Begin a window that lies so many slots after the last, and keep what is of use of its plan."""
        self.open(grid_signals)

    def steer(self, reported: ReportedState) -> Flags:
        """Set the signals. Returns the slots that it is not done with; it must give up on each in the end."""


def create_policy(feeder: Feeder, settings: CoordinatorSettings) -> Policy:
    module = importlib.import_module(f"{__package__}.{settings.rules.policy}")
    policy: Policy = module.create(feeder, settings)
    return policy
