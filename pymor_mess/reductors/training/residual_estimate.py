"""An estimate of a reduced model's error from its residual, and the parameter points at which it is largest."""

from collections.abc import Callable, Sequence

import numpy as np
from pymor.core.exceptions import InversionError
from pymor.tools.progress import track

from pymor_mess.reductors.training.measuring import quiet_trial
from pymor_mess.reductors.training.parameter_box import ParameterBox

_LOG_FAILED = 20.0  # stands for the residual of a run that fails
_SURROGATE_FROM_DIMENSION = 5
_SURROGATE_POINTS, _PROMISING_POINTS = 2048, 8
_SAME_POINT = 1e-9
_APART = 0.3  # points this close would teach the same


class ResidualEstimate:
    """The geometric mean of the residual's blocks, each with a weight that is interpolated between the known points.

    At a known point, a block's weight is the one that turns its residual into the measured error.

    Parameters
    ----------
    residual
        Maps a point of the unit box to the norms of the residual's blocks.
    known, errors
        The points at which the error was measured, as rows, and those errors.
    """

    def __init__(
        self, residual: Callable[[np.ndarray], np.ndarray], known: np.ndarray, errors: Sequence[float]
    ) -> None:
        self._residual = residual
        self._known = known
        self._log_weights = np.log(np.clip(errors, 1e-16, 1e3))[:, None] - self._log_residuals(known)

    def logarithms(self, points: np.ndarray) -> np.ndarray:
        """The logarithm of the estimate at each row of `points`."""
        nearness = 1 / (1e-12 + ((points[:, None] - self._known) ** 2).sum(axis=2))
        log_weights = nearness / nearness.sum(axis=1, keepdims=True) @ self._log_weights
        return (log_weights + self._log_residuals(points)).mean(axis=1)

    def _log_residuals(self, points: np.ndarray) -> np.ndarray:
        rows = [self._log_residual(point) for point in track(points, label='Estimating errors')]
        return np.array(np.broadcast_arrays(*rows))

    def _log_residual(self, point: np.ndarray) -> np.ndarray:
        try:
            with quiet_trial():
                blocks = self._residual(point)
        except InversionError:
            return np.array([_LOG_FAILED])
        return np.nan_to_num(np.log(np.maximum(blocks, 1e-300)), nan=_LOG_FAILED, posinf=_LOG_FAILED)


def worst_points(
    estimate: ResidualEstimate,
    test_points: np.ndarray,
    known: np.ndarray,
    count: int,
    box: ParameterBox,
    rng: np.random.Generator,
) -> tuple[np.ndarray, float]:
    """`count` new points with the largest estimates, apart from each other; and the largest estimate."""
    points = test_points[_distances(test_points, known) > _SAME_POINT]
    if len(points) < count:
        points = rng.random((8 * count, box.dim))
    estimates = estimate.logarithms(points)
    if box.dim >= _SURROGATE_FROM_DIMENSION:
        promising = _promising_points(points, estimates, box.test_points(_SURROGATE_POINTS, rng), known)
        points = np.vstack([points, promising])
        estimates = np.concatenate([estimates, estimate.logarithms(promising)])

    ranking = np.argsort(-estimates, kind='stable')
    picked = [ranking[0]]
    while len(picked) < count:
        distances = _distances(points[ranking], points[picked])
        is_apart = distances >= min(_APART, distances.max())
        picked.append(ranking[np.argmax(is_apart)])
    return points[picked], float(np.exp(estimates[ranking[0]]))


def _promising_points(points: np.ndarray, estimates: np.ndarray, fine: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Learn the estimate from its values at `points`, and return the worst of a much `fine`r set by that."""
    from pymor_mess.algorithms.rbf import RBFRegressor  # scikit-learn is slow to import

    fine = fine[_distances(fine, np.vstack([points, known])) > _SAME_POINT]
    predictions = RBFRegressor().fit(points, estimates).predict(fine)
    return fine[np.argsort(-predictions)[:_PROMISING_POINTS]]


def _distances(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    """From each point to the nearest of `others`."""
    return np.linalg.norm(points[:, None] - others, axis=2).min(axis=1)
