"""Bases for the potential and the quasi-Fermi potentials of a device on a mesh.

Each is its lifts times the biases, plus modes that vanish at the contacts. The modes come from the snapshots' mean
energy norm, which weighs a quasi-Fermi potential by the carriers that feel it.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sps
from scipy.special import exprel

from pymor_mess.algorithms.basis import left_singular_vectors, orthonormal_extension
from pymor_mess.devices.box_integration.boxes import Boxes, laplacian
from pymor_mess.reductors.componentwise.mesh_snapshots import Snapshots
from pymor_mess.reductors.componentwise.modes import ComponentModes

# A density that is negligible beside the doping: this share of its median, within bounds per cubic metre.
_NEGLIGIBLE_SHARE = 1e-4
_NEGLIGIBLE_BOUNDS = 1e16, 1e18
# Steady states with less than this share of the largest dissipation get modes of their own.
_FAINT_SHARE = 1e-5
_MOST_FAINT_MODES = 10
_CARRIER_MODES_PER_MODE = 1.5
_COARSEST_CARRIER = 2e-2


class MeshBases(NamedTuple):
    """For each field, the lifts of the driven contacts and then the modes, as columns."""

    potential: np.ndarray
    electrons: np.ndarray
    holes: np.ndarray

    def logarithms(self, carrier: int) -> np.ndarray:
        """The map from the coordinates of psi and of a carrier (0 or 1) to the change of its density's logarithm."""
        level = self[1 + carrier]
        return (-1) ** carrier * np.hstack([self.potential[: len(level)], -level])


class Flows:
    """What moves in each snapshot. The first axis of `levels`, `fluxes` and `conductances` is the carrier.

    Attributes
    ----------
    levels
        The quasi-Fermi potentials.
    fluxes, conductances
        The flux along each edge, and its ratio to the fall of the level.
    rates, rate_slopes
        H R for each box, and its ratio to the gap between the levels.
    dissipation
        The sum of all fluxes and rates, each times what drives it.
    """

    def __init__(self, boxes: Boxes, snapshots: Snapshots) -> None:
        mesh = boxes.mesh
        levels = []
        fluxes = []
        conductances = []
        for carrier, densities in zip(boxes.carriers, snapshots.densities, strict=True):
            level = snapshots.potentials[: len(mesh)] - carrier.sign * np.log(densities / carrier.densities[:, None])
            falls = carrier.sign * (mesh.differences @ level)
            factors = np.stack([boxes.transport(carrier, boxes.potential + psi) for psi in snapshots.potentials.T], -1)
            conductance = (factors * densities[mesh.edges]).max(axis=0) * exprel(-abs(falls))
            levels.append(level)
            fluxes.append(conductance * falls)
            conductances.append(conductance)
        self.levels = np.array(levels)
        self.fluxes = np.array(fluxes)
        self.conductances = np.array(conductances)

        n, p = snapshots.densities
        intrinsic, electron_lifetime, hole_lifetime = boxes.recombination
        gaps = self.levels[1] - self.levels[0]
        trapping = 1 / (hole_lifetime * (n + intrinsic) + electron_lifetime * (p + intrinsic))
        self.rate_slopes = boxes.charges[:, None] * trapping * intrinsic**2 * exprel(gaps)
        self.rates = self.rate_slopes * gaps
        self.dissipation = (self.fluxes**2 / self.conductances).sum(axis=(0, 1)) + (self.rates * gaps).sum(axis=0)

    @property
    def relevant_dissipation(self) -> np.ndarray:
        """The dissipation, or that of a slight bias if it is less. Without a bias it is only round-off."""
        return np.maximum(self.dissipation, self.rate_slopes.sum(axis=0))


class MeshModes:
    """The snapshots' modes for each field, by POD or MESS.

    `rate`, in 1/s, weighs the charge of a carrier against its conduction.
    """

    def __init__(self, boxes: Boxes, snapshots: Snapshots, flows: Flows, rate: float, method: str) -> None:
        self._boxes = boxes
        mesh = boxes.mesh
        free = boxes.free
        self._lifts = [lifts[:, boxes.pins.driven] for lifts in (_potential_lifts(boxes), *boxes.lifts)]
        stored = boxes.charges * (snapshots.densities.mean(axis=-1) + negligible_density(boxes))
        energies = [boxes.capacitances[: len(mesh), : len(mesh)] + sps.diags_array(stored.sum(axis=0))]
        for conductances, charges in zip(flows.conductances, stored, strict=True):
            energies.append(laplacian(mesh.differences, conductances.mean(axis=-1)) + sps.diags_array(rate * charges))
        fields = snapshots.potentials, *flows.levels
        self._modes = [
            ComponentModes((field - lifts @ snapshots.biases)[free], sps.csr_array(energy)[free][:, free], method)
            for field, lifts, energy in zip(fields, self._lifts, energies, strict=True)
        ]
        dissipations = (flows.fluxes**2 / flows.conductances).sum(axis=(1, 2))
        self._shares = dissipations / dissipations.sum()
        # A field counts as no smaller than a thermal voltage, or than the biases if they are less.
        self._least_size = min(abs(snapshots.biases).max(), 1.0)
        self._is_faint = snapshots.is_steady & (flows.dissipation < _FAINT_SHARE * flows.dissipation.max())

    def bases(self, tol: float) -> MeshBases:
        """The potential's lack of information is at most `tol`, and it bounds the number of a carrier's modes.

        A carrier's own lack of information counts by its share of the dissipation. It may fall far more slowly than the
        potential's, but what remains of it then lies where a snapshot has no such carriers.
        """
        all_modes = [self._significant_modes(self._modes[0], tol)]
        most = round(_CARRIER_MODES_PER_MODE * all_modes[0].shape[1])
        for component, share in zip(self._modes[1:], self._shares, strict=True):
            modes = self._significant_modes(component, min(tol / np.sqrt(share), _COARSEST_CARRIER))
            all_modes.append(self._with_faint_modes(modes[:, :most], component))
        bases = []
        for lifts, component, modes in zip(self._lifts, self._modes, all_modes, strict=True):
            basis = np.zeros((len(lifts), modes.shape[1]))
            basis[self._boxes.free] = self._scaled(modes, component)
            bases.append(np.hstack([lifts, basis]))
        return MeshBases(*bases)

    def coordinates(self, bases: MeshBases, biases: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The projections of these snapshots, which have these `biases`, as columns. All nodes count alike."""
        parts = []
        for basis, component in zip(bases, self._modes, strict=True):
            modes = basis[self._boxes.free, len(biases) :]
            parts += [biases, np.linalg.lstsq(modes, component.snapshots[:, columns])[0]]
        return np.vstack(parts)

    def _significant_modes(self, component: ComponentModes, tol: float) -> np.ndarray:
        """Where the lifts leave little of a field, as in a resistor, its error counts against `_least_size` instead."""
        amplitude = abs(component.snapshots).max()
        if amplitude <= tol * self._least_size:
            return component.snapshots[:, :0]
        return component.basis(tol * max(self._least_size / amplitude, 1.0))

    def _scaled(self, modes: np.ndarray, component: ComponentModes) -> np.ndarray:
        """So that a coefficient of 1 is a whole snapshot, or `_least_size`. The step control measures against that."""
        if not modes.size:
            return modes
        whole = np.linalg.norm(modes.T @ (component.mass @ component.snapshots), axis=0).max()
        return modes * max(whole, self._least_size / abs(modes).max())

    def _with_faint_modes(self, modes: np.ndarray, component: ComponentModes) -> np.ndarray:
        """Leakage and subthreshold currents flow where the energy norm hardly looks."""
        faint = component.snapshots[:, self._is_faint]
        norms = np.linalg.norm(faint, axis=0)
        faint = faint[:, norms > _FAINT_SHARE] / norms[norms > _FAINT_SHARE]
        added = left_singular_vectors(faint, rtol=_FAINT_SHARE)[0][:, :_MOST_FAINT_MODES]
        span = orthonormal_extension(None, np.hstack([modes, added]))
        energies, rotation = np.linalg.eigh(span.T @ (component.mass @ span))
        return span @ rotation / np.sqrt(energies)


def negligible_density(boxes: Boxes) -> float:
    """delta, in the device's unit. The reduced charge is c + delta ln c, which can fall without end as BDF's does."""
    doping = abs(boxes.carriers[0].densities - boxes.carriers[1].densities) * boxes.density_unit
    median = np.quantile(doping, 0.5, weights=boxes.charges, method='inverted_cdf')
    return float(np.clip(_NEGLIGIBLE_SHARE * median, *_NEGLIGIBLE_BOUNDS)) / boxes.density_unit


def _potential_lifts(boxes: Boxes) -> np.ndarray:
    """The response of psi to small voltages, with the quasi-Fermi potentials at their lifts."""
    gates = (0, len(boxes.potential) - len(boxes.mesh))
    stored = [boxes.charges * carrier.densities for carrier in boxes.carriers]
    load = np.einsum('ci,cik->ik', stored, boxes.lifts)
    return boxes.extension(boxes.capacitances + sps.diags_array(np.pad(sum(stored), gates)), load)
