"""Factors for the rows and columns of a badly scaled K.

A projection adds up all rows, so rows of 1e20 leave nothing of the others; and an orthonormal basis resolves nothing of
unknowns that are tiny only by their unit. Equal factors on both sides keep the projection a Galerkin one, and with it
symmetry and passivity. They are chosen wherever the magnitudes of K are symmetric.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sps
from scipy.sparse.linalg import spsolve

from pymor_mess.core.arrays import Matrix
from pymor_mess.models.linear.affine_system import AffineSystem

#: From this ratio between rows or columns on, the small ones keep less than half of their digits in a sum.
_BADLY_SCALED = 1e7
_ABOUT_AS_EVEN = 1e3
_SYMMETRY_RTOL = 1e-6
_SYMMETRIC_SWEEPS = 10
_DAMPING = 1e-9  # a factor can move from all rows to all columns, which leaves the least squares singular
_LARGEST_EXPONENT = 200


class Scaling(NamedTuple):
    """K becomes diag(rows) K diag(columns). The factors are powers of two, so that scaling rounds nothing."""

    rows: np.ndarray
    columns: np.ndarray

    def applied_to(self, system: AffineSystem) -> AffineSystem:
        """The system with the same transfer function, whose states are the old ones over `columns`."""
        rows = sps.diags_array(self.rows)
        columns = sps.diags_array(self.columns)
        return replace(
            system,
            K=system.K.map(lambda term: rows @ term @ columns),
            B=system.B.map(lambda term: rows @ term),
            C=system.C.map(lambda term: term @ columns),
        )


def find_scaling(system: AffineSystem, point: np.ndarray, congruence: bool) -> Scaling | None:
    """The scaling for K at a typical `point`, or `None` if it needs none. A `congruence` has equal factors."""
    sizes = sps.csr_array(system.K.shape)
    for weight, term in zip(system.weights(point[None])[0][0], system.K.terms, strict=True):
        sizes = sizes + abs(weight) * _magnitudes(term)
    if not np.isfinite(sizes.data).all() or not _is_badly_scaled(sizes):
        return None
    if congruence:
        return _symmetric(sizes + sizes.T)

    diagonal = sizes.diagonal()
    couplings = sizes - sps.diags_array(diagonal)
    is_penalty = diagonal > _BADLY_SCALED * _largest(couplings, axis=1, empty=np.inf)
    is_driven = sum(_magnitudes(term).sum(axis=1) for term in system.B.terms) > 0
    is_symmetric = (abs(sizes - sizes.T) > _SYMMETRY_RTOL * sizes).nnz == 0
    # A driven penalty row sets its unknown to the input. Equal factors would make that unknown dwarf all others.
    scaled_alone = is_penalty & is_driven if is_symmetric else is_penalty
    usual = _largest(couplings, axis=0, empty=np.median(_largest(sizes, axis=1)))
    pinning = _powers_of_two(np.divide(usual, diagonal, out=np.ones(len(usual)), where=scaled_alone))
    rest = sps.diags_array(pinning * diagonal) + sps.diags_array(1.0 - scaled_alone) @ couplings

    if not _is_badly_scaled(rest):
        return Scaling(pinning, np.ones(len(pinning)))
    best = _symmetric(rest.maximum(rest.T)) if is_symmetric else _unsymmetric(rest)
    return Scaling(pinning * best.rows, best.columns)


def _is_badly_scaled(sizes: sps.sparray) -> bool:
    return any(part.max() > _BADLY_SCALED * part.min() for part in (_largest(sizes, 0), _largest(sizes, 1)))


def _unsymmetric(sizes: sps.sparray) -> Scaling:
    """Which side is to blame shows in how alike the entries become.

    Least squares come last, since they also even out a flow, by factors that grow exponentially along it.
    """
    entries = sps.coo_array(sizes)
    entries.eliminate_zeros()
    candidates = [_by_largest(sizes), Scaling(*_by_largest(sizes.T)[::-1]), _by_least_squares(entries)]
    spreads = np.array(
        [np.ptp(np.log(rows[entries.row] * entries.data * columns[entries.col])) for rows, columns in candidates]
    )
    return candidates[np.argmax(spreads <= spreads.min() + np.log(_ABOUT_AS_EVEN))]


def _magnitudes(matrix: Matrix) -> sps.csr_array:
    return abs(sps.csr_array(matrix))


def _largest(sizes: sps.sparray, axis: int, empty: float = 1.0) -> np.ndarray:
    largest = np.ravel(sizes.max(axis=axis).toarray())
    return np.where(largest == 0, empty, largest)


def _powers_of_two(factors: np.ndarray) -> np.ndarray:
    return np.exp2(np.round(np.log2(factors)))


def _symmetric(sizes: sps.sparray) -> Scaling:
    """The iteration of Ruiz, "A scaling algorithm to equilibrate both rows and columns norms in matrices"."""
    factors = np.ones(sizes.shape[0])
    for _ in range(_SYMMETRIC_SWEEPS):
        factors /= np.sqrt(factors * _largest(sizes @ sps.diags_array(factors), axis=1))
    return Scaling(_powers_of_two(factors), _powers_of_two(factors))


def _by_largest(sizes: sps.sparray) -> Scaling:
    """Divide each row by its largest entry, and then each column. This undoes any scaling of the rows alone."""
    rows = _powers_of_two(1 / _largest(sizes, axis=1))
    return Scaling(rows, _powers_of_two(1 / _largest(sps.diags_array(rows) @ sizes, axis=0)))


def _by_least_squares(entries: sps.coo_array) -> Scaling:
    """Minimise the squared logarithms of the entries, after Curtis and Reid, "On the automatic scaling of matrices for
    Gaussian elimination". This undoes any scaling of both sides."""
    order = entries.shape[0]
    identity = sps.eye_array(2 * order, format='csr')
    incidence = identity[entries.row] + identity[order + entries.col]
    normal = incidence.T @ incidence + _DAMPING * identity
    exponents = np.round(spsolve(normal.tocsc(), -(incidence.T @ np.log2(entries.data))))
    factors = np.exp2(exponents.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT))
    return Scaling(factors[:order], factors[order:])
