"""The entropy estimate, correlation sum and correlation dimension of snapshots, and the estimate of eps from them.

Equation numbers are those of Bannenberg, Kasolis, Günther and Clemens, "Maximum Entropy Snapshot Sampling for Reduced
Basis Modelling". Every eps is a fraction of the largest distance between two snapshots.
"""

import numpy as np
from pymor.operators.interface import Operator
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.algorithms.distances import Points, checked_points
from pymor_mess.algorithms.net import check_radius
from pymor_mess.core.errors import InputError

_ALL_PAIRS_WORK = 2e8
_ALL_PAIRS = 2e6
_SAMPLED_PAIRS = 4000
_ROUND_OFF = 1e-12  # snapshots this close count as equal, or noise would dominate the mean of the logarithms


def correlation_sum(U: VectorArray, eps: float | np.ndarray, *, product: Operator | None = None) -> np.ndarray:
    """The share of ordered pairs of snapshots, equal ones included, that are closer than eps (6).

    All pairs are visited.

    Parameters
    ----------
    U
        The snapshots, a VectorArray of any backend.
    eps
        The radius as a fraction of the largest distance between two snapshots, in (0, 1]; or an array of them.
    product
        An inner product, as an operator. The default is the Euclidean one.

    Returns
    -------
    The share for each `eps`, in its shape.

    Raises
    ------
    InputError
        If there are no snapshots, or one is not finite.
    """
    for value in np.ravel(eps):
        check_radius(value, None)
    points, _ = checked_points(U, product)
    radii = np.asarray(eps) * points.diameter()
    n = len(points)
    close = np.zeros(radii.shape)
    for i in range(1, n):
        found = np.sort(points.distances(i, np.arange(i)))
        close += np.maximum(np.searchsorted(found, radii), np.count_nonzero(found == 0))
    return (n + 2 * close) / n**2


def entropy_estimate(U: VectorArray, eps: float | np.ndarray, *, product: Operator | None = None) -> np.ndarray:
    """The estimate (5) of the second-order Rényi entropy: minus the logarithm of the correlation sum.

    Parameters
    ----------
    U
        The snapshots, a VectorArray of any backend.
    eps
        The radius as a fraction of the largest distance between two snapshots, in (0, 1]; or an array of them.
    product
        An inner product, as an operator. The default is the Euclidean one.

    Returns
    -------
    The entropy for each `eps`, in its shape.

    Raises
    ------
    InputError
        If there are no snapshots, or one is not finite.
    """
    return -np.log(correlation_sum(U, eps, product=product))


def correlation_dimension(U: VectorArray, *, product: Operator | None = None) -> float:
    """The maximum likelihood estimate (9), -1 / mean(ln d), over the nonzero relative distances d.

    Parameters
    ----------
    U
        The snapshots, a VectorArray of any backend.
    product
        An inner product, as an operator. The default is the Euclidean one.

    Returns
    -------
    The dimension.

    Raises
    ------
    InputError
        If a snapshot is not finite, or there are not two different nonzero distances.
    """
    distances = _relative_distances(checked_points(U, product)[0])
    if not ((distances > 0) & (distances < 1)).any():
        raise InputError('the correlation dimension needs snapshots at two different nonzero distances')
    return _dimension(distances)


def estimate_eps(U: VectorArray, *, product: Operator | None = None) -> float:
    """The eps at which ln C / ln eps is nearest to the correlation dimension (10).

    For large data it uses a seeded sample of pairs. The estimate is fragile and often far too coarse, so `mess` only
    starts from it.

    Parameters
    ----------
    U
        The snapshots, a VectorArray of any backend.
    product
        An inner product, as an operator. The default is the Euclidean one.

    Returns
    -------
    A fraction of the largest distance between two snapshots, in (0, 1].

    Raises
    ------
    InputError
        If there are no snapshots, or one is not finite.
    """
    return estimate_eps_of(checked_points(U, product)[0])


def estimate_eps_of(points: Points) -> float:
    distances = _relative_distances(points)
    n = len(points)
    candidates = np.unique(distances[(distances > 0) & (distances < 1)])
    if not len(candidates):
        return 1.0
    sums = (1 + (n - 1) * np.searchsorted(distances, candidates) / len(distances)) / n
    return float(candidates[np.argmin(abs(_dimension(distances) - np.log(sums) / np.log(candidates)))])


def _dimension(distances: np.ndarray) -> float:
    return float(-1 / np.log(distances[distances > 0]).mean())


def _relative_distances(points: Points) -> np.ndarray:
    """The sorted distances of all pairs, or of a sample of them, divided by the diameter."""
    n = len(points)
    pairs = n * (n - 1) // 2
    if pairs <= _SAMPLED_PAIRS or (pairs <= _ALL_PAIRS and pairs * points.dim <= _ALL_PAIRS_WORK):
        partners = {i: np.arange(i) for i in range(n)}
    else:
        rng = np.random.default_rng(0)
        firsts = rng.permutation(n)[:500].tolist()
        partners = {i: (i + rng.integers(1, n, _SAMPLED_PAIRS // len(firsts))) % n for i in firsts}
    found = np.concatenate([points.distances(i, others) for i, others in partners.items()])
    relative = np.sort(found) / (points.diameter() or 1.0)
    return np.where(relative > _ROUND_OFF, relative, 0.0)
