"""Restriction of operators to a few rows, for those operators that pyMOR cannot restrict."""

import warnings
from functools import singledispatch

import numpy as np
import scipy.sparse as sps
from numpy.typing import ArrayLike
from pymor.operators.constructions import ConcatenationOperator, LincombOperator
from pymor.operators.interface import Operator
from pymor.operators.numpy import NumpyMatrixBasedOperator, NumpyMatrixOperator
from pymor.parameters.base import Mu
from pymor.vectorarrays.interface import VectorArray
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.core.errors import PerformanceWarning


def restrict(operator: Operator, dofs: ArrayLike) -> tuple[Operator, np.ndarray]:
    """Like pyMOR's `operator.restricted(dofs)`, but for every operator.

    Parameters
    ----------
    operator
        Any pyMOR operator. One without `restricted` is evaluated in full, with a `PerformanceWarning`.
    dofs
        The indices of the entries of the result that are wanted.

    Returns
    -------
    An operator between NumPy spaces that gives these entries, and the indices of the entries of the argument that it
    needs.
    """
    return _restrict(operator, np.asarray(dofs, int))


def matrix_of(operator: Operator, basis: np.ndarray, mu: Mu | None = None) -> np.ndarray:
    """A linear operator on a NumPy space times the columns of `basis`, with little of pyMOR's overhead."""
    if isinstance(operator, NumpyMatrixOperator):
        return operator.matrix @ basis
    return operator.apply(operator.source.make_array(basis), mu=mu).to_numpy()


@singledispatch
def _restrict(op: Operator, dofs: np.ndarray) -> tuple[Operator, np.ndarray]:
    try:
        restricted, needed = op.restricted(dofs)
    except NotImplementedError:
        message = f'{op.name} has no `restricted`, so it is evaluated in full and the reduced model will be slow'
        warnings.warn(message, PerformanceWarning, stacklevel=2)
        return _FullEvaluation(op, dofs), np.arange(op.source.dim)
    return restricted, np.asarray(needed, int)


@_restrict.register(NumpyMatrixBasedOperator)
def _restrict_matrix(op: NumpyMatrixBasedOperator, dofs: np.ndarray) -> tuple[Operator, np.ndarray]:
    if op.parametric:
        return _restrict.dispatch(object)(op, dofs)
    matrix = op.assemble().matrix
    rows = (matrix if isinstance(matrix, np.ndarray) else matrix.tocsr())[dofs]
    needed = np.flatnonzero(np.ravel(abs(rows).sum(axis=0)))
    return NumpyMatrixOperator(rows[:, needed], name=op.name), needed


@_restrict.register(LincombOperator)
def _restrict_sum(op: LincombOperator, dofs: np.ndarray) -> tuple[Operator, np.ndarray]:
    parts = [_restrict(term, dofs) for term in op.operators]
    needed = np.unique(np.concatenate([own for _, own in parts]))
    pick = sps.eye(len(needed), format='csr')
    terms = [term @ NumpyMatrixOperator(pick[np.searchsorted(needed, own)]) for term, own in parts]
    return LincombOperator(terms, op.coefficients, name=op.name), needed


@_restrict.register(ConcatenationOperator)
def _restrict_concatenation(op: ConcatenationOperator, dofs: np.ndarray) -> tuple[Operator, np.ndarray]:
    factors = []
    for factor in op.operators:
        restricted, dofs = _restrict(factor, dofs)
        factors.append(restricted)
    return ConcatenationOperator(factors, name=op.name), dofs


class _FullEvaluation(Operator):
    def __init__(self, operator: Operator, dofs: np.ndarray) -> None:
        self.operator = operator
        self.dofs = dofs
        self.linear = operator.linear
        self.source = NumpyVectorSpace(operator.source.dim)
        self.range = NumpyVectorSpace(len(dofs))

    def apply(self, U: VectorArray, mu: Mu | None = None) -> VectorArray:
        return self.range.make_array(self.operator.apply(self._lift(U), mu=mu).dofs(self.dofs))

    def jacobian(self, U: VectorArray, mu: Mu | None = None) -> Operator:
        return _FullEvaluation(self.operator.jacobian(self._lift(U), mu=mu).assemble(mu), self.dofs)

    def _lift(self, U: VectorArray) -> VectorArray:
        return self.operator.source.from_numpy(U.to_numpy())
