"""Small affine operators of pyMOR's parameters, in device form, so that they run compiled and can be saved."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
from pymor.operators.constructions import LincombOperator, ZeroOperator
from pymor.operators.interface import Operator
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.parameters.base import Mu
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.core.affine import Affine
from pymor_mess.core.arrays import Matrix, dense
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression, Value, affine_terms
from pymor_mess.operators.banks import Devices
from pymor_mess.operators.coefficients import as_coefficient, entry_names
from pymor_mess.operators.device import DeviceOperator


class AffineOperator(DeviceOperator):
    """A `DeviceOperator` without devices, of parameters with the given `sizes`. They may be vectors."""

    def __init__(
        self,
        matrix: Matrix | Affine,
        offset: np.ndarray | Affine | None,
        sizes: Mapping[str, int],
        name: str | None = None,
    ) -> None:
        super().__init__(matrix, offset=offset, name=name)
        self.sizes = dict(sizes)
        unknown = set(self.parameters_own) - set(entry_names(sizes))
        if unknown:
            raise InputError(f'the coefficients depend on {sorted(unknown)}, but the parameters are {self.sizes}')
        self.parameters_own = self.sizes

    def rows(self, rows: np.ndarray) -> AffineOperator:
        return self._like(super().rows(rows))

    def composed(
        self, basis: Matrix, origin: np.ndarray | None = None, devices: Devices | None = None
    ) -> AffineOperator:
        return self._like(super().composed(basis, origin))

    def premultiplied(self, left: Matrix) -> AffineOperator:
        return self._like(super().premultiplied(left))

    def _like(self, other: DeviceOperator) -> AffineOperator:
        return self.with_(matrix=other.matrix, offset=other.offset)


class TimeDependentOperator(Operator):
    """An `AffineOperator` whose coefficients vary in time. The compiled loops cannot follow that, so this hides it."""

    def __init__(self, operator: AffineOperator) -> None:
        self.operator = operator
        self.source = operator.source
        self.range = operator.range
        self.linear = operator.linear

    def apply(self, U: VectorArray, mu: Mu | None = None) -> VectorArray:
        return self.operator.apply(U, mu=mu)

    def jacobian(self, U: VectorArray, mu: Mu | None = None) -> Operator:
        return self.operator.jacobian(U, mu=mu)


def as_affine_operator(operator: Operator) -> AffineOperator | None:
    """A sum of small matrices and vectors as one operator, if all its coefficients can be written as expressions."""
    matrix = Affine.of(np.zeros((operator.range.dim, operator.source.dim)))
    offset = Affine.of(np.zeros(operator.range.dim))
    try:
        for coefficient, term in _weighted_terms(operator):
            matrix += _scaled(term.matrix, coefficient)
            if term.offset is not None:
                offset += _scaled(term.offset, coefficient)
    except NotImplementedError:
        return None
    has_offset = any(term.any() for term in offset.terms)
    return AffineOperator(matrix, offset if has_offset else None, operator.parameters)


def _weighted_terms(operator: Operator) -> Iterator[tuple[Value, DeviceOperator]]:
    if isinstance(operator, LincombOperator):
        for outer, part in zip(map(as_coefficient, operator.coefficients), operator.operators, strict=True):
            if not isinstance(outer, float | Expression):
                raise NotImplementedError
            yield from ((outer * inner, term) for inner, term in _weighted_terms(part))
    elif isinstance(operator, DeviceOperator) and not len(operator.devices):
        yield 1.0, operator
    elif type(operator) is NumpyMatrixOperator:
        yield 1.0, DeviceOperator(operator.matrix)
    elif not isinstance(operator, ZeroOperator):
        raise NotImplementedError


def _scaled(array: Affine, weight: Value) -> Affine:
    total = Affine.of(np.zeros(array.shape))
    for coefficient, term in zip(array.coefficients, array.terms, strict=True):
        for part, factor in affine_terms(weight * coefficient):
            total += Affine((factor * dense(term),), (part,))
    return total
