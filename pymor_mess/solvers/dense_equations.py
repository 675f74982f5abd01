"""Step equations of a small model in device form. The whole time loop can run compiled on them."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.arrays import dense
from pymor_mess.core.jit import jitable_methods, kernel
from pymor_mess.operators.banks import EXACT, BoundBanks
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.solvers.dense_kernels import add_product, factor_lu, factor_qr, solve_lu, solve_qr


@jitable_methods
class DenseEquations(NamedTuple):
    """See `Equations`. Matrices are stored by columns; with more rows than columns `solve` is a least-squares fit."""

    linear: bool
    lazy: bool
    last_time: np.ndarray
    charged_devices: bool
    current_matrix: np.ndarray
    charge_matrix: np.ndarray
    current_scatter: np.ndarray
    charge_scatter: np.ndarray
    input_matrix: np.ndarray
    current_offset: np.ndarray
    gather: np.ndarray
    gather_offset: np.ndarray
    jacobian_rows: np.ndarray
    jacobian_columns: np.ndarray
    stamp_places: np.ndarray
    stamp_weights: np.ndarray
    banks: BoundBanks
    factors: np.ndarray
    triangle: np.ndarray
    pivots: np.ndarray
    row_scales: np.ndarray

    def forcing(self, inputs: np.ndarray, t: float) -> np.ndarray:
        forcing = -self.current_offset
        add_product(forcing, 1.0, self.input_matrix, inputs)
        return forcing

    def evaluate_devices(self, x: np.ndarray, t: float, mode: int) -> bool:
        if self.linear:
            return False
        terminals = self.gather_offset.copy()
        add_product(terminals, 1.0, self.gather, x)
        self.last_time[0] = t
        return self.banks.evaluate(terminals, t, mode, not self.lazy)

    def charge(self, x: np.ndarray, t: float) -> np.ndarray:
        charge = np.zeros(len(self.current_offset))
        add_product(charge, 1.0, self.charge_matrix, x)
        if self.charged_devices:
            self.evaluate_devices(x, t, EXACT)
            add_product(charge, 1.0, self.charge_scatter, self.banks.f)
        return charge

    def residual(self, x: np.ndarray, t: float, alpha: float, rhs: np.ndarray, mode: int) -> tuple[np.ndarray, bool]:
        limited = self.evaluate_devices(x, t, mode)
        residual = -rhs
        add_product(residual, 1.0, self.current_matrix, x)
        add_product(residual, alpha, self.charge_matrix, x)
        add_product(residual, 1.0, self.current_scatter, self.banks.f)
        if self.charged_devices:
            add_product(residual, alpha, self.charge_scatter, self.banks.f)
        return residual, limited

    def drifted(self, alpha: float) -> bool:
        return not self.lazy  # a small matrix is cheap to factor at every step

    def factor(self, alpha: float) -> int:
        if self.lazy:
            self.banks.evaluate(self.banks.safe, self.last_time[0], EXACT, True)
        _assemble(
            self.factors,
            alpha,
            (self.current_matrix, self.charge_matrix, self.current_scatter, self.charge_scatter, self.gather),
            (self.jacobian_rows, self.jacobian_columns),
            (self.stamp_places, self.stamp_weights),
            self.banks.jacobian,
        )
        if len(self.triangle):
            return factor_qr(self.factors, self.triangle)
        return factor_lu(self.factors, self.pivots, self.row_scales)

    def solve(self, residual: np.ndarray) -> np.ndarray:
        if len(self.triangle):
            return solve_qr(self.factors, self.triangle, residual)
        return solve_lu(self.factors, self.pivots, self.row_scales, residual)


def dense_equations(
    charge: DeviceOperator, current: DeviceOperator, inputs: DeviceOperator, bindings: dict[str, float]
) -> DenseEquations:
    rows, columns = current.matrix.shape
    devices = current.devices
    charge_scatter = charge.scatter if charge.uses_devices else np.zeros(current.scatter.shape)
    matrices = current.matrix.at(bindings), charge.matrix.at(bindings), current.scatter, charge_scatter
    k, e, current_scatter, charge_scatter, b, gather = (
        np.array(dense(matrix).T, float, order='C')
        for matrix in (*matrices, inputs.matrix.at(bindings), devices.gather)
    )
    return DenseEquations(
        not len(devices),
        devices.lazy and rows == columns,  # least squares need a fresh Jacobian
        np.zeros(1),
        charge.uses_devices,
        *(k, e, current_scatter, charge_scatter, b),
        np.array(current.offset_at(bindings), float),
        gather,
        np.array(devices.offset, float),
        *devices.jacobian_entries,
        *_stamps(charge, current),
        devices.bind(bindings),
        np.empty((columns, rows)),
        np.zeros((columns, columns) if rows > columns else (0, 0)),
        np.zeros(columns, np.int64),
        np.empty(columns),
    )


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
