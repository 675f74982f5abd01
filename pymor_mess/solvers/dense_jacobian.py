"""The Jacobian of a step, K + alpha E + (Rj + alpha Rq) D S, as a dense matrix. D holds the devices' derivatives."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.arrays import dense
from pymor_mess.core.jit import jitable_methods, kernel
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.solvers.dense_kernels import factor_lu, factor_qr, solve_lu, solve_qr
from pymor_mess.solvers.factorisations import DenseFactors
from pymor_mess.solvers.matrices import dense_matrix
from pymor_mess.solvers.sparse_lu import FACTORED, SingularMatrixError


@jitable_methods
class DenseJacobian(NamedTuple):
    """For a small model, in compiled code. With more rows than columns, `solve` is a least-squares fit.

    `matrices` holds K, E, Rj, Rq and S by columns. `derivatives` are the entries of D, and `entries` their rows and
    columns. If R and S are sparse, `stamps` lists the terms of R D S instead.
    """

    matrices: tuple[np.ndarray, ...]
    entries: tuple[np.ndarray, np.ndarray]
    stamps: tuple[np.ndarray, np.ndarray]
    derivatives: np.ndarray
    factors: np.ndarray
    triangle: np.ndarray
    pivots: np.ndarray
    row_scales: np.ndarray

    def drifted(self, alpha: float) -> bool:
        return True  # a small matrix is cheap to factor at every step

    def factor(self, alpha: float) -> int:
        _assemble(self.factors, alpha, self.matrices, self.entries, self.stamps, self.derivatives)
        if len(self.triangle):
            return factor_qr(self.factors, self.triangle)
        return factor_lu(self.factors, self.pivots, self.row_scales)

    def solve(self, residual: np.ndarray) -> np.ndarray:
        if len(self.triangle):
            return solve_qr(self.factors, self.triangle, residual)
        return solve_lu(self.factors, self.pivots, self.row_scales, residual)


def dense_jacobian(
    charge: DeviceOperator, current: DeviceOperator, bindings: dict[str, float], derivatives: np.ndarray
) -> DenseJacobian:
    """The Jacobian at the parameter values `bindings`. The devices leave their `derivatives` in that array."""
    rows, columns = current.matrix.shape
    charge_scatter = charge.scatter if charge.uses_devices else np.zeros(current.scatter.shape)
    linear_parts = current.matrix.at(bindings), charge.matrix.at(bindings)
    matrices = *linear_parts, current.scatter, charge_scatter, current.devices.gather
    return DenseJacobian(
        matrices=tuple(dense_matrix(matrix).columns for matrix in matrices),
        entries=current.devices.jacobian_entries,
        stamps=_stamps(charge, current),
        derivatives=derivatives,
        factors=np.empty((columns, rows)),
        triangle=np.zeros((columns, columns) if rows > columns else (0, 0)),
        pivots=np.zeros(columns, np.int64),
        row_scales=np.empty(columns),
    )


class LibraryJacobian:
    """For any mix of sparse and dense matrices, such as a projection without sampling, through SciPy."""

    def __init__(
        self, charge: DeviceOperator, current: DeviceOperator, bindings: dict[str, float], derivatives: np.ndarray
    ) -> None:
        self._charge = charge
        self._current = current
        self._charge_matrix = charge.matrix.at(bindings)
        self._current_matrix = current.matrix.at(bindings)
        self._derivatives = derivatives
        self._factors: DenseFactors

    def drifted(self, alpha: float) -> bool:
        return True

    def factor(self, alpha: float) -> int:
        devices = self._current.devices
        derivative = devices.derivative(self._derivatives) @ devices.gather
        matrix = self._current_matrix + alpha * self._charge_matrix + self._current.scatter @ derivative
        if self._charge.uses_devices:
            matrix = matrix + alpha * (self._charge.scatter @ derivative)
        try:
            self._factors = DenseFactors(dense(matrix))
        except SingularMatrixError as error:
            return matrix.shape[1] if error.column is None else error.column
        return FACTORED

    def solve(self, residual: np.ndarray) -> np.ndarray:
        return self._factors.solve(residual)


def _stamps(charge: DeviceOperator, current: DeviceOperator) -> tuple[np.ndarray, np.ndarray]:
    """For sparse R and S, the terms of R D S: (column, row, entry of D), and the factors for Rj and Rq. Else none."""
    devices = current.devices
    scatters = [part.scatter for part in (current, charge) if part.uses_devices]
    if not scatters or not all(map(sps.issparse, (*scatters, devices.gather))):
        return np.zeros((0, 3), np.uint32), np.zeros((0, 2))
    places, weights = [], []
    for part, factors in ((current, (1.0, 0.0)), (charge, (0.0, 1.0))):
        if part.uses_devices:
            rows, columns, entries, values = part.stamps
            places.append(np.column_stack([columns, rows, entries]))
            weights.append(np.outer(values, factors))
    return np.vstack(places).astype(np.uint32), np.vstack(weights)


@kernel
def _assemble(
    out: np.ndarray,
    alpha: float,
    matrices: tuple[np.ndarray, ...],
    entries: tuple[np.ndarray, np.ndarray],
    stamps: tuple[np.ndarray, np.ndarray],
    jacobian: np.ndarray,
) -> None:
    """out = K + alpha E + (Rj + alpha Rq) D S, with the block-diagonal D given by its entries."""
    current_matrix, charge_matrix, current_scatter, charge_scatter, gather = matrices
    n, m = out.shape
    places, weights = stamps
    for j in range(n):
        for i in range(m):
            out[j, i] = current_matrix[j, i] + alpha * charge_matrix[j, i]
    if len(jacobian) and not len(places):
        scattered = np.zeros((gather.shape[1], m))
        for entry in range(len(jacobian)):
            output, terminal, value = entries[0][entry], entries[1][entry], jacobian[entry]
            if value != 0:
                for i in range(m):
                    scattered[terminal, i] += value * (current_scatter[output, i] + alpha * charge_scatter[output, i])
        product = np.dot(gather, scattered)
        for j in range(n):
            for i in range(m):
                out[j, i] += product[j, i]
    else:
        for k in range(len(places)):
            out[places[k, 0], places[k, 1]] += jacobian[places[k, 2]] * (weights[k, 0] + alpha * weights[k, 1])
