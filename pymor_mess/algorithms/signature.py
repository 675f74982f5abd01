"""The structure of a passive reciprocal network in sparse matrices: symmetry up to signs, and definiteness."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sps
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

_ROUND_OFF = 1e-10


def find_signature(matrices: Sequence[Any]) -> tuple[np.ndarray, np.ndarray] | None:
    """Signs S that make S M symmetric for each matrix M, or `None`; and a label for each set of coupled unknowns.

    The first unknown of each set gets +1.
    """
    n = matrices[0].shape[0]
    products = [sps.csr_array(matrix).sign().multiply(sps.csr_array(matrix.T).sign()) for matrix in matrices]
    alike = sum(product > 0 for product in products)
    opposite = sum(product < 0 for product in products)
    # Vertex i stands for "unknown i has +1", and vertex n + i for "it has -1".
    labels = connected_components(sps.block_array([[alike, opposite], [opposite, alike]]), directed=False)[1]
    signs = np.where(labels[:n] < labels[n:], 1.0, -1.0)
    for matrix in matrices:
        signed = sps.diags_array(signs) @ matrix
        if (abs(signed - signed.T) > _ROUND_OFF * abs(signed)).nnz:
            return None
    return signs, np.minimum(labels[:n], labels[n:])


def indefinite_rows(matrix: sps.sparray) -> np.ndarray:
    """Rows at which a sparse symmetric matrix shows that it is not positive semidefinite. Empty if it is."""
    matrix = sps.csr_array(matrix)
    diagonal = matrix.diagonal()
    sums = abs(matrix).sum(axis=1)
    if (sums <= (2 + _ROUND_OFF) * diagonal).all():
        return np.zeros(0, int)
    plainly = np.flatnonzero((diagonal <= 0) & (sums > 0))
    if len(plainly):
        return plainly
    scale = sps.diags_array(1 / np.sqrt(np.where(diagonal > 0, diagonal, 1)))
    padded = sps.csc_array(scale @ matrix @ scale + _ROUND_OFF * sps.eye_array(len(diagonal)))
    # Without pivoting the LU is an L D L', and D has the inertia of the matrix.
    factors = splu(padded, permc_spec='MMD_AT_PLUS_A', diag_pivot_thresh=0, options={'SymmetricMode': True})
    return np.flatnonzero(factors.U.diagonal()[factors.perm_c] <= 0)
