"""Few non-negative weights that stand for a sum of many terms: energy-conserving sampling and weighting (ECSW).

See Farhat, Chapman and Avery, "Structure-preserving, stability, and accuracy properties of the energy-conserving
sampling and weighting method for the hyper reduction of nonlinear finite element dynamic models".
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from pymor_mess.core.checks import check_count
from pymor_mess.core.errors import InputError

ROUNDING = 1e-13  # a share of the target's norm below which a residual or a gain is noise


@dataclass(frozen=True)
class SparseWeights:
    """The terms that are kept, in rising order; their positive weights; the residual over the target's norm."""

    indices: np.ndarray
    weights: np.ndarray
    residual: float


def sparse_weights(
    terms: np.ndarray, target: np.ndarray | None = None, *, tol: float = 0.0, max_count: int | None = None
) -> SparseWeights:
    """Find few weights w > 0 with `terms[:, indices] @ w` close to `target`, by greedy non-negative least squares.

    Parameters
    ----------
    terms
        A column for each device or element, and a row for each condition. Scale the rows by their importance.
    target
        The vector to be met. The default is the sum of all columns.
    tol
        Stop when the residual is at most this share of the target's norm.
    max_count
        Keep at most this many terms.

    Returns
    -------
    The first fit that meets `tol`, or else the best that was found. Its `residual` tells which.

    Raises
    ------
    InputError
        If the shapes do not agree, or an entry is not finite.
    """
    if max_count is not None:
        check_count('the number of kept terms', max_count, 0)
    for fit in improving_weights(terms, target):
        if max_count is not None and len(fit.indices) > max_count:
            break
        best = fit
        if fit.residual <= tol:
            break
    return best


def improving_weights(terms: np.ndarray, target: np.ndarray | None = None) -> Iterator[SparseWeights]:
    """Yield the fits of `sparse_weights` one by one, from the empty one until no term lowers the residual.

    Each step offers the term that is most parallel to the residual, and fits all that were offered so far. A step can
    drop terms, so their number does not always rise.
    """
    terms, target = _checked(terms, target)
    scale = float(np.linalg.norm(target))
    yield SparseWeights(np.zeros(0, int), np.zeros(0), 1.0 if scale else 0.0)

    lengths = np.linalg.norm(terms, axis=0)
    lengths[lengths == 0] = 1.0
    offered: list[int] = []
    span = _GrowingQR(len(target))
    residual = target
    while len(offered) < terms.shape[1]:
        gains = (residual @ terms) / lengths
        gains[offered] = 0.0
        choice = int(np.argmax(gains))
        if gains[choice] <= ROUNDING * scale:
            return
        offered.append(choice)
        span.append(terms[:, choice] / lengths[choice])

        # In the coordinates of the offered terms, the fit's cost does not depend on the number of conditions.
        amounts = nnls(span.R, target @ span.Q, maxiter=30 * len(offered))[0]
        residual = target - span.Q @ (span.R @ amounts)

        kept = np.array(offered)[amounts > 0]
        weights = amounts[amounts > 0] / lengths[kept]
        order = np.argsort(kept)
        yield SparseWeights(kept[order], weights[order], float(np.linalg.norm(residual)) / scale)


class _GrowingQR:
    """The factors Q R of unit columns that come one at a time. A dependent column adds no column to Q."""

    def __init__(self, rows: int) -> None:
        self.Q = np.zeros((rows, 0))
        self.R = np.zeros((0, 0))

    def append(self, column: np.ndarray) -> None:
        coordinates = np.zeros(self.Q.shape[1])
        for _ in range(2):  # once more restores the orthogonality that rounding took
            part = column @ self.Q
            column = column - self.Q @ part
            coordinates += part
        self.R = np.column_stack([self.R, coordinates])
        length = np.linalg.norm(column)
        if length > ROUNDING:
            self.Q = np.column_stack([self.Q, column / length])
            self.R = np.pad(self.R, ((0, 1), (0, 0)))
            self.R[-1, -1] = length


def _checked(terms: np.ndarray, target: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    terms = np.asarray(terms, float)
    if terms.ndim != 2:
        raise InputError(f'the terms must be the columns of a matrix, got shape {terms.shape}')
    target = terms.sum(axis=1) if target is None else np.asarray(target, float)
    if target.shape != terms.shape[:1]:
        raise InputError(f'the target has shape {target.shape}, but the terms have {len(terms)} rows')
    if not (np.isfinite(terms).all() and np.isfinite(target).all()):
        raise InputError('the terms or their target hold NaN or infinite values')
    return terms, target
