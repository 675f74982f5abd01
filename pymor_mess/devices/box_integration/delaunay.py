"""The weights of a triangle mesh's edges, and the changes that rid a mesh of negative ones."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

# The cotangents of an edge's two opposite angles cancel to this if it is the diagonal of a rectangle.
ZERO_COTANGENT = 1e-8
# Each round mends all edges that share no triangle. Flips always come to an end; this bounds the splits.
_MOST_ROUNDS = 1000


class Triangles(NamedTuple):
    """`points` of shape (2, nodes), `cells` of shape (3, triangles), and each named boundary's edges as columns."""

    points: np.ndarray
    cells: np.ndarray
    boundaries: Mapping[str, np.ndarray]


class EdgeWeights(NamedTuple):
    """The `edges` with their `weights`, and for each entry of the cells the number of the edge `opposite` to it."""

    edges: np.ndarray
    weights: np.ndarray
    opposite: np.ndarray

    @property
    def on_boundary(self) -> np.ndarray:
        """For each edge, whether only one triangle has it."""
        return np.bincount(self.opposite.ravel()) == 1

    @property
    def negative(self) -> np.ndarray:
        """For each edge, whether its weight is negative by more than round-off."""
        return self.weights < -ZERO_COTANGENT


def doubled_areas(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Twice the area of each triangle."""
    first = points[:, cells[1]] - points[:, cells[0]]
    second = points[:, cells[2]] - points[:, cells[0]]
    return abs(first[0] * second[1] - first[1] * second[0])


def edge_weights(points: np.ndarray, cells: np.ndarray) -> EdgeWeights:
    """Each corner adds half the cotangent of its angle to the edge opposite."""
    ends = np.array([np.roll(cells, shift, axis=0) for shift in (1, 2)])
    first, second = (points[:, end] - points[:, cells] for end in ends)
    cotangents = (first * second).sum(axis=0) / doubled_areas(points, cells)
    edges, opposite = np.unique(np.sort(ends.reshape(2, -1), axis=0), axis=1, return_inverse=True)
    weights = np.bincount(opposite.ravel(), cotangents.ravel() / 2)
    return EdgeWeights(edges, weights, opposite.reshape(cells.shape))


def repaired(mesh: Triangles) -> Triangles:
    """The same region as a Delaunay mesh in which no obtuse angle faces the boundary. New nodes come last."""
    for _ in range(_MOST_ROUNDS):
        found = edge_weights(mesh.points, mesh.cells)
        inner = found.negative & ~found.on_boundary
        if inner.any():
            mesh = _flipped(mesh, found, np.flatnonzero(inner))
        elif found.negative.any():
            mesh = _split(mesh, found, np.flatnonzero(found.negative))
        else:
            break
    return mesh


def _flipped(mesh: Triangles, found: EdgeWeights, edges: np.ndarray) -> Triangles:
    """Swap each edge for the other diagonal of its two triangles, unless one of these has just changed."""
    cells = mesh.cells.copy()
    is_changed = np.zeros(cells.shape[1], bool)
    for edge in edges:
        corners, triangles = np.nonzero(found.opposite == edge)
        if not is_changed[triangles].any():
            tips = cells[corners, triangles]
            for triangle, end in zip(triangles, found.edges[:, edge], strict=True):
                cells[:, triangle] = *tips, end
            is_changed[triangles] = True
    return mesh._replace(cells=cells)


def _split(mesh: Triangles, found: EdgeWeights, edges: np.ndarray) -> Triangles:
    """Split each edge of the boundary at the foot of the obtuse angle that faces it. A triangle has only one such."""
    corners, triangles = np.nonzero(np.isin(found.opposite, edges))
    tips = mesh.cells[corners, triangles]
    starts, ends = found.edges[:, found.opposite[corners, triangles]]
    spans = mesh.points[:, ends] - mesh.points[:, starts]
    shares = ((mesh.points[:, tips] - mesh.points[:, starts]) * spans).sum(axis=0) / (spans**2).sum(axis=0)
    count = mesh.points.shape[1]
    feet = count + np.arange(len(tips))

    points = np.hstack([mesh.points, mesh.points[:, starts] + shares * spans])
    cells = np.hstack([np.delete(mesh.cells, triangles, axis=1), [tips, starts, feet], [tips, feet, ends]])
    boundaries = {}
    for name, named in mesh.boundaries.items():
        own = np.isin(starts * count + ends, named.min(axis=0) * count + named.max(axis=0))
        boundaries[name] = np.hstack([named, [starts[own], feet[own]], [feet[own], ends[own]]])
    return Triangles(points, cells, boundaries)
