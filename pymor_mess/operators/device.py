"""The one form of full and reduced circuit equations: K x + k + R f(S x + s)."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sps
from numpy.typing import ArrayLike
from pymor.operators.interface import Operator
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.parameters.base import Mu
from pymor.solvers.interface import Solver
from pymor.vectorarrays.interface import VectorArray
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.core.affine import Affine
from pymor_mess.core.arrays import Matrix, dense
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import bindings_of
from pymor_mess.operators.banks import Devices
from pymor_mess.operators.bound_banks import EXACT


class DeviceOperator(Operator):
    """The operator x -> matrix x + offset + scatter f(x), where `devices` evaluates f.

    In a full model the matrices are sparse, in a reduced one small and dense. A model runs compiled if its charge and
    current operators have this form and share one `Devices` object.

    Parameters
    ----------
    matrix
        Shape (m, n): a matrix, or an `Affine` sum of matrices.
    devices
        The nonlinear devices, or `None`.
    scatter
        Shape (m, len(f)): adds the devices' currents or charges to the rows.
    offset
        Shape (m,): a vector, an `Affine` sum of vectors, or `None`.
    """

    def __init__(
        self,
        matrix: Matrix | Affine,
        devices: Devices | None = None,
        scatter: Matrix | None = None,
        offset: np.ndarray | Affine | None = None,
        solver: Solver | None = None,
        name: str | None = None,
    ) -> None:
        self.matrix: Affine = Affine.of(matrix)
        rows, columns = self.matrix.shape
        self.devices: Devices = devices if devices is not None and len(devices) else Devices.none(columns)
        shape = rows, len(self.devices.output_owners)
        self.scatter: Any = sps.csr_array(shape) if scatter is None else scatter
        self.offset: Affine | None = None if offset is None else Affine.of(offset)
        self.solver = solver
        self.name = name
        if self.scatter.shape != shape or self.devices.gather.shape != (len(self.devices.input_owners), columns):
            raise InputError(
                f'scatter {self.scatter.shape} and gather {self.devices.gather.shape} do not fit '
                f'the matrix {self.matrix.shape} and the devices'
            )
        if self.offset is not None and self.offset.shape != (rows,):
            raise InputError(f'offset has shape {self.offset.shape}, expected {(rows,)}')
        self.source = NumpyVectorSpace(columns)
        self.range = NumpyVectorSpace(rows)
        self.uses_devices = bool(
            self.scatter.any() if isinstance(self.scatter, np.ndarray) else self.scatter.count_nonzero()
        )
        self.linear = not self.uses_devices and self.offset is None
        symbols = self.matrix.symbols | self.devices.symbols | (self.offset.symbols if self.offset else set())
        self.parameters_own = dict.fromkeys(symbols, 1)

    @cached_property
    def stamps(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The terms of scatter D gather: row, column, entry of the flat device Jacobian D, and factor on that."""
        outputs, terminals = self.devices.jacobian_entries
        left = sps.csr_array(self.scatter.T)[outputs].tocoo()
        right = sps.csr_array(self.devices.gather)[terminals[left.row]].tocoo()
        return left.col[right.row], right.col, left.row[right.row], left.data[right.row] * right.data

    def offset_at(self, bindings: dict[str, float]) -> np.ndarray:
        return np.zeros(self.range.dim) if self.offset is None else self.offset.at(bindings)

    def apply(self, U: VectorArray, mu: Mu | None = None) -> VectorArray:
        assert U in self.source
        assert self.parameters.assert_compatible(mu)
        bindings = bindings_of(mu)
        states = U.to_numpy()
        columns, matrix = self._read_columns
        values = matrix.at(bindings) @ states[columns]
        if self.offset is not None:
            values += self.offset.at(bindings)[:, None]
        if self.uses_devices:
            values += self.scatter @ self.devices.values(states, bindings, bindings.get('t', 0.0))
        return self.range.make_array(values)

    def apply_adjoint(self, V: VectorArray, mu: Mu | None = None) -> VectorArray:
        return self.assemble(mu).apply_adjoint(V) if self.linear else super().apply_adjoint(V, mu)

    def assemble(self, mu: Mu | None = None) -> Operator:
        return self._wrap(self.matrix.at(bindings_of(mu))) if self.linear else super().assemble(mu)

    def jacobian(self, U: VectorArray, mu: Mu | None = None) -> NumpyMatrixOperator:
        assert U in self.source
        assert len(U) == 1
        bindings = bindings_of(mu)
        matrix = self.matrix.at(bindings)
        if self.uses_devices:
            bound = self.devices.bind(bindings)
            terminals = self.devices.gather @ U.to_numpy()[:, 0] + self.devices.offset
            bound.evaluate(terminals, bindings.get('t', 0.0), EXACT)
            matrix = matrix + self.scatter @ (self.devices.derivative(bound.jacobian) @ self.devices.gather)
        return self._wrap(matrix)

    def restricted(self, dofs: ArrayLike) -> tuple[DeviceOperator, np.ndarray]:
        rows = self.rows(np.asarray(dofs, int))
        needed = _used_columns(rows.devices.gather, *rows.matrix.terms)
        return rows.composed(sps.eye_array(self.source.dim, format='csc')[:, needed]), needed

    def rows(self, rows: np.ndarray) -> DeviceOperator:
        """These rows alone, with only the devices that feed them."""
        scatter = self.scatter[rows]
        devices, kept = self.devices.subset(self.devices.output_owners[_used_columns(scatter)])
        offset = self.offset and self.offset.map(lambda vector: vector[rows])
        return DeviceOperator(self.matrix.map(lambda term: term[rows]), devices, scatter[:, kept], offset)

    def composed(
        self, basis: Matrix, origin: np.ndarray | None = None, devices: Devices | None = None
    ) -> DeviceOperator:
        """The operator a -> self(origin + basis a). Pass the composed `devices` to share them between operators."""
        offset = self.offset
        if origin is not None and origin.any():
            shift = self.matrix.map(lambda term: term @ origin)
            offset = shift if offset is None else offset + shift
        if devices is None or not len(self.devices):
            devices = self.devices.composed(basis, origin)
        return DeviceOperator(self.matrix.map(lambda term: term @ basis), devices, self.scatter, offset, name=self.name)

    def premultiplied(self, left: Matrix) -> DeviceOperator:
        """The operator x -> left self(x)."""
        matrix, offset = (part and part.map(lambda term: left @ term) for part in (self.matrix, self.offset))
        return DeviceOperator(matrix, self.devices, left @ self.scatter, offset, name=self.name)

    def plus_affine(self, other: DeviceOperator) -> DeviceOperator:
        """The sum with an operator that has no devices."""
        assert not other.uses_devices
        offset = self.offset + other.offset if self.offset and other.offset else self.offset or other.offset
        return self.with_(matrix=self.matrix + other.matrix, offset=offset)

    @cached_property
    def _read_columns(self) -> tuple[Any, Affine]:
        """SciPy copies all states before a product, and probes read a few entries of each."""
        if not self.matrix.sparse or 8 * sum(term.nnz for term in self.matrix.terms) > self.source.dim:
            return slice(None), self.matrix
        columns = _used_columns(*self.matrix.terms)
        return columns, self.matrix.map(lambda term: term[:, columns])

    def _wrap(self, matrix: Matrix) -> NumpyMatrixOperator:
        return NumpyMatrixOperator(sps.csc_matrix(matrix) if sps.issparse(matrix) else dense(matrix), name=self.name)


def _used_columns(*matrices: Matrix) -> np.ndarray:
    return np.flatnonzero(sum(np.ravel(abs(matrix).sum(axis=0)) for matrix in matrices))
