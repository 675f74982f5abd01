"""Step equations of a model in device form whose matrices are neither all sparse nor all small."""

from typing import Any

import numpy as np

from pymor_mess.core.arrays import dense
from pymor_mess.operators.banks import EXACT
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.solvers.factorisations import DenseFactors
from pymor_mess.solvers.sparse_lu import SingularMatrixError


class MatrixEquations:
    """See `Equations`. For any mix of sparse and dense matrices, such as a projection without sampling."""

    def __init__(
        self, charge: DeviceOperator, current: DeviceOperator, inputs: DeviceOperator, bindings: dict[str, float]
    ) -> None:
        self._devices = current.devices
        self.linear = not len(self._devices)
        self._banks = self._devices.bind(bindings)
        self._current_matrix, self._charge_matrix = current.matrix.at(bindings), charge.matrix.at(bindings)
        self._current_scatter = current.scatter
        self._charge_scatter = charge.scatter if charge.uses_devices else None
        self._input_matrix, self._offset = inputs.matrix.at(bindings), current.offset_at(bindings)
        self._factors: Any = None

    def forcing(self, inputs: np.ndarray, t: float) -> np.ndarray:
        return self._input_matrix @ inputs - self._offset

    def evaluate_devices(self, x: np.ndarray, t: float, mode: int) -> bool:
        return not self.linear and self._banks.evaluate(self._devices.gather @ x + self._devices.offset, t, mode)

    def charge(self, x: np.ndarray, t: float) -> np.ndarray:
        charge = self._charge_matrix @ x
        if self._charge_scatter is not None:
            self.evaluate_devices(x, t, EXACT)
            charge += self._charge_scatter @ self._banks.f
        return charge

    def residual(self, x: np.ndarray, t: float, alpha: float, rhs: np.ndarray, mode: int) -> tuple[np.ndarray, bool]:
        limited = self.evaluate_devices(x, t, mode)
        residual = self._current_matrix @ x + self._charge_matrix @ (alpha * x) - rhs
        residual += self._current_scatter @ self._banks.f
        if self._charge_scatter is not None:
            residual += self._charge_scatter @ (alpha * self._banks.f)
        return residual, limited

    def drifted(self, alpha: float) -> bool:
        return True

    def factor(self, alpha: float) -> int:
        try:
            self._factors = self._factorise(alpha)
        except SingularMatrixError as error:
            return self._current_matrix.shape[1] if error.column is None else error.column
        return -1

    def solve(self, residual: np.ndarray) -> np.ndarray:
        return self._factors.solve(residual)

    def _factorise(self, alpha: float) -> Any:
        derivative = self._devices.derivative(self._banks.jacobian) @ self._devices.gather
        matrix = self._current_matrix + alpha * self._charge_matrix + self._current_scatter @ derivative
        if self._charge_scatter is not None:
            matrix = matrix + alpha * (self._charge_scatter @ derivative)
        return DenseFactors(dense(matrix))
