"""Solves with a small dense K = sum_k w_k K_k for many sets of weights at once."""

from typing import Any

import numpy as np
import scipy.linalg as spla
from scipy.linalg import lapack

# From this order on, a pencil is faster in Hessenberg form than with an LU factorisation at each point.
_HESSENBERG_ORDER = 100
_HESSENBERG_BATCH_ENTRIES = 2**22
_BATCH_ENTRIES = 2**17  # a batch of matrices stays in the cache


def apply_weighted(weights: np.ndarray, terms: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """sum_k weights[i, k] terms[k] @ vectors[i] for each i."""
    products = _times(terms.reshape(-1, terms.shape[2]), vectors)
    return np.einsum('nk,nkrm->nrm', weights, products.reshape(len(vectors), *terms.shape[:2], vectors.shape[2]))


class DenseFamily:
    """The matrices with these `terms`, of shape (terms, order, order). A singular one gives NaN."""

    def __init__(self, terms: np.ndarray) -> None:
        self._terms, self._order = terms, terms.shape[1]
        # Complex and stored by columns, so that no batch has to convert them.
        self._transposed = np.ascontiguousarray(terms.mT, complex)
        self._pencil = len(terms) == 2 and self._order >= _HESSENBERG_ORDER
        self._form: Any = None

    def solve(self, weights: np.ndarray, rhs: np.ndarray) -> np.ndarray:
        """Solve for weights of shape (points, terms) and right-hand sides of shape (points, order, columns)."""
        solutions, direct = np.empty(rhs.shape, complex), np.ones(len(rhs), bool)
        if self._pencil and self._prepare(weights):
            step = max(1, _HESSENBERG_BATCH_ENTRIES // self._order**2)
            for batch in (slice(start, start + step) for start in range(0, len(rhs), step)):
                solutions[batch], direct[batch] = self._solve_pencil(weights[batch], rhs[batch])
        rest = np.flatnonzero(direct)
        for batch in batches(len(rest), self._order):
            solutions[rest[batch]] = solve_stacked(combine(weights[rest[batch]], self._transposed).mT, rhs[rest[batch]])
        return solutions

    def _prepare(self, weights: np.ndarray) -> bool:
        """Bring R^-1 K_1 to the Hessenberg form Q H Q*, for a matrix R of the family amid the first weights seen."""
        if self._form is None and (usable := abs(weights[weights.all(axis=1)])).size:
            reference = np.exp(np.log(usable).mean(axis=0))
            inverse = solve_stacked(combine(reference[None], self._terms), np.eye(self._order)[None])[0]
            if np.isfinite(inverse).all():
                H, Q = spla.hessenberg(inverse @ self._terms[1], calc_q=True, check_finite=False)
                rows, columns = np.triu_indices(self._order, -1)
                banded = np.zeros((self._order + 2, self._order), H.dtype, order='F')  # as LAPACK stores a band
                banded[self._order + rows - columns, columns] = H[rows, columns]
                self._form = reference, banded, Q.conj().T @ inverse, Q
        return self._form is not None

    def _solve_pencil(self, weights: np.ndarray, rhs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The solutions, in O(order^2) each, and whether one step of refinement shows that they are in doubt."""
        (reference, banded, left, Q), order, factors = self._form, self._order, []
        for first, second in weights.astype(complex):
            matrix = banded * (second - first * reference[1] / reference[0])
            matrix[order] += first / reference[0]
            factors.append(lapack.zgbtrf(matrix, 1, order - 1, overwrite_ab=True)[:2])

        def solve(vectors: np.ndarray) -> np.ndarray:
            pairs = zip(factors, _times(left, vectors), strict=True)
            return _times(Q, np.array([lapack.zgbtrs(lu, 1, order - 1, b, pivots)[0] for (lu, pivots), b in pairs]))

        with np.errstate(all='ignore'):
            solutions = solve(rhs)
            corrections = solve(rhs - apply_weighted(weights, self._terms, solutions))
            trusted = abs(corrections).max(axis=(1, 2)) <= 1e-5 * abs(solutions).max(axis=(1, 2))
            return solutions + corrections, ~trusted


def _times(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """matrix @ vectors[i] for each i, as one product; a real one if the matrix is real."""
    count, size, columns = vectors.shape
    side_by_side = np.ascontiguousarray(vectors.transpose(1, 0, 2), complex).reshape(size, count * columns)
    product = matrix @ side_by_side if np.iscomplexobj(matrix) else (matrix @ side_by_side.view(float)).view(complex)
    return product.reshape(len(matrix), count, columns).transpose(1, 0, 2)


def batches(count: int, size: int) -> list[slice]:
    """Split `count` points into batches for matrices of order `size`."""
    step = max(1, _BATCH_ENTRIES // max(1, size**2))
    return [slice(start, start + step) for start in range(0, count, step)]


def combine(weights: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The matrices sum_k weights[i, k] terms[k], stacked along the first axis."""
    return (weights @ terms.reshape(len(terms), terms[0].size)).reshape(len(weights), *terms.shape[1:])


def solve_stacked(matrices: np.ndarray, rhs: np.ndarray) -> np.ndarray:
    """Solve a stack of systems. The solution of a singular one is NaN."""
    try:
        return np.linalg.solve(matrices, rhs)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(rhs.shape, np.nan)
        return np.concatenate([solve_stacked(matrices[i : i + 1], rhs[i : i + 1]) for i in range(len(matrices))])
