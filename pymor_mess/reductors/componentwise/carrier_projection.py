"""The structure-preserving reduction of drift-diffusion diodes in one dimension."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sps

from pymor_mess.algorithms.basis import orthonormal_extension
from pymor_mess.devices.drift_diffusion.equilibrium import biased_states
from pymor_mess.devices.drift_diffusion.fem import Discretisation
from pymor_mess.devices.drift_diffusion.reduced import ReducedDriftDiffusionDiode
from pymor_mess.devices.drift_diffusion.tensors import Tensors, flux_coefficients
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.reductors.componentwise.modes import ComponentModes
from pymor_mess.reductors.componentwise.semiconductors import EmbeddedDevice

# Each trusted voltage lies beyond the trained one by the smaller of these shares, and by a millivolt.
_SHARE_OF_SWING, _SHARE_OF_BOUND, _LEAST_MARGIN = 0.05, 0.15, 1e-3
# Directions in which the two carriers' bases differ by less than this are round-off.
_DEPENDENT = 1e-9
_RAMP_STEPS = 32
_INJECTING_SHARE = 0.8


@dataclass(frozen=True, eq=False)
class CarrierBasis:
    """A reduced device with its bases: Q for the `carriers`, and Y = (1, Z) for the `fluxes`."""

    full: EmbeddedDevice
    reduced: ReducedDriftDiffusionDiode
    carriers: np.ndarray
    fluxes: np.ndarray

    def stamp(self, mna: Assembler, places: np.ndarray) -> np.ndarray:
        """Add and return the reduced unknowns. The network's unknown i is now `places[i]`."""
        terminals = places[[self.full.plus, self.full.minus, self.full.branch]]
        return self.reduced.stamp_states(mna, self.full.name, *terminals.tolist())

    def coordinates(self, order: int) -> sps.csr_array:
        """The map from a full state of this dimension to the reduced unknowns."""
        identity = sps.eye_array(order, format='csr')
        projection = sps.csr_array(self.carriers.T * self.full.discretisation.widths)
        return sps.vstack([projection @ identity[self.full.rows[field]] for field in ('n', 'p')], format='csr')

    def fill(self, states: np.ndarray, coefficients: np.ndarray) -> None:
        """Write the six fields into `states`, whose network part is set."""
        mesh = self.full.discretisation
        rows = self.full.rows
        a, b = np.split(coefficients, 2)
        voltages = self.full.voltage(states)
        bias = voltages / mesh.constants.voltage_unit
        states[rows['n']], states[rows['p']] = self.carriers @ a, self.carriers @ b
        states[rows['g']] = self.fluxes @ np.vstack([-bias, (a - b) / mesh.constants.debye_squared])
        states[rows['psi']] = mesh.potential(bias, states[rows['g']])
        currents = flux_coefficients(self.reduced.data, np.column_stack([voltages, coefficients.T]).copy())
        states[rows['jn']], states[rows['jp']] = self.fluxes @ currents


class CarrierModes:
    """The snapshots of one device, from which reduced devices of any accuracy are drawn."""

    def __init__(self, full: EmbeddedDevice, states: Sequence[np.ndarray], method: str) -> None:
        self._full = full
        mesh = full.discretisation
        voltages = np.concatenate([[0.0], *map(full.voltage, states)])
        ramps = _ramps(mesh, voltages, np.concatenate([full.voltage(run[:, :1]) for run in states]))
        n, p = (
            np.hstack([run[full.rows[field]] for run in states] + [ramp[mesh.rows[field]] for ramp in ramps])
            for field in ('n', 'p')
        )
        self._carriers = [ComponentModes(snapshots, mesh.mass('n'), method) for snapshots in (n, p)]
        self._rates = ComponentModes(mesh.recombination_change(n, p))
        bounds = np.array([voltages.min(), voltages.max()])
        margins = np.minimum(_SHARE_OF_SWING * np.ptp(bounds), _SHARE_OF_BOUND * abs(bounds)) + _LEAST_MARGIN
        self._voltage_range = float(bounds[0] - margins[0]), float(bounds[1] + margins[1])

    def reduce(self, tol: float, deim_tol: float | None) -> CarrierBasis:
        """Without `deim_tol`, the recombination is evaluated in every cell."""
        mesh = self._full.discretisation
        carriers, fluxes, norms = _joint_bases(mesh, [modes.basis(tol) for modes in self._carriers])
        weighted = mesh.widths[:, None] * carriers
        cells = np.arange(len(carriers))
        interpolation = weighted
        if deim_tol is not None:
            cells, lift = self._rates.interpolation(deim_tol)
            interpolation = lift.T @ weighted
        gradients = np.column_stack([fluxes, mesh.gradient])
        densities = [*carriers.T, mesh.electrons, mesh.holes]
        drift = np.array([fluxes.T @ (mesh.weighted_mass(density) @ gradients) for density in densities])
        tensors = Tensors(
            np.array(mesh.constants),
            mesh.barriers,
            norms,
            drift[:-2].T,
            drift[:, *np.tril_indices(len(norms))],
            np.column_stack([mesh.electrons, mesh.holes, mesh.recombination, carriers])[cells],
            interpolation,
        )
        reduced = ReducedDriftDiffusionDiode(tensors.packed(), self._voltage_range)
        return CarrierBasis(self._full, reduced, carriers, fluxes)


def _ramps(mesh: Discretisation, voltages: np.ndarray, starts: np.ndarray) -> list[np.ndarray]:
    """Steady states that the basis needs besides the runs, from zero bias outwards."""
    # The search for an operating point goes from equilibrium to a run's start.
    ends = [0.0, *starts]
    # A basis of depletion alone, with no injected carriers, tends to give an unstable device.
    built_in = mesh.constants.voltage_unit * (mesh.mass('g') @ mesh.gradient).sum()
    forward = built_in * voltages
    if forward.min() < -(built_in**2) and forward.max() < _INJECTING_SHARE * built_in**2:
        ends.append(_INJECTING_SHARE * built_in)
    far = [bias for bias in (min(ends), max(ends)) if abs(bias) > _LEAST_MARGIN]
    return [biased_states(mesh, np.linspace(0, bias, _RAMP_STEPS + 1)[1:]) for bias in far]


def _joint_bases(mesh: Discretisation, bases: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Q, Y, and the diagonal of Y's mass matrix. Q is turned so that this matrix has nothing else."""
    widths = mesh.widths[:, None]
    mass = mesh.mass('g')
    carriers = orthonormal_extension(None, np.sqrt(widths) * np.hstack(bases), _DEPENDENT) / np.sqrt(widths)
    integrals = np.vstack([np.zeros(carriers.shape[1]), np.cumsum(widths * carriers, axis=0)])
    integrals -= mass.sum(axis=0) @ integrals
    norms, rotation = np.linalg.eigh(integrals.T @ (mass @ integrals))
    fluxes = np.column_stack([np.ones(len(integrals)), integrals @ rotation])
    return carriers @ rotation, fluxes, np.append(1.0, norms)
