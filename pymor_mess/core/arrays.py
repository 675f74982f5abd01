"""Plain NumPy arrays from sparse matrices and VectorArrays."""

from typing import Any

import numpy as np
import scipy.sparse as sps
from pymor.vectorarrays.interface import VectorArray


def as_columns(U: Any) -> np.ndarray:
    """The entries of a VectorArray of any backend, or of an array, with shape (dim, len)."""
    if not isinstance(U, VectorArray):
        array = np.asarray(U)
        return array[:, None] if array.ndim == 1 else array
    try:
        return U.to_numpy()
    except NotImplementedError:
        return U.dofs(np.arange(U.dim))


def dense(matrix: Any) -> np.ndarray:
    """A sparse or dense matrix as an array."""
    return matrix.toarray() if sps.issparse(matrix) else np.asarray(matrix)
