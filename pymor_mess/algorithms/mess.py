"""Maximum entropy snapshot sampling."""

import warnings
from typing import Any

import numpy as np
from pymor.operators.interface import Operator
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.algorithms.basis import orthonormalise
from pymor_mess.algorithms.distances import Points, checked_points, inner
from pymor_mess.algorithms.entropy import estimate_eps_of
from pymor_mess.algorithms.net import check_radius, greedy_net
from pymor_mess.core.checks import check_choice, check_positive
from pymor_mess.core.errors import AccuracyWarning

_SMALLEST_EPS = 1e-14


def mess(
    U: VectorArray,
    eps: float | None = None,
    *,
    radius: float | None = None,
    tol: float | None = None,
    product: Operator | None = None,
    centers: str = 'snapshots',
) -> tuple[VectorArray, dict[str, Any]]:
    """Build an orthonormal basis from the snapshots that are at least a radius apart.

    The first snapshot is kept, and a later one if it is at least the radius away from all kept ones. So every snapshot
    lies within the radius of the span. At equal size POD is far more accurate: pass `tol` instead of `eps` to sample
    finely and then compress.

    Parameters
    ----------
    U
        The snapshots, a VectorArray of any backend.
    eps
        The radius as a fraction of the largest distance between two snapshots, in (0, 1].
    radius
        The radius itself, instead of `eps`.
    tol
        Halve the radius until `error` is at most `tol`, then drop the directions that `tol` does not need. Without
        `eps` and `radius` the start is `estimate_eps`, and `tol` defaults to 1e-4.
    product
        An inner product, as an operator. The default is the Euclidean one.
    centers
        `'snapshots'`, or `'means'` to replace each kept snapshot by the mean of all in its ball. With means the bound
        is twice the radius.

    Returns
    -------
    RB
        The basis, most important direction first. Kept snapshots are often dependent, so it may be shorter than
        `indices`.
    data
        `indices` of the kept snapshots, `eps`, `radius`, the basis' `singular_values`, and the measured relative
        projection `error`: that of the worst snapshot over the largest norm, or the ratio of root mean squares if
        that is larger.

    Raises
    ------
    InputError
        If there are no snapshots, one is not finite, or both `eps` and `radius` are given.
    """
    check_radius(eps, radius)
    check_choice('centers', centers, ('snapshots', 'means'))
    if tol is not None or (eps is None and radius is None):
        tol = check_positive('tol', 1e-4 if tol is None else tol)
    points, rows = checked_points(U, product)
    diameter = points.diameter()
    if radius is None:
        eps = estimate_eps_of(points) if eps is None else eps
        radius = eps * diameter
    elif diameter:
        eps = radius / diameter
    eps = 1.0 if eps is None else eps

    while True:
        indices = greedy_net(points, radius)
        kept = _ball_means(points, indices, radius) if centers == 'means' else points.U[indices.tolist()]
        basis, values = orthonormalise(kept, product)
        projection = _Projection(points, basis)
        if tol is None or projection.errors[-1] <= tol or eps < _SMALLEST_EPS or not diameter:
            break
        eps = eps / 2
        radius = radius / 2
    error = projection.errors[-1]
    if tol is not None:
        basis, values, error = projection.compressed(tol)
        if error > tol:
            warnings.warn(
                f'round-off keeps the error at {error:.1e}, above tol = {tol:g}', AccuracyWarning, stacklevel=2
            )
    if rows is not None:
        full = np.zeros((U.dim, len(basis)), order='F')
        full[rows] = basis.to_numpy()
        basis = U.space.from_numpy(full)
    return basis, {'indices': indices, 'eps': eps, 'radius': radius, 'error': float(error), 'singular_values': values}


def _ball_means(points: Points, indices: np.ndarray, radius: float) -> VectorArray:
    distances = np.array([points.distances(int(i), np.arange(len(points)), cap=radius) for i in indices])
    inside = (distances < radius) | (distances == 0)
    return points.U.lincomb((inside / inside.sum(axis=1, keepdims=True)).T)


class _Projection:
    """The snapshots' coefficients in an orthonormal basis. `errors[r]` is the error of its first r vectors."""

    def __init__(self, points: Points, basis: VectorArray) -> None:
        U = points.U
        product = points.product
        self._basis = basis
        blocks = [slice(int(block[0]), int(block[-1]) + 1) for block in points.blocks(np.arange(len(U)))]
        if points.array is None:  # a product would copy all snapshots
            self._coefficients = np.hstack([inner(basis, U[block], product) for block in blocks])
        else:
            self._coefficients = basis.to_numpy().T @ points.array
        self._squares = points.squared_norms
        self._rests = np.maximum(self._squares - (abs(self._coefficients) ** 2).sum(axis=0), 0)
        if len(basis) and self._rests.max() < 1e-10 * self._squares.max():  # Pythagoras has cancelled
            self._rests = np.concatenate(
                [(U[b] - basis.lincomb(self._coefficients[:, b])).norm2(product) for b in blocks]
            )
        self.errors = self._errors(self._coefficients)

    def compressed(self, tol: float) -> tuple[VectorArray, np.ndarray, float]:
        """The best subspace of the span that meets `tol`, its singular values and its error."""
        if not len(self._basis):
            return self._basis, np.zeros(0), self.errors[-1]
        rotation, values, _ = np.linalg.svd(self._coefficients, full_matrices=False)
        errors = self._errors(rotation.conj().T @ self._coefficients)
        size = min(max(int(np.count_nonzero(errors > tol)), 1), len(values))
        return self._basis.lincomb(rotation[:, :size]), values[:size], errors[size]

    def _errors(self, coefficients: np.ndarray) -> np.ndarray:
        squares = np.cumsum(np.vstack([self._rests, abs(coefficients[::-1]) ** 2]), axis=0)[::-1]
        if not self._squares.any():
            return np.zeros(len(squares))
        return np.sqrt(np.maximum(squares.max(axis=1) / self._squares.max(), squares.sum(axis=1) / self._squares.sum()))
