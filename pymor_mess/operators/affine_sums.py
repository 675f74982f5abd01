"""Any linear pyMOR operator that is affine in its parameters, as a sum of coefficients times matrices."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from numbers import Number
from typing import Any

import numpy as np
import scipy.sparse as sps
from pymor.algorithms.to_matrix import to_matrix
from pymor.operators.block import BlockColumnOperator, BlockOperator, BlockOperatorBase, BlockRowOperator
from pymor.operators.constructions import AdjointOperator, ConcatenationOperator, LincombOperator, ZeroOperator
from pymor.operators.interface import Operator
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.parameters.functionals import ParameterFunctional

from pymor_mess.core.arrays import Matrix, dense
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression, affine_terms
from pymor_mess.operators.coefficients import (
    Coefficient,
    PointValues,
    as_coefficient,
    as_functional,
    evaluate_at,
    frozen,
)
from pymor_mess.operators.device import DeviceOperator

Terms = Iterable[tuple[Coefficient, Any]]


class NoMatrixError(InputError):
    """An operator cannot be written as a NumPy or SciPy matrix."""


@dataclass(frozen=True, eq=False)
class AffineSum:
    """The sum of `coefficients[k] * terms[k]`, where no coefficient occurs twice and a constant one is 1.

    Unlike the circuits' `Affine` it may be complex, and depend on s, on vector parameters and on any functional.
    """

    coefficients: tuple[Coefficient, ...]
    terms: tuple[Any, ...]

    @classmethod
    def of(cls, operator: Operator, matrices: bool = True) -> AffineSum:
        """Take a pyMOR operator apart, into `matrices` or else into operators without parameters.

        Raises `InputError` if it is not affine, and `NoMatrixError` if a matrix is wanted that it does not have.
        """
        return cls.collect(_terms_of(operator, matrices))

    @classmethod
    def collect(cls, terms: Terms) -> AffineSum:
        """Sum the pairs (coefficient, matrix) that differ only by a number."""
        sums: dict[Coefficient, Any] = {}
        for coefficient, matrix in terms:
            if not isinstance(matrix, Operator):
                matrix = sps.csr_array(matrix) if sps.issparse(matrix) else np.asarray(matrix)
                matrix = matrix.astype(np.result_type(matrix.dtype, float), copy=False)
            for key, factor in _split(coefficient):
                term = matrix if factor == 1 else factor * matrix
                sums[key] = sums[key] + term if key in sums else term
        return cls(tuple(sums), tuple(sums.values()))

    @property
    def shape(self) -> tuple[int, int]:
        first = self.terms[0]
        return (first.range.dim, first.source.dim) if isinstance(first, Operator) else first.shape

    def __iter__(self) -> Iterator[tuple[Coefficient, Any]]:
        return zip(self.coefficients, self.terms, strict=True)

    def map(self, linear: Callable[[Any], Any]) -> AffineSum:
        """Apply a linear function, such as a projection, to every term."""
        return AffineSum(self.coefficients, tuple(map(linear, self.terms)))

    @cached_property
    def stack(self) -> np.ndarray:
        """The terms as one dense array of shape (terms, rows, columns)."""
        return np.array([dense(term) for term in self.terms])

    def frozen(self, values: Mapping[str, np.ndarray]) -> AffineSum:
        """The sum with some parameters set to `values`."""
        return AffineSum.collect((frozen(c, values), term) for c, term in self) if values else self

    def weights(self, columns: PointValues) -> np.ndarray:
        """The coefficients' values, of shape (points, terms)."""
        values = [np.broadcast_to(evaluate_at(c, columns), columns['s'].shape) for c in self.coefficients]
        weights = np.column_stack(values)
        return weights if weights.imag.any() else np.ascontiguousarray(weights.real, float)

    def operator(self, sizes: Mapping[str, int]) -> Operator:
        """The pyMOR operator, for parameters of these sizes."""
        terms = [term if isinstance(term, Operator) else _matrix_operator(term) for term in self.terms]
        if self.coefficients == (1.0,):
            return terms[0]
        return LincombOperator(terms, [as_functional(c, sizes) for c in self.coefficients])


def expanded(operator: Operator) -> Operator:
    """The operator with its parameters moved to the coefficients of a sum, as far as it is affine in them."""
    if not operator.parametric:
        return operator
    if isinstance(operator, LincombOperator):
        return operator.with_(operators=[expanded(term) for term in operator.operators])
    if not isinstance(operator, ConcatenationOperator | AdjointOperator | BlockOperatorBase):
        return operator
    try:
        return AffineSum.of(operator, matrices=False).operator(operator.parameters)
    except InputError:
        return operator


def _matrix_operator(matrix: Matrix) -> NumpyMatrixOperator:
    return NumpyMatrixOperator(sps.csc_matrix(matrix) if sps.issparse(matrix) else matrix)


def _split(coefficient: Coefficient) -> Iterable[tuple[Coefficient, Any]]:
    if isinstance(coefficient, Expression):
        return affine_terms(coefficient)
    if isinstance(coefficient, ParameterFunctional):
        return [(coefficient, 1.0) if coefficient.parametric else (1.0, coefficient.evaluate(None))]
    return [(1.0, coefficient)]


def _terms_of(operator: Operator, matrices: bool) -> Terms:
    if not operator.linear:
        raise InputError(f'the operator {operator.name} is not linear')
    if not matrices and not operator.parametric:
        return [(1.0, operator)]
    sizes = operator.parameters
    match operator:
        case DeviceOperator():
            terms = operator.matrix.terms if matrices else map(_matrix_operator, operator.matrix.terms)
            return zip(operator.matrix.coefficients, terms, strict=True)
        case LincombOperator():
            pairs = zip(map(as_coefficient, operator.coefficients), operator.operators, strict=True)
            return [_product((outer, 1), inner, sizes) for outer, part in pairs for inner in _terms_of(part, matrices)]
        case ConcatenationOperator():
            factors = [list(_terms_of(part, matrices)) for part in operator.operators]
            return reduce(lambda left, right: [_product(a, b, sizes) for a in left for b in right], factors)
        case AdjointOperator() if operator.parametric and not (operator.source_product or operator.range_product):
            return [
                (as_coefficient(as_functional(c, sizes).conjugate()), term.conj().T if matrices else term.H)
                for c, term in _terms_of(operator.operator, matrices)
            ]
        case BlockOperatorBase():
            return _block_terms(operator) if matrices else _embedded_terms(operator)
    if operator.parametric:
        raise InputError(
            f'the operator {operator.name} is not affine in {", ".join(sizes)}: write it as a LincombOperator of '
            'constant matrices'
        )
    try:
        return [(1.0, to_matrix(operator))]
    except (NotImplementedError, AssertionError) as error:
        raise NoMatrixError(f'the operator {operator.name} cannot be written as a NumPy or SciPy matrix') from error


def _product(left: tuple[Any, Any], right: tuple[Any, Any], sizes: Mapping[str, int]) -> tuple[Coefficient, Any]:
    a, first = left
    b, second = right
    matrix = second if isinstance(first, Number) else first @ second
    if isinstance(a, Number) or isinstance(b, Number):
        number, other = (a, b) if isinstance(a, Number) else (b, a)
        return other, matrix if number == 1 else number * matrix
    if isinstance(a, Expression) and isinstance(b, Expression):
        return a * b, matrix
    return as_functional(a, sizes) * as_functional(b, sizes), matrix


def _block_terms(operator: Operator) -> Terms:
    heights = [block.range.dim for block in operator.blocks[:, 0]]
    widths = [block.source.dim for block in operator.blocks[0]]
    for (i, j), block in np.ndenumerate(operator.blocks):
        rows = sps.eye_array(sum(heights), heights[i], k=-sum(heights[:i]))
        columns = sps.eye_array(widths[j], sum(widths), k=sum(widths[:j]))
        yield from ((coefficient, rows @ sps.csr_array(term) @ columns) for coefficient, term in _terms_of(block, True))


def _embedded_terms(operator: Operator) -> Terms:
    """Each term of each block, alone among blocks of zeros."""
    zeros = np.vectorize(lambda block: ZeroOperator(block.range, block.source))(operator.blocks)
    if operator.blocked_range and operator.blocked_source:
        kind = BlockOperator
    else:
        kind = BlockColumnOperator if operator.blocked_range else BlockRowOperator
    for place, block in np.ndenumerate(operator.blocks):
        for coefficient, term in () if isinstance(block, ZeroOperator) else _terms_of(block, False):
            blocks = zeros.copy()
            blocks[place] = term
            yield coefficient, kind(blocks)
