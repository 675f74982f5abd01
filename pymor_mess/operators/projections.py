"""Equations of any backend, tested from the left. They are NumPy arrays from then on."""

from typing import TypeAlias

import numpy as np
import scipy.sparse as sps
from pymor.operators.interface import Operator
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.parameters.base import Mu
from pymor.vectorarrays.interface import VectorArray
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.algorithms.distances import inner
from pymor_mess.core.arrays import Matrix

#: A matrix with a column for each equation; or test vectors, which stand for its rows.
Left: TypeAlias = Matrix | VectorArray


def row_count(left: Left) -> int:
    return len(left) if isinstance(left, VectorArray) else left.shape[0]


def left_times(left: Left, U: VectorArray | np.ndarray) -> np.ndarray:
    """`left` times each vector. Of another backend than NumPy, a matrix reads only the entries that it uses."""
    if isinstance(left, VectorArray):
        return inner(left, U)
    if isinstance(U, np.ndarray):
        return left @ U
    if isinstance(U.space, NumpyVectorSpace):
        return left @ U.to_numpy()
    dofs, matrix = used_columns(left)
    return matrix @ U.dofs(dofs) if len(dofs) else np.zeros((left.shape[0], len(U)))


def used_columns(left: Matrix) -> tuple[np.ndarray, Matrix]:
    """The indices of the columns that are not zero, and those columns."""
    if isinstance(left, np.ndarray):
        dofs = np.flatnonzero(left.any(axis=0))
        return dofs, left[:, dofs]
    entries = sps.coo_array(left)
    dofs, places = np.unique(entries.col, return_inverse=True)
    return dofs, sps.csr_array((entries.data, (entries.row, places)), (left.shape[0], len(dofs)))


def on_entries(matrix: np.ndarray, dofs: np.ndarray, dim: int) -> sps.csr_array:
    """The sparse matrix with `dim` columns that applies `matrix` to the entries `dofs`."""
    starts = len(dofs) * np.arange(len(matrix) + 1)
    return sps.csr_array((matrix.ravel(), np.tile(dofs, len(matrix)), starts), (len(matrix), dim))


class FullProjection(Operator):
    """The small operator a -> left operator(origin + basis a) + offset, at the cost of the full one.

    Unlike pyMOR's `ProjectedOperator`, it takes an `origin`, and a matrix on the left.
    """

    def __init__(
        self,
        operator: Operator,
        left: Left,
        basis: VectorArray,
        origin: VectorArray,
        offset: np.ndarray | float = 0.0,
        name: str | None = None,
    ) -> None:
        self.operator = operator
        self.left = left
        self.basis = basis.copy()
        self.origin = origin
        self.offset = offset
        self.name = name or operator.name
        self.source = NumpyVectorSpace(len(basis))
        self.range = NumpyVectorSpace(row_count(left))
        self.linear = operator.linear and not origin.norm().any() and not np.any(offset)

    def apply(self, U: VectorArray, mu: Mu | None = None) -> VectorArray:
        values = left_times(self.left, self.operator.apply(self._lift(U), mu=mu))
        return self.range.make_array(values + np.reshape(self.offset, (-1, 1)))

    def jacobian(self, U: VectorArray, mu: Mu | None = None) -> NumpyMatrixOperator:
        jacobian = self.operator.jacobian(self._lift(U), mu=mu)
        return NumpyMatrixOperator(left_times(self.left, jacobian.apply(self.basis, mu=mu)))

    def assemble(self, mu: Mu | None = None) -> Operator:
        return self.jacobian(self.source.zeros(), mu=mu) if self.linear else super().assemble(mu)

    def _lift(self, U: VectorArray) -> VectorArray:
        return self.basis.lincomb(U.to_numpy()) + self.origin
