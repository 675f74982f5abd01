"""Meshes as box integration sees them: nodes with their boxes' volumes, and edges with the faces between boxes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sps
from numpy.typing import ArrayLike

from pymor_mess.core.array_checks import finite_array
from pymor_mess.core.checks import check_positive
from pymor_mess.core.errors import InputError
from pymor_mess.devices.box_integration import delaunay

if TYPE_CHECKING:
    from skfem import MeshTri

AXES = 'xyz'
# The corners of a rectangle and of a brick, in the order of VTK.
_SQUARE = ((0, 0), (1, 0), (1, 1), (0, 1))
_CORNERS = {2: _SQUARE, 3: tuple((*corner, level) for level, corner in product(range(2), _SQUARE))}


@dataclass(frozen=True, eq=False, repr=False)
class DeviceMesh:
    """The mesh of a `DriftDiffusionDevice`. Make one with `DeviceMesh.tensor` or `DeviceMesh.triangles`.

    Attributes
    ----------
    points
        The nodes' coordinates in metres, with shape (dimension, nodes).
    cells
        The corners of each triangle, rectangle or brick, with shape (corners, cells).
    edges
        The two nodes of each edge that carries current, with shape (2, edges).
    couplings
        For each edge, the area of the face between its nodes' boxes, over its length.
    facets, facet_areas
        The nodes of each piece of the boundary, with shape (corners, facets), and its area.
    boundaries
        The nodes of each named part of the mesh.
    """

    points: np.ndarray
    cells: np.ndarray
    edges: np.ndarray
    couplings: np.ndarray
    facets: np.ndarray
    facet_areas: np.ndarray
    boundaries: Mapping[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def tensor(
        cls, x: ArrayLike, y: ArrayLike, z: ArrayLike | None = None, *, width: float | None = None
    ) -> DeviceMesh:
        """A mesh of rectangles or bricks. Its nodes are numbered with the last coordinate running fastest.

        Parameters
        ----------
        x, y, z
            The rising positions of the mesh lines, in metres. Without `z` the mesh has two dimensions.
        width
            In two dimensions, the device's extent in the third, in metres.

        Returns
        -------
        The mesh.

        Raises
        ------
        InputError
            If positions do not rise, or unless exactly one of `z` and `width` is given.
        """
        if (z is None) == (width is None):
            raise InputError('a tensor mesh needs either z, for three dimensions, or a width, for two')
        given = (x, y) if z is None else (x, y, z)
        lines = [_checked_lines(axis, positions) for axis, positions in zip(AXES, given, strict=False)]
        depth = 1.0 if width is None else check_positive('width', width)
        numbers = np.arange(np.prod([len(line) for line in lines])).reshape([len(line) for line in lines])
        steps = [np.diff(line) for line in lines]
        boxes = [np.convolve(step, (0.5, 0.5)) for step in steps]

        edges = []
        couplings = []
        facets = []
        areas = []
        for axis, step in enumerate(steps):
            edges.append([np.delete(numbers, end, axis).ravel() for end in (-1, 0)])
            couplings.append(depth * _outer([*boxes[:axis], 1 / step, *boxes[axis + 1 :]]))
            for side in (0, -1):
                facets.append(_corners(np.moveaxis(numbers, axis, 0)[side]))
                areas.append(depth * _outer(steps[:axis] + steps[axis + 1 :]))
        points = np.array([grid.ravel() for grid in np.meshgrid(*lines, indexing='ij')])
        return cls(
            points, _corners(numbers), np.hstack(edges), np.hstack(couplings), np.hstack(facets), np.hstack(areas)
        )

    @classmethod
    def triangles(cls, mesh: MeshTri, *, width: float, unit: float = 1.0, repair: bool = False) -> DeviceMesh:
        """A mesh of triangles, with Voronoi's boxes. The names of its boundaries can place contacts.

        Parameters
        ----------
        mesh
            A `skfem.MeshTri`. `skfem.MeshTri.load` reads one from a file of Gmsh.
        width
            The device's extent in the third dimension, in metres.
        unit
            The length in metres that is 1 in `mesh`.
        repair
            Whether to get rid of negative weights, of which most meshes from Gmsh have a few. That flips inner edges
            and splits edges of the boundary, so it may add nodes after those of `mesh`.

        Returns
        -------
        The mesh, with the same numbers for its nodes.

        Raises
        ------
        InputError
            If a triangle is flat, a node is in no triangle, or an edge has a negative weight. That is so if the two
            angles opposite to it sum to more than 180 degrees, or at the boundary, if the one is obtuse.
        """
        if np.shape(getattr(mesh, 't', ()))[:1] != (3,) or len(mesh.p) != 2:
            raise InputError(f'mesh must be a skfem.MeshTri in the plane, got a {type(mesh).__name__}')
        width = check_positive('width', width)
        triangles = _checked_triangles(mesh, check_positive('unit', unit))
        points, cells, boundaries = delaunay.repaired(triangles) if repair else triangles
        found = delaunay.edge_weights(points, cells)
        _check_weights(points, found)

        facets = found.edges[:, found.on_boundary]
        lengths = np.linalg.norm(points[:, facets[1]] - points[:, facets[0]], axis=0)
        named = {name: np.unique(edges) for name, edges in boundaries.items()}
        kept = found.weights > delaunay.ZERO_COTANGENT
        return cls(points, cells, found.edges[:, kept], width * found.weights[kept], facets, width * lengths, named)

    def __len__(self) -> int:
        return self.points.shape[1]

    def __repr__(self) -> str:
        return f'mesh in {len(self.points)} dimensions: {len(self)} nodes, {len(self.couplings)} edges'

    @cached_property
    def differences(self) -> sps.csr_array:
        """The matrix that gives each edge the value at its second node less that at its first."""
        return difference_matrix(self.edges, len(self))

    @cached_property
    def spans(self) -> np.ndarray:
        """The vector from each edge's first node to its second, with shape (dimension, edges)."""
        return self.points[:, self.edges[1]] - self.points[:, self.edges[0]]

    @cached_property
    def volumes(self) -> np.ndarray:
        """The volume of each node's box, which is made of a pyramid on each of its faces."""
        pyramids = self.couplings * (self.spans**2).sum(axis=0) / (2 * len(self.points))
        return abs(self.differences).T @ pyramids


def gradients(mesh: DeviceMesh, rises: np.ndarray) -> np.ndarray:
    """The vectors at the nodes whose integrals along the adjoining edges best fit `rises`, of shape (edges, k).

    The result has the shape (dimension, nodes, k). It is exact for a constant vector field.
    """
    ends = abs(mesh.differences).T
    weighted = mesh.spans * mesh.couplings
    normal = np.stack([ends @ (row * mesh.spans).T for row in weighted], axis=1)
    right = np.stack([ends @ (row[:, None] * rises) for row in weighted], axis=1)
    return np.linalg.solve(normal, right).transpose(1, 0, 2)


def difference_matrix(edges: np.ndarray, nodes: int) -> sps.csr_array:
    identity = sps.eye_array(nodes, format='csr')
    return identity[edges[1]] - identity[edges[0]]


def place(point: np.ndarray) -> str:
    """A position, for a message."""
    return f'({", ".join(f"{coordinate:.4g}" for coordinate in point)}) m'


def _checked_lines(axis: str, positions: ArrayLike) -> np.ndarray:
    lines = finite_array(axis, positions)
    if lines.ndim != 1 or len(lines) < 2:
        raise InputError(f'{axis} must list at least two positions, got the shape {lines.shape}')
    if len(wrong := np.flatnonzero(np.diff(lines) <= 0)):
        raise InputError(f'{axis} must rise, but {lines[wrong[0] + 1]:g} follows {lines[wrong[0]]:g}')
    return lines


def _checked_triangles(mesh: MeshTri, unit: float) -> delaunay.Triangles:
    points = unit * finite_array('the mesh', mesh.p)
    cells = np.array(mesh.t, int)
    unused = np.setdiff1d(np.arange(points.shape[1]), cells)
    if len(unused):
        raise InputError(f'the node at {place(points[:, unused[0]])} is in no triangle: use remove_unused_nodes()')
    areas = delaunay.doubled_areas(points, cells)
    if not areas.all():
        raise InputError(f'the triangle at {place(points[:, cells[0, areas.argmin()]])} has no area')
    boundaries = {name: np.array(mesh.facets[:, part], int) for name, part in (mesh.boundaries or {}).items()}
    return delaunay.Triangles(points, cells, boundaries)


def _check_weights(points: np.ndarray, found: delaunay.EdgeWeights) -> None:
    if found.negative.any():
        start, end = points[:, found.edges[:, found.weights.argmin()]].T
        raise InputError(
            f'{found.negative.sum()} of the edges have negative weights, worst that from {place(start)} to '
            f'{place(end)}: pass repair=True, or use a Delaunay mesh in which no obtuse angle faces the boundary'
        )


def _outer(factors: list[np.ndarray]) -> np.ndarray:
    return reduce(np.multiply.outer, factors).ravel()


def _corners(numbers: np.ndarray) -> np.ndarray:
    """The corners of the cells of a grid of node numbers, in one to three dimensions."""
    halves = slice(None, -1), slice(1, None)
    corners = _CORNERS.get(numbers.ndim, ((0,), (1,)))
    return np.array([numbers[tuple(halves[side] for side in corner)].ravel() for corner in corners])
