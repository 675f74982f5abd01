"""Restriction of operators to a few rows, for those operators that pyMOR cannot restrict."""

import warnings
from collections.abc import Callable, Sequence
from functools import singledispatch

import numpy as np
import scipy.sparse as sps
from numpy.typing import ArrayLike
from pymor.operators.block import BlockOperatorBase
from pymor.operators.constructions import ConcatenationOperator, LincombOperator, ZeroOperator
from pymor.operators.interface import Operator
from pymor.operators.numpy import NumpyMatrixBasedOperator, NumpyMatrixOperator
from pymor.parameters.base import Mu
from pymor.vectorarrays.interface import VectorArray
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.core.backends import takes_arrays
from pymor_mess.core.errors import InputError, PerformanceWarning

#: An operator between NumPy spaces, and the entries of the full argument that it takes.
Restriction = tuple[Operator, np.ndarray]
#: What to do with an operator that has no `restricted`.
Fallback = Callable[[Operator, np.ndarray], Restriction]


def restrict(operator: Operator, dofs: ArrayLike) -> tuple[Operator, np.ndarray]:
    """Like pyMOR's `operator.restricted(dofs)`, but for every operator.

    Parameters
    ----------
    operator
        Any pyMOR operator. Matrices, sums, products and block operators are taken apart. Any other one without
        `restricted` is evaluated in full, with a `PerformanceWarning`.
    dofs
        The indices of the entries of the result that are wanted.

    Returns
    -------
    An operator between NumPy spaces that gives these entries, and the indices of the entries of the argument that it
    needs.
    """
    return _restrict(operator, np.asarray(dofs, int), _in_full)


def restriction_if_any(operator: Operator, dofs: np.ndarray) -> Restriction | None:
    """`restrict`; or `None`, with a warning, if a part of the operator would have to be evaluated in full."""
    try:
        return _restrict(operator, dofs, _refuse)
    except NotImplementedError:
        return None


def matrix_of(operator: Operator, basis: np.ndarray, mu: Mu | None = None) -> np.ndarray:
    """A linear operator on a NumPy space times the columns of `basis`, with little of pyMOR's overhead."""
    if isinstance(operator, NumpyMatrixOperator):
        return operator.matrix @ basis
    return operator.apply(operator.source.make_array(basis), mu=mu).to_numpy()


def _refuse(op: Operator, dofs: np.ndarray) -> Restriction:
    _warn_of_full_evaluation(op)
    raise NotImplementedError


def _in_full(op: Operator, dofs: np.ndarray) -> Restriction:
    if not takes_arrays(op.source):
        raise InputError(f'{op.name} has no `restricted`, and its source no `from_numpy`: implement one of them')
    _warn_of_full_evaluation(op)
    return _FullEvaluation(op, dofs), np.arange(op.source.dim)


def _warn_of_full_evaluation(op: Operator) -> None:
    message = f'{op.name} has no `restricted`, so it is evaluated in full and the reduced model will be slow'
    warnings.warn(message, PerformanceWarning, stacklevel=3)


@singledispatch
def _restrict(op: Operator, dofs: np.ndarray, fallback: Fallback) -> Restriction:
    try:
        restricted, needed = op.restricted(dofs)
    except NotImplementedError:
        return fallback(op, dofs)
    return restricted, np.asarray(needed, int)


@_restrict.register(NumpyMatrixBasedOperator)
def _restrict_matrix(op: NumpyMatrixBasedOperator, dofs: np.ndarray, fallback: Fallback) -> Restriction:
    if op.parametric:
        return _restrict.dispatch(object)(op, dofs, fallback)
    matrix = op.assemble().matrix
    rows = (matrix if isinstance(matrix, np.ndarray) else matrix.tocsr())[dofs]
    needed = np.flatnonzero(np.ravel(abs(rows).sum(axis=0)))
    return NumpyMatrixOperator(rows[:, needed], name=op.name), needed


@_restrict.register(LincombOperator)
def _restrict_sum(op: LincombOperator, dofs: np.ndarray, fallback: Fallback) -> Restriction:
    terms, needed = _on_common_source([_restrict(term, dofs, fallback) for term in op.operators])
    return LincombOperator(terms, op.coefficients, name=op.name), needed


@_restrict.register(ConcatenationOperator)
def _restrict_concatenation(op: ConcatenationOperator, dofs: np.ndarray, fallback: Fallback) -> Restriction:
    factors = []
    for factor in op.operators:
        restricted, dofs = _restrict(factor, dofs, fallback)
        factors.append(restricted)
    return ConcatenationOperator(factors, name=op.name), dofs


@_restrict.register(BlockOperatorBase)
def _restrict_blocks(op: BlockOperatorBase, dofs: np.ndarray, fallback: Fallback) -> Restriction:
    """The sum of the blocks that reach `dofs`, each restricted on its own and put in its place."""
    row_starts = np.cumsum([0, *(block.range.dim for block in op.blocks[:, 0])])
    column_starts = np.cumsum([0, *(block.source.dim for block in op.blocks[0])])
    identity = sps.eye(len(dofs), format='csc')
    parts = []
    for (i, j), block in np.ndenumerate(op.blocks):
        places = np.flatnonzero((dofs >= row_starts[i]) & (dofs < row_starts[i + 1]))
        if len(places) and not isinstance(block, ZeroOperator):
            restricted, needed = _restrict(block, dofs[places] - row_starts[i], fallback)
            parts.append((NumpyMatrixOperator(identity[:, places]) @ restricted, needed + column_starts[j]))
    if not parts:
        return ZeroOperator(NumpyVectorSpace(len(dofs)), NumpyVectorSpace(1)), np.zeros(1, int)
    terms, needed = _on_common_source(parts)
    return LincombOperator(terms, [1.0] * len(terms), name=op.name), needed


def _on_common_source(parts: Sequence[Restriction]) -> tuple[list[Operator], np.ndarray]:
    """The restricted operators on all the entries that any of them needs, and those entries."""
    needed = np.unique(np.concatenate([own for _, own in parts]))
    pick = sps.eye(len(needed), format='csr')
    return [term @ NumpyMatrixOperator(pick[np.searchsorted(needed, own)]) for term, own in parts], needed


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
