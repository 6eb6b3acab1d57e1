"""The grid with the members on it: power flows, limits, and how each member's power bears on each limit."""

import cmath
from collections.abc import Sequence
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from peerwatt_coordinator.grid.balanced import BalancedNetwork
from peerwatt_coordinator.grid.limits import Limits
from peerwatt_coordinator.grid.network import Network, Phasors, edge_ends
from peerwatt_coordinator.grid.pandapower_import import load_power_flow
from peerwatt_coordinator.grid.three_phase import TO_SEQUENCES, ThreePhaseNetwork
from peerwatt_schemas.community.grid import PHASES, GridModel, GridRules
from peerwatt_schemas.config.process import ParticipantInfo
from peerwatt_schemas.profile import Flags, Floats, Indices

if TYPE_CHECKING:
    from peerwatt_coordinator.grid.pandapower_flow import PandapowerFlow

_VOLTAGE_WEIGHT = 10.0
"""0.001 p.u. over the voltage limit counts as much as 1 % over a rating. So does 0.1 % of unbalance."""
_LEAST_SHARE = 1e-9
ROUNDING = 1e-6
"""An excess up to this is the power flow's own error: 1e-7 p.u., or 0.0001 % of loading."""


class LimitKind(IntEnum):
    """In the order of `Flow.excess`."""

    OVER_VOLTAGE = 0
    UNDER_VOLTAGE = 1
    LOADING = 2
    UNBALANCE = 3


class Injection(NamedTuple):
    """What the members feed in. Arrays are (slots, members), but for the ratio."""

    power_kw: Floats
    fixed_kvar: Floats
    kvar_per_kw: Floats

    def at(self, slots: Indices | slice) -> "Injection":
        return Injection(self.power_kw[slots], self.fixed_kvar[slots], self.kvar_per_kw)

    @property
    def kva(self) -> Phasors:
        power: Phasors = self.power_kw + 1j * (self.fixed_kvar + self.kvar_per_kw * self.power_kw)
        return power


class Flow(NamedTuple):
    """Power flows of some slots, in per unit. A slot that diverged is NaN throughout."""

    voltage: Phasors
    """(slots, terminals). `network.py` says how terminals and conductors are numbered."""
    current: Phasors
    """(slots, conductors, 2): into the conductor at each end."""
    loading_percent: Floats
    """(slots, conductors): of the end that is nearer to its rating."""
    excess: Floats
    """(slots, limits), positive where broken. The feeder knows each limit's kind, place and phase."""

    @property
    def safe(self) -> Flags:
        """For each slot. One that diverged is not."""
        return np.asarray((self.excess <= ROUNDING).all(axis=1))

    def only(self, slot: int) -> "Flow":
        one = slice(slot, slot + 1)
        return Flow(self.voltage[one], self.current[one], self.loading_percent[one], self.excess[one])


class Area(NamedTuple):
    """A part of the grid that no branch joins to the rest."""

    members: Indices
    limits: Indices


class Feeder:
    def __init__(self, model: GridModel, rules: GridRules, participants: Sequence[ParticipantInfo]) -> None:
        self.model, self.rules, self.participants = model, rules, participants
        self.nodes = nodes = len(model.voltage)
        self.phases = phases = len(PHASES) if model.three_phase else 1
        buses = model.layout.buses
        at = [
            None if participant.bus is None else buses[participant.bus].node for participant in participants
        ]
        self.member_node = np.array([-1 if node is None else node for node in at], int)
        """−1 for a member that is not supplied."""
        self.ends = edge_ends(model)
        self.limits = Limits(model, rules)
        self._rating = np.tile(self.limits.rating, (phases, 1))

        places = [np.tile(np.arange(count), phases) for count in (nodes, nodes, len(self.ends))]
        limits_unbalance = phases > 1 and rules.max_unbalance_percent is not None
        places.append(np.arange(nodes if limits_unbalance else 0))
        self.limit_kind = np.repeat(list(LimitKind), list(map(len, places)))
        self.limit_place = np.concatenate(places)
        """The node of each limit, or its edge."""
        self.limit_phase = np.concatenate(
            [np.arange(len(each)) * phases // max(len(each), 1) for each in places]
        )
        """Of no meaning for a limit on unbalance."""

        self._shares = np.full((len(participants), phases), 1 / phases)
        self._network: Network
        if model.three_phase:
            for member, participant in enumerate(participants):
                if participant.phase:
                    self._shares[member] = [participant.phase == phase for phase in PHASES]
            self._network = ThreePhaseNetwork(model, model.three_phase, self.member_node, self._shares)
        else:
            self._network = BalancedNetwork(model, self.member_node, lambda: self.pandapower)

    @cached_property
    def pandapower(self) -> "PandapowerFlow":
        """The same grid and members in pandapower, which is loaded no sooner than this."""
        load_power_flow()
        from peerwatt_coordinator.grid.pandapower_flow import PandapowerFlow

        assert self.model.pandapower_json is not None
        buses = self.model.layout.buses
        # A member with no bus feeds in nowhere.
        placed = np.array([participant.bus is not None for participant in self.participants], bool)
        indices = [buses[participant.bus or 0].index for participant in self.participants]
        return PandapowerFlow(self.model.pandapower_json, indices, self._shares * placed[:, None])

    def flow(self, injection: Injection) -> Flow:
        voltage, limits = self._network.voltages(injection.kva), self.limits
        slots = len(voltage)
        current = (self._network.to_currents @ voltage.T).T.reshape(slots, -1, 2)
        loading = 100 * np.maximum(*(np.abs(current[..., end]) / self._rating[:, end] for end in (0, 1)))
        magnitude = np.abs(voltage).reshape(slots, self.phases, -1)
        magnitude += np.where(limits.is_bus, 0.0, (limits.low_pu + limits.high_pu) / 2 - magnitude)
        excess = [
            _VOLTAGE_WEIGHT * (magnitude - limits.high_pu),
            _VOLTAGE_WEIGHT * (limits.low_pu - magnitude),
            (loading.reshape(slots, self.phases, -1) - limits.max_percent) / 100,
        ]
        if self.phases > 1 and (most := self.rules.max_unbalance_percent) is not None:
            excess.append(_VOLTAGE_WEIGHT * (self.unbalance_percent(voltage) - most) / 100)
        return Flow(voltage, current, loading, np.hstack([each.reshape(slots, -1) for each in excess]))

    def unbalance_percent(self, voltage: Phasors) -> Floats:
        """The negative sequence of each bus's voltage against its positive sequence: (slots, nodes)."""
        positive, negative = np.abs(TO_SEQUENCES[1:] @ voltage.reshape(len(voltage), 3, -1)).swapaxes(0, 1)
        percent: Floats = 100 * negative / positive * self.limits.is_bus
        return percent

    def bearable(
        self, injection: Injection, shrink: float = 0.5, max_excess: float = np.inf
    ) -> tuple[Injection, Flow]:
        """The power flows. Where one diverges or passes `max_excess`, that of a share of the same powers."""
        flow, share = self.flow(injection), 1.0
        while share > _LEAST_SHARE and not (usable := flow.excess.max(axis=1) < max_excess).all():
            factor, share = np.where(usable, 1.0, shrink)[:, None], share * shrink
            injection = injection._replace(
                power_kw=injection.power_kw * factor, fixed_kvar=injection.fixed_kvar * factor
            )
            flow = self.flow(injection)
        return injection, flow

    def edge_kw(self, flow: Flow) -> Floats:
        """Active power into each edge at each end: (slots, edges, 2). The two add up to its losses."""
        by_phase = (len(flow.voltage), self.phases, -1)
        power = flow.voltage.reshape(by_phase)[:, :, self.ends] * flow.current.reshape(*by_phase, 2).conj()
        power_kw: Floats = power.real.mean(axis=1) * self.model.base_kva
        return power_kw

    def losses_kw(self, flow: Flow) -> Floats:
        """Of all lines and transformers, in each slot."""
        losses_kw: Floats = self.edge_kw(flow).sum(axis=(1, 2))
        return losses_kw

    @cached_property
    def idle_losses_kw(self) -> float:
        """With no member connected."""
        nothing = np.zeros((1, len(self.participants)))
        return float(np.nan_to_num(self.losses_kw(self.flow(Injection(nothing, nothing, nothing[0]))))[0])

    def sensitivities(self, flow: Flow, slot: int, limits: Indices, kvar_per_kw: Floats) -> Floats:
        """How much each of these limits' excess rises for each kW from each member: (limits, members)."""
        return self.area_sensitivities(flow, slot, [limits], kvar_per_kw)

    def area_sensitivities(self, flow: Flow, slot: int, limits: list[Indices], kvar_per_kw: Floats) -> Floats:
        """The same for some limits of each area. Row n holds, for each member, the nth limit of its own area.

        Areas do not bear on each other, so one solve serves a limit of every area.
        """
        gradient = np.zeros((max(map(len, limits)), flow.voltage.shape[1]), complex)
        for each in limits:
            self._add_gradient(gradient, flow, slot, each)
        response = self._network.response(flow.voltage[slot], gradient)
        slopes: Floats = response.real + kvar_per_kw * response.imag
        return slopes

    def areas(self) -> list[Area]:
        """Those with members. The limits of the others count to the first."""
        joined = sparse.coo_matrix((np.ones(len(self.ends)), tuple(self.ends.T)), (self.nodes, self.nodes))
        _, of_node = csgraph.connected_components(joined, directed=False)
        node = self.limit_place.copy()
        node[self.limit_kind == LimitKind.LOADING] = np.tile(self.ends[:, 0], self.phases)
        inhabited = np.unique(of_node[self.member_node[self.member_node >= 0]]).tolist() or [0]
        of_node[~np.isin(of_node, inhabited)] = inhabited[0]
        of_member = np.where(self.member_node < 0, inhabited[0], of_node[self.member_node])
        return [Area(np.flatnonzero(of_member == n), np.flatnonzero(of_node[node] == n)) for n in inhabited]

    def _add_gradient(self, gradient: Phasors, flow: Flow, slot: int, limits: Indices) -> None:
        """Each limit's excess moves by the real part of its row times a change of the voltages."""
        voltage, current, to_currents = flow.voltage[slot], flow.current[slot], self._network.to_currents
        described = (each[limits].tolist() for each in (self.limit_kind, self.limit_place, self.limit_phase))
        for row, (kind, place, phase) in enumerate(zip(*described, strict=True)):
            if kind == LimitKind.LOADING:
                conductor = phase * len(self.ends) + place
                end = int((np.abs(current[conductor]) / self._rating[conductor]).argmax())
                entries = slice(*to_currents.indptr[2 * conductor + end :][:2])
                along = _along(current[conductor, end]) / self._rating[conductor, end]
                np.add.at(gradient[row], to_currents.indices[entries], along * to_currents.data[entries])
            elif kind == LimitKind.UNBALANCE:
                terminals = place + self.nodes * np.arange(3)
                _, positive, negative = TO_SEQUENCES @ voltage[terminals]
                rise = _along(negative) * TO_SEQUENCES[2]
                rise -= abs(negative / positive) * _along(positive) * TO_SEQUENCES[1]
                gradient[row, terminals] += _VOLTAGE_WEIGHT * rise / abs(positive)
            else:
                terminal, sign = phase * self.nodes + place, 1 if kind == LimitKind.OVER_VOLTAGE else -1
                gradient[row, terminal] += sign * _VOLTAGE_WEIGHT * _along(voltage[terminal])


def _along(phasor: complex) -> complex:
    """A phasor's size moves by the real part of this times its change."""
    return cmath.rect(1.0, -cmath.phase(phasor))
