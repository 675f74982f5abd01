"""The data of a reduced device on a mesh, and their packing into the one row of numbers that its law reads.

Each of psi and the two quasi-Fermi potentials has coordinates of its own: the biases, then the modes' coefficients.
A carrier's matrices act on those of psi followed by its own. The layout is part of the file format.
"""

from typing import NamedTuple

import numpy as np

from pymor_mess.core.errors import InputError
from pymor_mess.core.jit import jitable


class CarrierSamples(NamedTuple):
    """The edges and nodes at which one carrier is evaluated.

    Attributes
    ----------
    equilibrium
        (1, nodes): the logarithm of the density.
    densities
        (nodes, coordinates of psi and of the carrier): the change of that logarithm.
    boxes
        (boxes, 2): the weighted H and the density in equilibrium, for the first few nodes, whose charge counts.
    edges
        (edges, 3): the weighted w, and the numbers of both ends among the nodes.
    falls
        (edges, coordinates of the carrier): the fall of its quasi-Fermi level along each edge.
    """

    equilibrium: np.ndarray
    densities: np.ndarray
    boxes: np.ndarray
    edges: np.ndarray
    falls: np.ndarray


class Samples(NamedTuple):
    """All data of a reduced device.

    Attributes
    ----------
    constants
        (1, 7): the intrinsic density and the lifetimes; the thermal voltage; the logarithms of the densities below
        which the linear parts of the currents and of the charges prevail; by what share of itself `conductance`
        grows per unit of dissipation.
    ohmic
        (1, contacts): 1 for an ohmic contact, 0 for a gate.
    stiffness
        (coordinates, coordinates): the linear part of the charges.
    conductance
        (coordinates of the carriers, the same): the linear part of the currents.
    steady
        (states, coordinates): steady states all over the trained voltages, from which Newton's method may start.
    recombining
        (boxes, 3): the weighted H, and the box's number among the nodes of the electrons and of the holes.
    """

    constants: np.ndarray
    ohmic: np.ndarray
    stiffness: np.ndarray
    conductance: np.ndarray
    steady: np.ndarray
    recombining: np.ndarray
    electrons: CarrierSamples
    holes: CarrierSamples

    @property
    def widths(self) -> tuple[int, int, int]:
        """The numbers of coordinates of psi, the electrons and the holes."""
        electrons, holes = self.electrons.falls.shape[1], self.holes.falls.shape[1]
        return len(self.stiffness) - electrons - holes, electrons, holes

    def packed(self) -> np.ndarray:
        """The shapes of all matrices, then their entries."""
        matrices = *self[:-2], *self.electrons, *self.holes
        return np.concatenate([np.ravel([matrix.shape for matrix in matrices]), *map(np.ravel, matrices)])


_MATRICES = 6 + 2 * len(CarrierSamples._fields)


@jitable
def unpack(data: np.ndarray) -> Samples:
    """The inverse of `Samples.packed`, without a copy."""
    return Samples(
        _matrix(data, 0),
        _matrix(data, 1),
        _matrix(data, 2),
        _matrix(data, 3),
        _matrix(data, 4),
        _matrix(data, 5),
        _carrier(data, 6),
        _carrier(data, 11),
    )


@jitable
def _carrier(data: np.ndarray, at: int) -> CarrierSamples:
    return CarrierSamples(
        _matrix(data, at), _matrix(data, at + 1), _matrix(data, at + 2), _matrix(data, at + 3), _matrix(data, at + 4)
    )


@jitable
def _matrix(data: np.ndarray, number: int) -> np.ndarray:
    start = 2 * _MATRICES
    for earlier in range(number):
        start += int(data[2 * earlier]) * int(data[2 * earlier + 1])
    rows, columns = int(data[2 * number]), int(data[2 * number + 1])
    return data[start : start + rows * columns].reshape(rows, columns)


def checked_samples(data: np.ndarray) -> Samples:
    """`unpack` for data that may come from a file. The compiled law trusts all shapes and numbers of nodes."""
    is_row = isinstance(data, np.ndarray) and data.ndim == 1 and data.dtype == float and len(data) > 2 * _MATRICES
    if is_row and np.isfinite(data).all():
        shapes = data[: 2 * _MATRICES].reshape(-1, 2)
        is_whole = _are_indices(shapes, len(data)) and shapes.size + shapes.prod(axis=1).sum() == len(data)
        if is_whole and _is_consistent(unpack(data)):
            return unpack(data)
    raise InputError('the data of a reduced drift-diffusion device do not fit its numbers of modes, edges and nodes')


def _is_consistent(samples: Samples) -> bool:
    contacts = samples.ohmic.shape[1]
    fits = [
        samples.constants.shape == (1, 7) and (samples.constants[0, :4] > 0).all(),
        len(samples.ohmic) == 1 and _are_indices(samples.ohmic, 2) and samples.ohmic.any(),
        len(samples.stiffness) == samples.stiffness.shape[1] == samples.steady.shape[1],
        samples.conductance.shape == (sum(samples.widths[1:]),) * 2,
        1 <= contacts - 1 <= min(samples.widths),
        samples.recombining.shape[1] == 3,
    ]
    for column, carrier in enumerate((samples.electrons, samples.holes), 1):
        nodes = len(carrier.densities)
        fits += [
            carrier.equilibrium.shape == (1, nodes),
            carrier.densities.shape[1] == samples.widths[0] + samples.widths[column],
            carrier.boxes.shape[1] == 2 and len(carrier.boxes) <= nodes,
            carrier.edges.shape == (len(carrier.falls), 3) and _are_indices(carrier.edges[:, 1:], nodes),
            _are_indices(samples.recombining[:, column : column + 1], nodes),
        ]
    return all(fits)


def _are_indices(values: np.ndarray, count: int) -> bool:
    return bool(((values == np.floor(values)) & (values >= 0) & (values < count)).all())
