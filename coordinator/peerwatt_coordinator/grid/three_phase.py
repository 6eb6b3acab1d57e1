"""A grid whose phases carry different powers.

Its lines and transformers are symmetrical, so each is known by its zero, positive and negative sequence.
Those admittances are pandapower's, and power-grid-model is given components that have just the same.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from power_grid_model import (
    BranchSide,
    CalculationMethod,
    ComponentType,
    LoadGenType,
    PowerGridModel,
    WindingType,
)
from scipy import sparse

from peerwatt_coordinator.grid.chains import junctions, reduced
from peerwatt_coordinator.grid.jacobian import by_power
from peerwatt_coordinator.grid.network import (
    Phasors,
    admittance_matrix,
    current_matrix,
    edge_admittances,
    edge_ends,
    member_matrix,
    phasors,
    series_and_shift,
)
from peerwatt_coordinator.grid.power_flow import RATED_VOLTS, Components, node_voltages, powers_va
from peerwatt_schemas.community.grid import GridModel, ThreePhaseModel
from peerwatt_schemas.profile import Floats, Indices

_TO_PHASES = np.exp(-2j * np.pi / 3 * np.outer(range(3), range(3)))
TO_SEQUENCES = np.linalg.inv(_TO_PHASES)
"""From the phases a, b and c to the zero, positive and negative sequence."""

_OPEN = 1e-9
"""An admittance in per unit that stands for none, where none would make the equations singular."""
_STIFF = 1e9
_TOLERANCE_PU = 1e-6
_MAX_STEPS = 30


def _by_phase(sequences: Sequence[sparse.spmatrix]) -> sparse.csr_matrix:
    """One matrix for the terminals, from one for each sequence."""
    return sum(
        sparse.kron(np.outer(_TO_PHASES[:, at], TO_SEQUENCES[at]), matrix, "csr")
        for at, matrix in enumerate(sequences)
    )


class ThreePhaseNetwork:
    def __init__(
        self, model: GridModel, extra: ThreePhaseModel, member_node: Indices, shares: Floats
    ) -> None:
        """`shares` has each member's share of its power on each phase."""
        nodes, self._base_kva = len(model.voltage), model.base_kva
        ends, positive = edge_ends(model), edge_admittances(model)
        zero = phasors(extra.zero_sequence).reshape(-1, 2, 2)
        sequences = (zero, positive, positive.swapaxes(1, 2))
        self.to_currents = _by_phase([current_matrix(ends, each, nodes) for each in sequences])

        series, shift = series_and_shift(positive)
        clock = np.round(shift / (np.pi / 6)).astype(int) % 12
        shifting = clock != 0
        turn, ones = np.exp(1j * shift), np.ones(len(shift))
        shifters = (series * shifting * np.array([[ones, -turn], [-turn.conj(), ones]])).transpose(2, 0, 1)
        loaded = [*extra.background, *extra.delta_background, *member_node]
        needed = [*model.slack_nodes, *loaded, *ends[shifting].ravel()]
        kept = junctions(ends, np.isin(np.arange(nodes), needed))
        place, size = np.cumsum(kept) - 1, int(kept.sum())
        self._kept, self._slack = np.flatnonzero(np.tile(kept, 3)), place[model.slack_nodes]
        self._supply = phasors(model.voltage)[model.slack_nodes]
        supply_zero, self._supply_admittance = phasors(extra.sources).reshape(-1, 2).T

        # As in pandapower, a shunt lies between each phase and the earth.
        earthing = _OPEN + phasors(model.shunts)
        earthing[model.slack_nodes] += supply_zero
        # Behind an open switch, a delta winding has no zero sequence at all.
        earthing[np.abs(admittance_matrix(ends, zero, earthing).diagonal()) < 2 * _OPEN] = 1.0
        zero_matrix, zero_to_all = reduced(admittance_matrix(ends, zero, earthing), kept)
        unshifted, to_all = reduced(admittance_matrix(ends, positive - shifters, phasors(model.shunts)), kept)
        self._to_all = _by_phase([zero_to_all, to_all, to_all])

        shifter_ends = place[ends[shifting]]
        matrix = unshifted + admittance_matrix(shifter_ends, shifters[shifting], np.zeros(size, complex))
        at_supply = member_matrix(self._slack, size)
        stiff, behind = (
            sparse.diags(at_supply @ each)
            for each in (np.full(len(self._slack), _STIFF), self._supply_admittance)
        )
        self._matrix = _by_phase([zero_matrix, matrix + stiff, matrix.T + behind]).tocoo()

        to_nodes = member_matrix(np.where(member_node >= 0, place[member_node], -1), size)
        self._to_terminals = sparse.vstack([to_nodes @ sparse.diags(share) for share in shares.T], "csr")
        self._background_kva, self._delta_kva = both = np.zeros((2, size, 3), complex)
        for power_kva, by_node in zip(both, (extra.background, extra.delta_background), strict=True):
            for node, power in by_node.items():
                power_kva[place[node]] = phasors(power) * model.base_kva
        parts = self._components(zero_matrix, unshifted)
        self._add_transformers(parts, shifter_ends, series[shifting], clock[shifting])
        self._solver = PowerGridModel(parts.data)

    def _components(self, zero: sparse.csr_matrix, positive: sparse.csr_matrix) -> Components:
        """A line for each admittance between two nodes, and a shunt for what is left at each node."""
        size, ohms = len(self._background_kva), RATED_VOLTS**2 / (self._base_kva * 1e3)
        parts, everywhere = Components(size), {"node": np.arange(size), "status": 1}
        ends = np.transpose(sparse.triu(abs(positive) > _OPEN, 1).nonzero())
        if len(ends):
            across = [-np.asarray(each[ends[:, 0], ends[:, 1]]).ravel() for each in (zero, positive)]
            z0, z1 = ohms / np.where(np.abs(across) < _OPEN, _OPEN, across)
            series = {"r0": z0.real, "x0": z0.imag, "r1": z1.real, "x1": z1.imag}
            parts.add_branches(ComponentType.line, ends, c0=0, c1=0, tan0=0, tan1=0, **series)
        y0, y1 = (each @ np.ones(size) / ohms for each in (zero, positive))
        parts.add(ComponentType.shunt, size, g0=y0.real, b0=y0.imag, g1=y1.real, b1=y1.imag, **everywhere)
        powers = powers_va(self._background_kva)
        parts.add(ComponentType.asym_gen, size, type=LoadGenType.const_power, **powers, **everywhere)
        impedance = 1 / self._supply_admittance
        parts.add(
            ComponentType.source,
            len(self._slack),
            node=self._slack,
            status=1,
            u_ref=np.abs(self._supply),
            u_ref_angle=np.angle(self._supply),
            sk=self._base_kva * 1e3 / np.abs(impedance),
            rx_ratio=impedance.real / impedance.imag,
            # Its zero sequence is among the shunts.
            z01_ratio=1 / (_OPEN * np.abs(impedance)),
        )
        return parts

    def _add_transformers(self, parts: Components, ends: Indices, series: Phasors, clock: Indices) -> None:
        """They are not earthed and have no taps, for those too are among the shunts."""
        impedance, short_circuit = 1 / series, 0.1
        rated_va = self._base_kva * 1e3 * short_circuit / np.abs(impedance)
        no_taps = dict.fromkeys(("tap_pos", "tap_min", "tap_max", "tap_nom", "tap_size"), 0)
        parts.add_branches(
            ComponentType.transformer,
            ends,
            u1=RATED_VOLTS,
            u2=RATED_VOLTS,
            sn=rated_va,
            uk=short_circuit,
            pk=rated_va * short_circuit * impedance.real / np.abs(impedance),
            i0=0,
            p0=0,
            winding_from=np.where(clock % 2, WindingType.delta, WindingType.wye),
            winding_to=WindingType.wye,
            clock=clock,
            tap_side=BranchSide.from_side,
            **no_taps,
        )

    def voltages(self, member_kva: Phasors) -> Phasors:
        """As in pandapower, the supply holds its positive sequence, and gives way in the other two.

        A source of power-grid-model gives way in all three, so its own voltage is raised to make up for that.
        The same steps find what the loads between two phases draw from each.
        """
        slots = len(member_kva)
        power_kva = (self._to_terminals @ member_kva.T).reshape(3, -1, slots).T + self._background_kva
        delta_kva = np.tile(self._delta_by_phase(_TO_PHASES[:, 1]), (slots, 1, 1))
        source = np.tile(self._supply, (slots, 1))
        if len(self._supply) == 1:
            fed_in = (power_kva + delta_kva).sum(axis=(1, 2))[:, None] / self._base_kva
            source -= (fed_in / self._supply).conj() / self._supply_admittance
        voltage, waiting = np.full(power_kva.shape, np.nan, complex), np.arange(slots)
        for _ in range(_MAX_STEPS):
            own = source[waiting]
            update: Any = {
                ComponentType.asym_gen: powers_va(power_kva[waiting] + delta_kva[waiting]),
                ComponentType.source: {"u_ref": np.abs(own), "u_ref_angle": np.angle(own)},
            }
            voltage[waiting] = node_voltages(
                self._solver,
                update,
                symmetric=False,
                calculation_method=CalculationMethod.iterative_current,
                max_iterations=100,
            )
            short = self._supply - voltage[waiting][:, self._slack] @ TO_SEQUENCES[1]
            source[waiting] += short
            error = np.abs(short).max(axis=1)
            if self._delta_kva.any():
                before, delta_kva[waiting] = delta_kva[waiting], self._delta_by_phase(voltage[waiting])
                error += np.abs(delta_kva[waiting] - before).max(axis=(1, 2)) / np.abs(self._delta_kva).max()
            if not len(waiting := waiting[error > _TOLERANCE_PU]):
                break
        voltage[waiting] = np.nan
        everywhere: Phasors = (self._to_all @ voltage.T.reshape(-1, slots)).T
        return everywhere

    def _delta_by_phase(self, voltage: Phasors) -> Phasors:
        """The last axis is the phase."""
        between = self._delta_kva / (voltage - np.roll(voltage, -1, -1))
        power_kva: Phasors = voltage * (between - np.roll(between, 1, -1))
        return power_kva

    def response(self, voltage: Phasors, gradient: Phasors) -> Phasors:
        voltage = voltage[self._kept]
        power = (voltage * (self._matrix @ voltage).conj()).reshape(3, -1)
        power[:, self._slack] = 0.0
        on_kept = (gradient @ self._to_all).T
        moved = by_power(self._matrix, voltage, power.ravel(), on_kept, np.zeros(0, int))
        by_member: Phasors = (self._to_terminals.T @ moved).T * 3 / self._base_kva
        return by_member
