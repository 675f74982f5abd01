"""The reduction of a device on a mesh: Galerkin's method in quasi-Fermi potentials, with positive weights.

For any bases and weights, the result is d/dt grad Phi(a) = -L(a) a with Phi convex and L positive semidefinite, like a
nonlinear RC network. Equilibrium and Kirchhoff's law hold exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg as spla
import scipy.sparse as sps

from pymor_mess.core.errors import InputError
from pymor_mess.devices.box_integration.boxes import Boxes, laplacian
from pymor_mess.devices.box_integration.reduced import ReducedDriftDiffusionDevice
from pymor_mess.devices.box_integration.samples import CarrierSamples, Samples
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.reductors.componentwise.mesh_bases import Flows, MeshBases, MeshModes, negligible_density
from pymor_mess.reductors.componentwise.mesh_biases import BiasRegion
from pymor_mess.reductors.componentwise.mesh_semiconductors import MeshSemiconductor
from pymor_mess.reductors.componentwise.mesh_snapshots import Snapshots, driven_snapshots, transient_snapshots
from pymor_mess.reductors.componentwise.mesh_weights import MeshWeights, fit_weights
from pymor_mess.reductors.training.runs import TrainingRun

_RATE_PER_FREQUENCY = 3.0  # densities change faster than the voltages that drive them
# The share that a uniform conductivity may add to any steady dissipation: this times the tolerance, up to a limit.
_FALSE_DISSIPATION_PER_TOL = 20.0
_MOST_FALSE_DISSIPATION = 1e-2
# Of that, what it adds to large currents. It is small, so that a base current stays right beside the collector's.
_GROWING_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class MeshBasis:
    """A reduced device with its bases."""

    full: MeshSemiconductor
    reduced: ReducedDriftDiffusionDevice
    bases: MeshBases

    def stamp(self, mna: Assembler, places: np.ndarray) -> np.ndarray:
        """Add and return the reduced unknowns. The network's unknown i is now `places[i]`."""
        return self.reduced.block.stamp(mna, self.full.name, places[self.full.nodes], places[self.full.branches])

    def coordinates(self, order: int) -> sps.csr_array:
        """No linear map gives the reduced unknowns, so a guess or an initial state leaves the device in equilibrium."""
        return sps.csr_array((self.reduced.order, order))

    def fill(self, states: np.ndarray, coefficients: np.ndarray) -> None:
        """Write psi, n and p into `states`."""
        biases, *modes = np.split(coefficients, np.cumsum([field.size for field in self.reduced.block.fields])[:-1])
        psi, *levels = (basis @ np.vstack([biases, own]) for basis, own in zip(self.bases, modes, strict=True))
        states[self.full.rows['psi']] = psi
        for carrier, level in zip(self.full.device.boxes.carriers, levels, strict=True):
            changes = np.expm1(carrier.sign * (psi[: len(level)] - level))
            states[self.full.rows[carrier.name]] = carrier.densities[:, None] * changes


class MeshTraining:
    """The snapshots of one device, from which reduced devices of any accuracy are drawn.

    Besides the `runs` and the `faster` ones, they are steady states all over the range of the `runs`' voltages, and one
    fast run through that range.
    """

    def __init__(
        self, full: MeshSemiconductor, runs: Sequence[TrainingRun], faster: Sequence[TrainingRun], method: str
    ) -> None:
        self._full = full
        boxes = full.device.boxes
        region = BiasRegion(boxes.pins, [(run.state_times, full.voltages(run.states)) for run in runs])
        if region.is_point or not region.angular_frequency:
            raise InputError(f'the voltages at {full.name} do not change in the training runs: drive it')
        swing_times, swing = region.swing()
        parts = [transient_snapshots(boxes, run.state_times, run.states[full.unknowns]) for run in (*runs, *faster)]
        parts += [driven_snapshots(full.device, swing, swing_times), driven_snapshots(full.device, region.grid())]
        self._snapshots = Snapshots.joined(parts)
        self._trusted = region.trusted
        self._rate = _RATE_PER_FREQUENCY * region.angular_frequency
        flows = Flows(boxes, self._snapshots)
        self._modes = MeshModes(boxes, self._snapshots, flows, self._rate, method)
        self._dissipations = flows.relevant_dissipation
        self._dissipations_per_density = _uniform_dissipations(boxes, flows)

    def reduce(self, tol: float, weights_tol: float | None) -> MeshBasis:
        """Without `weights_tol`, all edges and boxes are evaluated."""
        boxes = self._full.device.boxes
        bases = self._modes.bases(tol)
        if weights_tol is None:
            weights = MeshWeights.of_all(boxes)
        else:
            weights = fit_weights(boxes, self._snapshots, bases, self._rate, weights_tol)
        is_steady = self._snapshots.is_steady
        steady = self._modes.coordinates(bases, self._snapshots.biases[:, is_steady], is_steady)
        samples = _samples(boxes, bases, weights, self._background(tol), steady.T)
        reduced = ReducedDriftDiffusionDevice(boxes.pins.names, samples.packed(), self._trusted)
        return MeshBasis(self._full, reduced, bases)

    def _background(self, tol: float) -> '_Background':
        """One that adds only a small share to the dissipation of any snapshot."""
        share = min(_FALSE_DISSIPATION_PER_TOL * tol, _MOST_FALSE_DISSIPATION)
        densities = share * self._dissipations / self._dissipations_per_density
        least = min(densities[self._snapshots.is_steady].min(), negligible_density(self._full.device.boxes))
        return _Background(least, _GROWING_SHARE * share / self._dissipations_per_density.max())


class _Background(NamedTuple):
    """A uniform density of carriers, whose conduction keeps the equations regular where there are no others.

    It is `least` + `slope` times the dissipation.
    """

    least: float
    slope: float


def _uniform_dissipations(boxes: Boxes, flows: Flows) -> np.ndarray:
    """What carriers of unit density would dissipate in each snapshot, and at least that of a slight bias."""
    weights = np.array([carrier.weights for carrier in boxes.carriers])
    dissipations = np.einsum('ce,ces->s', weights, (flows.fluxes / flows.conductances) ** 2)
    return np.maximum(dissipations, weights.min())


def _samples(
    boxes: Boxes, bases: MeshBases, weights: MeshWeights, background: _Background, steady: np.ndarray
) -> Samples:
    delta = negligible_density(boxes)
    width = bases.potential.shape[1]
    ends = np.cumsum([basis.shape[1] for basis in bases])
    stiffness = np.zeros((ends[-1], ends[-1]))
    stiffness[:width, :width] = bases.potential.T @ (boxes.capacitances @ bases.potential)
    recombining = [boxes.charges[weights.recombination.indices] * weights.recombination.weights]
    carriers = []
    conductances = []
    for c, (carrier, edges, charged) in enumerate(zip(boxes.carriers, weights.edges, weights.boxes, strict=True)):
        logarithms = bases.logarithms(c)
        places = np.r_[:width, ends[c] : ends[c + 1]]
        stiffness[np.ix_(places, places)] += delta * logarithms.T @ (boxes.charges[:, None] * logarithms)
        conduction = laplacian(boxes.mesh.differences, background.least * carrier.weights)
        conductances.append(bases[1 + c].T @ (conduction @ bases[1 + c]))

        edge_ends = boxes.mesh.edges[:, edges.indices]
        others = np.setdiff1d(np.append(edge_ends, weights.recombination.indices), charged.indices)
        nodes = np.append(charged.indices, others)
        numbers = np.zeros(len(boxes.mesh), int)
        numbers[nodes] = np.arange(len(nodes))
        recombining.append(numbers[weights.recombination.indices])
        carriers.append(
            CarrierSamples(
                np.log(carrier.densities[None, nodes]),
                logarithms[nodes],
                np.column_stack([boxes.charges[charged.indices] * charged.weights, carrier.densities[charged.indices]]),
                np.column_stack([carrier.weights[edges.indices] * edges.weights, *numbers[edge_ends]]),
                carrier.sign * (boxes.mesh.differences[edges.indices] @ bases[1 + c]),
            )
        )
    conductance = spla.block_diag(*conductances)
    floors = np.log([background.least, delta])
    constants = np.array([[*boxes.recombination, boxes.thermal_voltage, *floors, background.slope / background.least]])
    return Samples(
        constants, boxes.pins.ohmic[None], stiffness, conductance, steady, np.column_stack(recombining), *carriers
    )
