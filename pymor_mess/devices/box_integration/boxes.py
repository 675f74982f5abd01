"""Box integration of the drift-diffusion equations, for any dimension.

Potentials are in thermal voltages, and densities are shares of the largest doping. For a carrier of density c, with
s = 1 for electrons and -1 for holes, the flux along an edge from i to j and the balance of box i are

    F_ij = w_ij (c_i B(-s d) - c_j B(s d)),    d = psi_j - psi_i,
    H_i (dc_i/dt + R_i) + sum_j F_ij = 0.

Poisson's equation is A psi + H (n - p - C) = 0. A gate is one more node of A, linked to the nodes beneath it.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import scipy.sparse as sps
from scipy.sparse.csgraph import connected_components

from pymor_mess.core.checks import check_positive
from pymor_mess.core.errors import AccuracyWarning, InputError
from pymor_mess.devices.box_integration.block import Pins
from pymor_mess.devices.box_integration.contacts import GateContact, OhmicContact, covered_nodes, gate_areas
from pymor_mess.devices.box_integration.floating import balance_sums
from pymor_mess.devices.box_integration.laws import bernoulli_pairs
from pymor_mess.devices.box_integration.mesh import DeviceMesh, difference_matrix, place
from pymor_mess.devices.drift_diffusion.equilibrium import boltzmann_potential
from pymor_mess.devices.drift_diffusion.material import Material
from pymor_mess.devices.junction import ELEMENTARY_CHARGE
from pymor_mess.solvers.sparse_lu import SparseLU

# An edge is too long if it takes this share of the whole built-in potential, and this many thermal voltages.
_COARSE_SHARE = 0.6
_COARSE_DROP = 2.0
# Keeps a conduction problem regular where a doped region has no contact, and only round-off ties it to the rest.
_LEAK = 1e-14


@dataclass(frozen=True, eq=False)
class Carrier:
    """Electrons or holes: the `sign` s, the `weights` w in amperes, and the `densities` in equilibrium."""

    name: str
    sign: int
    weights: np.ndarray
    densities: np.ndarray


class Boxes:
    """The discrete equations of one device.

    Attributes
    ----------
    owners
        For each node, and then for each gate, the number of the contact that fixes its potential, or -1.
    free
        The nodes without a contact.
    charges
        H, in coulombs.
    capacitances
        A, in coulombs.
    recombination
        The intrinsic density and the lifetimes, for `shockley_read_hall`.
    potential
        psi in equilibrium, for nodes and gates.
    """

    def __init__(
        self,
        mesh: DeviceMesh,
        doping: np.ndarray,
        contacts: Mapping[str, OhmicContact | GateContact],
        material: Material,
    ) -> None:
        self.mesh = mesh
        self.pins = Pins(tuple(contacts), np.array([isinstance(each, OhmicContact) for each in contacts.values()]))
        self.owners = np.append(_ohmic_owners(mesh, contacts), np.flatnonzero(~self.pins.ohmic))
        self.free = np.flatnonzero(self.owners < 0)

        values = {field.name: check_positive(field.name, getattr(material, field.name)) for field in fields(Material)}
        self.thermal_voltage = values['thermal_voltage']
        intrinsic = values['intrinsic_density']
        self.density_unit = max(abs(doping).max(), intrinsic)
        self.charges = ELEMENTARY_CHARGE * self.density_unit * mesh.volumes
        lifetimes = values['electron_lifetime'], values['hole_lifetime']
        self.recombination = np.array([intrinsic / self.density_unit, *lifetimes])

        gates = {name: contact for name, contact in contacts.items() if isinstance(contact, GateContact)}
        self.capacitances = self.thermal_voltage * _capacitances(mesh, gates, values['permittivity'])
        offsets = [gate.offset / self.thermal_voltage for gate in gates.values()]
        self.potential = self._equilibrium(doping / self.density_unit, offsets)
        self._check_resolution()

        diffusion = ELEMENTARY_CHARGE * self.density_unit * self.thermal_voltage * mesh.couplings
        boltzmann = np.exp(self.potential[: len(mesh)])
        self.carriers = (
            Carrier('n', 1, values['electron_mobility'] * diffusion, self.recombination[0] * boltzmann),
            Carrier('p', -1, values['hole_mobility'] * diffusion, self.recombination[0] / boltzmann),
        )

    def transport(self, carrier: Carrier, potential: np.ndarray) -> np.ndarray:
        """The factors on the densities at each edge's first and second node in its flux, as two rows."""
        return carrier.weights * bernoulli_pairs(carrier.sign * (self.mesh.differences @ potential[: len(self.mesh)]))

    def fluxes(self, carrier: Carrier, potential: np.ndarray, densities: np.ndarray) -> np.ndarray:
        """F for each edge, in amperes."""
        forward, backward = self.transport(carrier, potential) * densities[self.mesh.edges]
        return forward - backward

    def equations(self, carrier: Carrier) -> sps.csr_array:
        """The matrix from the boxes' balances to the carrier's equations. The rows of contacts are empty."""
        nodes = len(self.mesh)
        is_free = self.owners[:nodes] < 0
        is_gated = self.capacitances[:nodes, nodes:].sum(axis=1) != 0
        is_majority = carrier.sign * self.potential[:nodes] > 0
        sums = balance_sums(self.mesh, is_free, is_majority | is_gated, carrier.densities)
        return sps.diags_array(is_free.astype(float)) @ sums

    @cached_property
    def indicators(self) -> np.ndarray:
        """A column for each contact, which is 1 at its nodes, or at its gate."""
        return (self.owners[:, None] == np.arange(len(self.pins.names))).astype(float)

    @cached_property
    def lifts(self) -> tuple[np.ndarray, ...]:
        """For each carrier and contact, the quasi-Fermi potential that a small voltage there sets up.

        A contact's current is the sum of all boxes' balances, weighted with any function that is 1 on it and 0 on the
        others. These are flat where carriers abound, so the round-off of large opposing terms does not drown leakage.
        """
        lifts = []
        for carrier in self.carriers:
            conductances = self.transport(carrier, self.potential)[0] * carrier.densities[self.mesh.edges[0]]
            matrix = laplacian(self.mesh.differences, conductances)
            lifts.append(self.extension(matrix + sps.diags_array(_LEAK * matrix.diagonal())))
        return tuple(lifts)

    def extension(self, matrix: sps.sparray, load: np.ndarray | None = None) -> np.ndarray:
        """The `indicators`, continued to the free nodes so that `matrix` maps them to the `load` there."""
        values = self.indicators[: matrix.shape[0]].copy()
        rows = sps.csr_array(matrix)[self.free]
        right = -(rows @ values) if load is None else load[self.free] - rows @ values
        values[self.free] = SparseLU(rows[:, self.free]).factor().solve(right)
        return values

    def _equilibrium(self, doping: np.ndarray, gate_potentials: list[float]) -> np.ndarray:
        intrinsic = self.recombination[0]
        free = self.free
        potential = np.append(np.arcsinh(doping / (2 * intrinsic)), gate_potentials)
        rows = self.capacitances[free]
        offset = rows @ np.where(self.owners < 0, 0, potential) - (self.charges * doping)[free]
        potential[free] = boltzmann_potential(rows[:, free], offset, intrinsic * self.charges[free], potential[free])
        return potential

    def _check_resolution(self) -> None:
        potential = self.potential[: len(self.mesh)]
        drops = abs(self.mesh.differences @ potential)
        if drops.max() > max(_COARSE_SHARE * np.ptp(potential), _COARSE_DROP):
            start, end = self.mesh.points[:, self.mesh.edges[:, drops.argmax()]].T
            message = (
                f'the mesh is too coarse for its doping: {drops.max() / np.ptp(potential):.0%} of the built-in '
                f'potential falls along the one edge from {place(start)} to {place(end)}; refine it there'
            )
            warnings.warn(message, AccuracyWarning, stacklevel=5)


def laplacian(differences: sps.csr_array, weights: np.ndarray) -> sps.csr_array:
    """The nodal matrix of a network whose edges have these weights."""
    return sps.csr_array(differences.T @ sps.diags_array(weights) @ differences)


def _ohmic_owners(mesh: DeviceMesh, contacts: Mapping[str, OhmicContact | GateContact]) -> np.ndarray:
    owners = np.full(len(mesh), -1)
    for number, (name, contact) in enumerate(contacts.items()):
        if isinstance(contact, OhmicContact):
            covered = covered_nodes(mesh, name, contact.where)
            if len(shared := np.flatnonzero(covered & (owners >= 0))):
                other = list(contacts)[owners[shared[0]]]
                raise InputError(
                    f'the contacts {other} and {name} share the node at {place(mesh.points[:, shared[0]])}'
                )
            owners[covered] = number
    parts = connected_components(abs(laplacian(mesh.differences, mesh.couplings)), directed=False)[1]
    if parts.any():
        raise InputError(
            f'the mesh is in pieces: no edges join {place(mesh.points[:, parts.argmax()])} to its first node'
        )
    if not 0 < np.count_nonzero(owners >= 0) < len(mesh):
        raise InputError('a device needs an ohmic contact, and nodes that no ohmic contact covers')
    return owners


def _capacitances(mesh: DeviceMesh, gates: Mapping[str, GateContact], permittivity: float) -> sps.csr_array:
    edges = [mesh.edges]
    farads = [permittivity * mesh.couplings]
    for number, (name, gate) in enumerate(gates.items(), len(mesh)):
        areas = gate_areas(mesh, name, gate.where)
        beneath = np.flatnonzero(areas)
        edges.append(np.array([beneath, np.full(len(beneath), number)]))
        farads.append(gate.capacitance * areas[beneath])
    return laplacian(difference_matrix(np.hstack(edges), len(mesh) + len(gates)), np.concatenate(farads))
