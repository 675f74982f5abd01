"""Step equations of a model in device form, K x + k + R f(S x + s), with dense or sparse matrices."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymor_mess.core.arrays import Matrix
from pymor_mess.core.jit import jitable, jitable_methods, kernel
from pymor_mess.operators.bound_banks import EXACT, BoundBanks
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.solvers.dense_jacobian import DenseJacobian, LibraryJacobian
from pymor_mess.solvers.matrices import StoredMatrix
from pymor_mess.solvers.sparse_jacobian import SparseJacobian

Jacobian = DenseJacobian | SparseJacobian | LibraryJacobian


@jitable_methods
class DeviceEquations(NamedTuple):
    """See `Equations`.

    The linear parts act on x - `origin`. In a short step, alpha E x would be so large that its round-off hides the
    currents. `origin_current` is K origin + k, and `origin_values` is f at the origin. The devices were last evaluated
    at `terminals` and at `last_time[0]`. A `lazy` model evaluates their derivatives only to factor.
    """

    linear: bool
    lazy: bool
    charged_devices: bool
    current_matrix: StoredMatrix
    charge_matrix: StoredMatrix
    current_scatter: StoredMatrix
    charge_scatter: StoredMatrix
    input_matrix: StoredMatrix
    gather: StoredMatrix
    current_offset: np.ndarray
    gather_offset: np.ndarray
    banks: BoundBanks
    step_jacobian: Jacobian
    origin: np.ndarray
    origin_current: np.ndarray
    origin_values: np.ndarray
    terminals: np.ndarray
    last_time: np.ndarray

    def forcing(self, inputs: np.ndarray, t: float) -> np.ndarray:
        forcing = -self.origin_current
        self.input_matrix.add_times(forcing, 1.0, inputs)
        return forcing

    def evaluate_devices(self, x: np.ndarray, t: float, mode: int) -> bool:
        if self.linear:
            return False
        _copy(self.terminals, self.gather_offset)
        self.gather.add_times(self.terminals, 1.0, x)
        self.last_time[0] = t
        return self.banks.evaluate(self.terminals, t, mode, not self.lazy)

    def charge(self, x: np.ndarray, t: float) -> np.ndarray:
        if self.charged_devices:
            self.evaluate_devices(x, t, EXACT)
        return _charge_from(self, x, self.banks.f)

    def linearised_charge(self, x: np.ndarray, t: float) -> np.ndarray:
        return _charge_from(self, x, _linearised_values(self, x, t))

    def move_origin(self, x: np.ndarray, t: float) -> np.ndarray:
        values = _linearised_values(self, x, t)
        charge = _charge_from(self, x, values)
        if self.charged_devices:
            _copy(self.origin_values, values)
        _copy(self.origin, x)
        _copy(self.origin_current, self.current_offset)
        self.current_matrix.add_times(self.origin_current, 1.0, x)
        return charge

    def residual(self, x: np.ndarray, t: float, alpha: float, rhs: np.ndarray, mode: int) -> tuple[np.ndarray, bool]:
        limited = self.evaluate_devices(x, t, mode)
        change = _difference(x, self.origin)
        residual = -rhs
        self.current_matrix.add_times(residual, 1.0, change)
        self.charge_matrix.add_times(residual, alpha, change)
        self.current_scatter.add_times(residual, 1.0, self.banks.f)
        if self.charged_devices:
            self.charge_scatter.add_times(residual, alpha, _difference(self.banks.f, self.origin_values))
        return residual, limited

    def drifted(self, alpha: float) -> bool:
        return not self.lazy and self.step_jacobian.drifted(alpha)

    def factor(self, alpha: float) -> int:
        if self.lazy:
            self.banks.evaluate(self.banks.safe, self.last_time[0], EXACT, True)
        return self.step_jacobian.factor(alpha)

    def solve(self, residual: np.ndarray) -> np.ndarray:
        return self.step_jacobian.solve(residual)


def device_equations(
    charge: DeviceOperator,
    current: DeviceOperator,
    inputs: DeviceOperator,
    bindings: dict[str, float],
    store: Callable[[Matrix], StoredMatrix],
    make_jacobian: Callable[[DeviceOperator, DeviceOperator, dict[str, float], np.ndarray], Jacobian],
) -> DeviceEquations:
    """The equations at the parameter values `bindings`, with matrices from `store` and a matching Jacobian."""
    rows, columns = current.matrix.shape
    devices = current.devices
    banks = devices.bind(bindings)
    offset = np.array(current.offset_at(bindings), float)
    step_jacobian = make_jacobian(charge, current, bindings, banks.jacobian)
    return DeviceEquations(
        linear=not len(devices),
        # Least squares need a fresh Jacobian, and a sparse one is watched for drift.
        lazy=devices.lazy and rows == columns and isinstance(step_jacobian, DenseJacobian),
        charged_devices=charge.uses_devices,
        current_matrix=store(current.matrix.at(bindings)),
        charge_matrix=store(charge.matrix.at(bindings)),
        current_scatter=store(current.scatter),
        charge_scatter=store(charge.scatter if charge.uses_devices else np.zeros((rows, 0))),
        input_matrix=store(inputs.matrix.at(bindings)),
        gather=store(devices.gather),
        current_offset=offset,
        gather_offset=np.array(devices.offset, float),
        banks=banks,
        step_jacobian=step_jacobian,
        origin=np.zeros(columns),
        origin_current=offset.copy(),
        origin_values=np.zeros(len(banks.f)),
        terminals=np.zeros(len(devices.offset)),
        last_time=np.zeros(1),
    )


def is_dense(equations: object) -> bool:
    """Whether these are the equations of a small model, with dense matrices."""
    return isinstance(equations, DeviceEquations) and isinstance(equations.step_jacobian, DenseJacobian)


@jitable
def _charge_from(equations: DeviceEquations, x: np.ndarray, values: np.ndarray) -> np.ndarray:
    """q(x) - q(origin), given the devices' `values` at x."""
    charge = np.zeros(len(equations.current_offset))
    equations.charge_matrix.add_times(charge, 1.0, _difference(x, equations.origin))
    if equations.charged_devices:
        equations.charge_scatter.add_times(charge, 1.0, _difference(values, equations.origin_values))
    return charge


@jitable
def _linearised_values(equations: DeviceEquations, x: np.ndarray, t: float) -> np.ndarray:
    """f at x, as far as the charges need it, from the last evaluation and its derivatives."""
    if not equations.charged_devices:
        return equations.banks.f
    if equations.lazy:  # its derivatives are old, and its values are cheap
        equations.evaluate_devices(x, t, EXACT)
        return equations.banks.f
    change = _difference(equations.gather_offset, equations.terminals)
    equations.gather.add_times(change, 1.0, x)
    return equations.banks.extrapolate(change)


# Numba takes seconds to compile an assignment to a slice or an expression of arrays, at each place where it stands.
@kernel
def _copy(out: np.ndarray, values: np.ndarray) -> None:
    for i in range(len(values)):
        out[i] = values[i]


@kernel
def _difference(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    out = np.empty(len(a))
    for i in range(len(a)):
        out[i] = a[i] - b[i]
    return out
