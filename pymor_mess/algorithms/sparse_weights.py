"""Few non-negative weights that stand for a sum of many terms: energy-conserving sampling and weighting (ECSW).

See Farhat, Chapman and Avery, "Structure-preserving, stability, and accuracy properties of the energy-conserving
sampling and weighting method for the hyper reduction of nonlinear finite element dynamic models".
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg as spla

from pymor_mess.core.checks import check_count
from pymor_mess.core.errors import InputError

ROUNDING = 1e-13  # a share of the target's norm below which a residual or a gain is noise
_FIRST_CAPACITY = 64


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

    Each step adds the term that is most parallel to the residual, and fits all kept ones again. A step can
    drop terms, so their number does not always rise.
    """
    terms, target = _checked(terms, target)
    scale = float(np.linalg.norm(target))
    yield SparseWeights(np.zeros(0, int), np.zeros(0), 1.0 if scale else 0.0)

    lengths = np.linalg.norm(terms, axis=0)
    lengths[lengths == 0] = 1.0
    fit = _PositiveFit(target)
    residual = target
    while True:
        gains = (residual @ terms) / lengths
        gains[fit.kept] = 0.0
        if not gains.max(initial=0.0) > ROUNDING * scale:
            return
        choice = int(np.argmax(gains))
        before = np.linalg.norm(residual)
        residual = fit.add(choice, terms[:, choice] / lengths[choice])
        if not np.linalg.norm(residual) < before:
            return
        order = np.argsort(fit.kept)
        weights = fit.amounts / lengths[fit.kept]
        yield SparseWeights(fit.kept[order], weights[order], float(np.linalg.norm(residual)) / scale)


class _PositiveFit:
    """Lawson and Hanson's active set: the `kept` terms, their positive `amounts`, and an updated QR factorisation."""

    def __init__(self, target: np.ndarray) -> None:
        self.kept = np.zeros(0, int)
        self.amounts = np.zeros(0)
        self._target = target
        self._storage = np.zeros((len(target), _FIRST_CAPACITY), order='F')
        self._R = np.zeros((0, 0))

    @property
    def _Q(self) -> np.ndarray:
        return self._storage[:, : len(self.kept)]

    def add(self, number: int, column: np.ndarray) -> np.ndarray:
        """Take one more unit column, fit again, and return the residual. A dependent column is passed over."""
        self._append(number, column)
        while len(self.kept):
            coordinates = self._target @ self._Q
            best = spla.solve_triangular(self._R, coordinates, check_finite=False)
            blocking = np.flatnonzero(best <= 0)
            if not len(blocking):
                self.amounts = best
                return self._target - self._Q @ coordinates
            # Go towards the best fit until an amount reaches zero, and drop its term.
            shares = self.amounts[blocking] / np.maximum(self.amounts[blocking] - best[blocking], np.finfo(float).tiny)
            self.amounts = self.amounts + shares.min() * (best - self.amounts)
            self._drop(blocking[shares.argmin()])
        return self._target

    def _append(self, number: int, column: np.ndarray) -> None:
        count = len(self.kept)
        coordinates = np.zeros(count)
        for _ in range(2):  # once more restores the orthogonality that rounding took
            part = column @ self._Q
            column = column - self._Q @ part
            coordinates += part
        length = np.linalg.norm(column)
        if length <= ROUNDING:
            return
        if count == self._storage.shape[1]:
            self._storage = np.asfortranarray(np.pad(self._storage, ((0, 0), (0, count))))
        self._storage[:, count] = column / length
        self._R = np.pad(self._R, (0, 1))
        self._R[:, count] = np.append(coordinates, length)
        self.kept = np.append(self.kept, number)
        self.amounts = np.append(self.amounts, 0.0)

    def _drop(self, place: int) -> None:
        count = len(self.kept) - 1
        Q, R = spla.qr_delete(self._Q, self._R, place, which='col', overwrite_qr=True, check_finite=False)
        self._storage[:, :count] = Q[:, :count]
        self._R = R[:count]
        self.kept = np.delete(self.kept, place)
        self.amounts = np.delete(self.amounts, place)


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
