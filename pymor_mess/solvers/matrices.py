"""Dense and sparse matrices behind one product that compiled code can call."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.arrays import Matrix, dense
from pymor_mess.core.jit import jitable_methods, kernel
from pymor_mess.solvers.dense_kernels import add_product


@jitable_methods
class DenseMatrix(NamedTuple):
    """A matrix whose column j is `columns[j]`."""

    columns: np.ndarray

    def add_times(self, out: np.ndarray, factor: float, x: np.ndarray) -> None:
        """out += factor A x."""
        add_product(out, factor, self.columns, x)


@jitable_methods
class SparseMatrix(NamedTuple):
    """A matrix as a flat list of entries. A circuit's rows are short and uneven, and loops over them mispredict."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    def add_times(self, out: np.ndarray, factor: float, x: np.ndarray) -> None:
        """out += factor A x."""
        _add_entries(self.rows, self.columns, self.values, out, factor, x)


class LibraryMatrix(NamedTuple):
    """A matrix of NumPy's or SciPy's, for interpreted code."""

    matrix: Matrix

    def add_times(self, out: np.ndarray, factor: float, x: np.ndarray) -> None:
        """out += factor A x."""
        out += factor * (self.matrix @ x)


StoredMatrix = DenseMatrix | SparseMatrix | LibraryMatrix


def dense_matrix(matrix: Matrix) -> DenseMatrix:
    """A copy of `matrix` that is stored by columns."""
    return DenseMatrix(np.array(dense(matrix).T, float, order='C'))


def sparse_matrix(matrix: Matrix) -> SparseMatrix:
    """A copy of `matrix` as a list of entries, ordered by columns so that successive ones go to different rows."""
    by_columns = sps.csc_array(matrix)
    columns = np.repeat(np.arange(matrix.shape[1], dtype=np.uint32), np.diff(by_columns.indptr))
    return SparseMatrix(by_columns.indices.astype(np.uint32), columns, np.array(by_columns.data, float))


@kernel
def _add_entries(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, out: np.ndarray, factor: float, x: np.ndarray
) -> None:
    for entry in range(len(values)):
        out[rows[entry]] += factor * values[entry] * x[columns[entry]]
