"""Distances between snapshots: compiled for real NumPy data, through pyMOR's interface for anything else."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from pymor.operators.interface import Operator
from pymor.vectorarrays.interface import VectorArray
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.core.errors import InputError
from pymor_mess.core.jit import kernel, magnitude_bits

_MAX_SWEEPS = 10
_CHUNK = 512
_ASSUMED_DIM = 4096
_MOST_PAIRED = 1024  # points of which all pairs are bounded at once
_FLAT = 1e-3  # of the diameter; a smaller height gives no accurate coordinate
_SLACK = 1e-9  # of the squared diameter, for the round-off in coordinates
_NEGLIGIBLE = 1e-17
_FEW_ROWS = 16  # rows are left out if at most one in so many remains


class Points:
    """The vectors of `U` as points, in the norm of `product`. `U` is not copied and must not change."""

    def __init__(self, U: VectorArray, product: Operator | None = None) -> None:
        self.U = U
        self.product = product
        # Only sizes blocks of work. Other backends are not asked: `dim` fails on pyMOR 2026.1's MPI arrays.
        self.dim = U.dim if isinstance(U.space, NumpyVectorSpace) else _ASSUMED_DIM
        self.array = None
        if product is None and isinstance(U.space, NumpyVectorSpace) and U.to_numpy().dtype == float:
            self.array = U.to_numpy()

    def __len__(self) -> int:
        return len(self.U)

    @property
    def anchors(self) -> np.ndarray:
        """The distance of each point from the first."""
        return self._first_pass[0]

    @property
    def squared_norms(self) -> np.ndarray:
        return self._first_pass[1]

    @cached_property
    def _first_pass(self) -> tuple[np.ndarray, np.ndarray]:
        if self.array is not None:
            return _anchors_and_squares(self.array.T)
        everything = np.arange(len(self))
        squares = [self.U[block.tolist()].norm2(self.product) for block in self.blocks(everything)]
        return self.distances(0, everything), np.concatenate(squares)

    def first_outside(self, centre: int, start: int, radius: float) -> int:
        """The first point from `start` on that may lie outside the open ball around point `centre`."""
        return start if self.array is None else _first_outside(self.array.T, centre, start, radius)

    def distances(
        self, index: int, others: np.ndarray, source: 'Points | None' = None, cap: float = np.inf
    ) -> np.ndarray:
        """From point `index`, of `source` if given, to the points `others`. Those beyond `cap` may be cut short."""
        source = self if source is None else source
        if self.array is not None and source.array is not None:
            return _distances(self.array.T, np.ascontiguousarray(source.array[:, index]), others, cap)
        parts = [(self.U[block.tolist()] - source.U[index]).norm(self.product) for block in self.blocks(others)]
        return np.concatenate([np.zeros(0), *parts])

    def blocks(self, indices: np.ndarray) -> Iterator[np.ndarray]:
        """Split `indices`, so that a copy of one part is small beside the whole."""
        size = max(len(self) // 24, 2**16 // max(self.dim, 1), 1)
        return (indices[start : start + size] for start in range(0, len(indices), size))

    def diameter(self) -> float:
        """The largest distance between two points, exactly.

        Each sweep from a pivot p raises the lower bound, and d(i, j) <= d(i, p) + d(p, j) rules out points.
        """
        alive = np.arange(len(self))
        upper = np.full(len(self), np.inf)
        lower = np.zeros(len(self))
        pivot = 0
        best = 0.0
        for sweep in range(_MAX_SWEEPS):
            found = self.distances(pivot, alive) if sweep else self.anchors
            best = max(best, found.max())
            upper = np.minimum(upper, found + found.max())
            lower = np.maximum(lower, found)
            kept = (upper > best * (1 + 1e-14)) & (alive != pivot)
            alive = alive[kept]
            upper = upper[kept]
            lower = lower[kept]
            found = found[kept]
            if len(alive) < 2:
                return best
            if sweep and len(alive) <= _MOST_PAIRED:
                return self._diameter_by_coordinates(alive, best)
            # Far points raise the lower bound, and central ones tighten the upper bounds.
            pivot = int(alive[np.argmin(lower) if sweep % 3 == 2 else np.argmax(found)])
        return max(best, self._diameter_by_products(alive, pivot))

    def _diameter_by_coordinates(self, alive: np.ndarray, best: float) -> float:
        """The larger of `best` and the diameter of `alive`, also for orbits, which defeat the triangle inequality.

        The distances from a few pivots give each point's coordinates c in their affine span, and its height h above
        that. Then d(i, j)^2 lies between |c_i - c_j|^2 + (h_i - h_j)^2 and |c_i - c_j|^2 + (h_i + h_j)^2.
        """
        origin = int(alive[0])
        squares = self.distances(origin, alive) ** 2
        coordinates = np.zeros((len(alive), 0))
        heights = np.sqrt(squares)
        for _ in range(_MAX_SWEEPS):
            pivot = np.argmax(heights)
            if heights[pivot] <= _FLAT * best:
                break
            products = (squares + squares[pivot] - self.distances(int(alive[pivot]), alive) ** 2) / 2
            coordinates = np.column_stack([coordinates, (products - coordinates @ coordinates[pivot]) / heights[pivot]])
            heights = np.sqrt(np.maximum(squares - (coordinates**2).sum(axis=1), 0))

            middle = squares[:, None] + squares - 2 * coordinates @ coordinates.T
            first, second = np.unravel_index(np.argmax(middle), middle.shape)
            best = max(best, self.distances(int(alive[first]), alive[[second]])[0])
            ceilings = np.sqrt(heights**2 + _SLACK * best**2)
            kept = (middle + 2 * np.outer(ceilings, ceilings)).max(axis=1) > best**2
            alive, squares, coordinates, heights = alive[kept], squares[kept], coordinates[kept], heights[kept]
            if len(alive) <= _MAX_SWEEPS:
                break
        return max(best, self._diameter_by_products(alive, origin)) if len(alive) > 1 else best

    def _diameter_by_products(self, alive: np.ndarray, centre: int) -> float:
        """For data that defeats pruning, such as noise. Centring keeps the products from cancelling."""
        blocks = list(self.blocks(alive))
        squares = [self.distances(centre, block) ** 2 for block in blocks]
        best = -1.0
        pair = (centre, centre)
        for i, rows in enumerate(blocks):
            left = self.U[rows.tolist()] - self.U[centre]
            for j, columns in enumerate(blocks[: i + 1]):
                products = inner(left, self.U[columns.tolist()] - self.U[centre], self.product).real
                found = squares[i][:, None] + squares[j] - 2 * products
                row, column = np.unravel_index(np.argmax(found), found.shape)
                if found[row, column] > best:
                    best = found[row, column]
                    pair = (int(rows[row]), int(columns[column]))
        return float(self.distances(pair[0], np.array(pair[1:]))[0])


def inner(U: VectorArray, V: VectorArray, product: Operator | None = None) -> np.ndarray:
    """`U.inner(V, product)`. Row by row for other backends, since pyMOR 2026.1's MPI arrays scramble a matrix."""
    if isinstance(U.space, NumpyVectorSpace):
        return U.inner(V, product)
    V = V if product is None else product.apply(V)
    return np.array([U[i].inner(V)[0] for i in range(len(U))]).reshape(len(U), len(V))


def checked_points(U: VectorArray, product: Operator | None = None) -> tuple[Points, np.ndarray | None]:
    """Refuse unusable snapshots. Return their points, and the rows that these hold if the others were left out.

    Much of a large circuit often stays at zero. Rows that are below round-off in all snapshots change no result.
    """
    if not isinstance(U, VectorArray):
        raise InputError(
            f'the snapshots must be a VectorArray, got {type(U).__name__}; see NumpyVectorSpace.from_numpy'
        )
    points = Points(U, product)
    if not len(U) or not points.dim:
        raise InputError('there are no snapshots: the array is empty')
    if points.array is not None and _is_mostly_active(points):
        return points, None
    peaks = U.norm() if points.array is None else _row_peaks(points.array.T)
    if not np.isfinite(peaks).all():
        norms = U.norm()
        bad = int(np.argmin(np.isfinite(norms)))
        raise InputError(f'snapshot {bad} is not finite: it holds {"NaN" if np.isnan(norms[bad]) else "infinity"}')
    if points.array is not None:
        active = np.flatnonzero(peaks >= _NEGLIGIBLE / np.sqrt(U.dim) * peaks.max())
        if len(active) <= U.dim // _FEW_ROWS:
            return Points(NumpyVectorSpace.from_numpy(np.asfortranarray(points.array[active]))), active
    return points, None


def _is_mostly_active(points: Points) -> bool:
    """Whether all snapshots are finite, and the last alone shows that too few rows can be left out."""
    last = abs(points.U[-1].to_numpy())
    if np.count_nonzero(last > _NEGLIGIBLE * last.max()) <= points.dim // _FEW_ROWS:
        return False
    return bool(np.isfinite(points.squared_norms).all())


@kernel
def _anchors_and_squares(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    anchors, squares = np.empty(len(vectors)), np.empty(len(vectors))
    first = vectors[0]
    for k in range(len(vectors)):
        vector = vectors[k]
        distance = square = 0.0
        for i in range(np.uint64(len(first))):
            distance += (vector[i] - first[i]) ** 2
            square += vector[i] ** 2
        anchors[k], squares[k] = np.sqrt(distance), square
    return anchors, squares


@kernel
def _first_outside(vectors: np.ndarray, centre: int, start: int, radius: float) -> int:
    for k in range(start, len(vectors)):
        if not _distances(vectors, vectors[centre], np.full(1, k), radius)[0] < radius:
            return k
    return len(vectors)


@kernel
def _distances(vectors: np.ndarray, point: np.ndarray, others: np.ndarray, cap: float) -> np.ndarray:
    found = np.empty(len(others))
    for k in range(len(others)):
        vector = vectors[others[k]]
        total = 0.0
        for start in range(0, len(point), _CHUNK):
            for i in range(np.uint64(start), np.uint64(min(start + _CHUNK, len(point)))):
                total += (vector[i] - point[i]) ** 2
            if total > cap * cap:
                break
        found[k] = np.sqrt(total)
    return found


@kernel
def _row_peaks(vectors: np.ndarray) -> np.ndarray:
    """The largest magnitude of each entry."""
    peaks = np.zeros(vectors.shape[1], np.int64)
    if vectors.strides[1] <= vectors.strides[0]:
        for k in range(vectors.shape[0]):
            for i in range(vectors.shape[1]):
                peaks[i] = max(peaks[i], magnitude_bits(vectors[k, i]))
    else:
        for i in range(vectors.shape[1]):
            for k in range(vectors.shape[0]):
                peaks[i] = max(peaks[i], magnitude_bits(vectors[k, i]))
    return peaks.view(np.float64)
