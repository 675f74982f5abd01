"""The contacts of a device on a mesh, and the nodes that they cover."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from pymor_mess.core.array_checks import finite_array
from pymor_mess.core.checks import abridged, check_positive
from pymor_mess.core.errors import InputError
from pymor_mess.devices.box_integration.mesh import AXES, DeviceMesh, place

Region = str | Mapping[str, float | tuple[float, float]] | Callable[..., np.ndarray] | np.ndarray

_SLACK = 1e-9  # of the mesh's extent: a node that round-off has put just outside a range is inside


@dataclass(frozen=True, eq=False)
class OhmicContact:
    """A metal contact, at which the semiconductor is neutral and its densities are those of equilibrium.

    Parameters
    ----------
    where
        The nodes that it covers: a position or a range in metres for some axes, like `{'x': (0, 5e-7), 'y': 0}`; the
        name of a boundary of the mesh; a function of the arrays x, y (and z) that is true at those nodes; or an array
        of their numbers.
    """

    where: Region


@dataclass(frozen=True, eq=False)
class GateContact:
    """A gate behind a thin insulator: eps dpsi/dnu = capacitance (V + offset - psi), and no carriers cross.

    Parameters
    ----------
    where
        As for an `OhmicContact`. The gate covers each facet of the boundary whose corners are all among these nodes.
    capacitance
        The insulator's permittivity over its thickness, in F/m^2.
    offset
        The work function of the intrinsic semiconductor less that of the gate, in volts: 0.55 for n+ polysilicon.
    """

    where: Region
    capacitance: float
    offset: float = 0.0

    def __post_init__(self) -> None:
        check_positive('capacitance', self.capacitance)
        if finite_array('offset', self.offset).ndim:
            raise InputError(f'offset must be a number, got {self.offset!r}')


def covered_nodes(mesh: DeviceMesh, name: str, where: Region) -> np.ndarray:
    """For each node, whether the contact covers it."""
    if isinstance(where, str):
        if where not in mesh.boundaries:
            raise InputError(f'the contact {name}: the mesh has no boundary {where!r}, but {abridged(mesh.boundaries)}')
        covered = np.isin(np.arange(len(mesh)), mesh.boundaries[where])
    elif isinstance(where, Mapping):
        covered = _within(mesh, name, where)
    elif callable(where):
        covered = np.asarray(where(*mesh.points))
        if covered.dtype != bool or covered.shape != (len(mesh),):
            raise InputError(f'the function that places the contact {name} must give True or False for each node')
    else:
        numbers = finite_array(f'the nodes of the contact {name}', where)
        if np.asarray(where).dtype == bool or not np.isin(numbers, np.arange(len(mesh))).all():
            raise InputError(f'the nodes of the contact {name} must be whole numbers from 0 to {len(mesh) - 1}')
        covered = np.isin(np.arange(len(mesh)), numbers)
    if not covered.any():
        low = place(mesh.points.min(axis=1))
        high = place(mesh.points.max(axis=1))
        raise InputError(f'the contact {name} covers no node of the mesh, which reaches from {low} to {high}')
    return covered


def gate_areas(mesh: DeviceMesh, name: str, where: Region) -> np.ndarray:
    """The area of the gate above each node, by the trapezoidal rule."""
    covered = covered_nodes(mesh, name, where)
    beneath = covered[mesh.facets].all(axis=0)
    if not beneath.any():
        node = place(mesh.points[:, covered.argmax()])
        raise InputError(f'the gate {name} has no area: its nodes, as that at {node}, span no facet of the boundary')
    corners = len(mesh.facets)
    shares = np.tile(mesh.facet_areas[beneath] / corners, corners)
    return np.bincount(mesh.facets[:, beneath].ravel(), shares, len(mesh))


def _within(mesh: DeviceMesh, name: str, ranges: Mapping[str, float | tuple[float, float]]) -> np.ndarray:
    coordinates = dict(zip(AXES, mesh.points, strict=False))
    if not ranges or not set(ranges) <= set(coordinates):
        raise InputError(f'the contact {name} needs ranges of {abridged(coordinates)}, got those of {abridged(ranges)}')
    inside = np.ones(len(mesh), bool)
    for axis, given in ranges.items():
        bounds = finite_array(f'{axis} of the contact {name}', given)
        if bounds.shape not in ((), (2,)):
            raise InputError(f'{axis} of the contact {name} must be a position or a pair, got {given!r}')
        slack = _SLACK * np.ptp(coordinates[axis])
        inside &= (coordinates[axis] >= bounds.min() - slack) & (coordinates[axis] <= bounds.max() + slack)
    return inside
