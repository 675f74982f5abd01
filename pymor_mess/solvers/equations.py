"""The equations of an implicit step, alpha q(x) + j(x, t) = rhs, and the choice of their implementation."""

from typing import Any, Protocol

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.expressions import bindings_of
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.solvers.dense_equations import dense_equations
from pymor_mess.solvers.matrix_equations import MatrixEquations
from pymor_mess.solvers.operator_equations import OperatorEquations
from pymor_mess.solvers.sparse_equations import SparseEquations

#: Up to this size a compiled loop on dense matrices beats an interpreted loop on sparse ones.
DENSE_UNKNOWNS = 100
_DENSE_LAZY_UNKNOWNS = 400  # the same where factorisations are rare
_DENSE_SCATTER_ENTRIES = 2_000_000


class Equations(Protocol):
    """What Newton's method and the time loop need. Vectors are arrays, or VectorArrays of length 1."""

    @property
    def linear(self) -> bool:
        """Whether the Jacobian depends on alpha alone."""

    def forcing(self, inputs: np.ndarray, t: float) -> Any:
        """B u, less any constant part of j."""

    def evaluate_devices(self, x: Any, t: float, mode: int) -> bool:
        """Evaluate the devices, which makes x the reference for junction limiting."""

    def charge(self, x: Any, t: float) -> Any:
        """q(x), up to a constant."""

    def residual(self, x: Any, t: float, alpha: float, rhs: Any, mode: int) -> tuple[Any, bool]:
        """alpha q(x) + j(x, t) - rhs, and whether a device was limited."""

    def drifted(self, alpha: float) -> bool:
        """Whether the Jacobian at the last residual should replace the factored one."""

    def factor(self, alpha: float) -> int:
        """Factor the Jacobian at the last residual. Return -1, or else a singular column (the size, if unknown)."""

    def solve(self, residual: Any) -> Any:
        """Apply the inverse of the factored Jacobian; its pseudo-inverse if there are more equations than unknowns."""


def in_device_form(charge: Any, current: Any, inputs: Any = None, rhs: Any = None) -> bool:
    """Whether these operators can run on the compiled path."""
    return (
        rhs is None
        and isinstance(charge, DeviceOperator)
        and isinstance(current, DeviceOperator)
        and (inputs is None or isinstance(inputs, DeviceOperator))
        and (not charge.uses_devices or charge.devices is current.devices)
    )


def make_equations(charge: Any, current: Any, inputs: Any, rhs: Any, mu: Any, compiled: bool = True) -> Equations:
    """The fastest implementation for d/dt charge(x) + current(x) = inputs u + rhs at the parameter values `mu`."""
    constant_parameters = set(mu.time_dependent_values) <= {'input'}
    if not (compiled and constant_parameters and in_device_form(charge, current, inputs, rhs)):
        return OperatorEquations(charge, current, inputs, rhs, mu)
    rows, columns = current.matrix.shape
    arguments = charge, current, inputs or DeviceOperator(np.zeros((rows, 0))), bindings_of(mu)
    sparse = current.matrix.sparse and charge.matrix.sparse and sps.issparse(current.scatter) and rows == columns
    if sparse and columns > (_DENSE_LAZY_UNKNOWNS if current.devices.lazy else DENSE_UNKNOWNS):
        return SparseEquations(*arguments)
    if np.prod(current.scatter.shape) <= _DENSE_SCATTER_ENTRIES:
        return dense_equations(*arguments)
    return MatrixEquations(*arguments)
