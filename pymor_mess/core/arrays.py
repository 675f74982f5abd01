"""Plain NumPy arrays from sparse matrices and VectorArrays."""

from typing import TypeAlias

import numpy as np
import scipy.sparse as sps
from numpy.typing import ArrayLike
from pymor.vectorarrays.interface import VectorArray

#: A dense or a sparse matrix.
Matrix: TypeAlias = np.ndarray | sps.sparray | sps.spmatrix


def as_columns(U: VectorArray | ArrayLike) -> np.ndarray:
    """The entries of a VectorArray of any backend, or of an array, with shape (dim, len)."""
    if not isinstance(U, VectorArray):
        array = np.asarray(U)
        return array[:, None] if array.ndim == 1 else array
    try:
        return U.to_numpy()
    except NotImplementedError:
        return U.dofs(np.arange(U.dim))


def dense(matrix: Matrix) -> np.ndarray:
    """A sparse or dense matrix as an array."""
    return matrix.toarray() if isinstance(matrix, sps.sparray | sps.spmatrix) else np.asarray(matrix)
