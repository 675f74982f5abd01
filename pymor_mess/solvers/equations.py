"""The equations of an implicit step, alpha q(x) + j(x, t) = rhs, and the choice of their implementation."""

from typing import Protocol

import numpy as np
import scipy.sparse as sps
from pymor.operators.interface import Operator
from pymor.parameters.base import Mu

from pymor_mess.core.expressions import bindings_of
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.solvers.dense_jacobian import LibraryJacobian, dense_jacobian
from pymor_mess.solvers.device_equations import device_equations
from pymor_mess.solvers.matrices import LibraryMatrix, dense_matrix, sparse_matrix
from pymor_mess.solvers.operator_equations import OperatorEquations, Vector
from pymor_mess.solvers.sparse_jacobian import sparse_jacobian

#: Up to this size, a sparse model runs faster on dense matrices.
DENSE_UNKNOWNS = 24
_DENSE_LAZY_UNKNOWNS = 400  # the same where factorisations are rare
_DENSE_SCATTER_ENTRIES = 2_000_000


class Equations(Protocol):
    """What Newton's method and the time loop need.

    Charges count from an origin, which is at first the zero of the model's own q. A time loop moves it along, so that
    the round-off in a step is that of the step's changes.
    """

    @property
    def linear(self) -> bool:
        """Whether the Jacobian depends on alpha alone."""

    def forcing(self, inputs: np.ndarray, t: float) -> Vector:
        """B u, less the part of j that `residual` leaves out. That part changes with the origin."""

    def evaluate_devices(self, x: Vector, t: float, mode: int) -> bool:
        """Evaluate the devices, which makes x the reference for junction limiting."""

    def charge(self, x: Vector, t: float) -> Vector:
        """q(x) - q(origin)."""

    def linearised_charge(self, x: Vector, t: float) -> Vector:
        """The same for an x so near the last evaluation of the devices that they need no other."""

    def move_origin(self, x: Vector, t: float) -> Vector:
        """Return `linearised_charge(x, t)`, and make x the origin."""

    def residual(self, x: Vector, t: float, alpha: float, rhs: Vector, mode: int) -> tuple[Vector, bool]:
        """alpha charge(x) + j(x, t) - rhs, and whether a device was limited."""

    def drifted(self, alpha: float) -> bool:
        """Whether the Jacobian at the last residual should replace the factored one."""

    def factor(self, alpha: float) -> int:
        """Factor the Jacobian at the last residual.

        Returns `FACTORED`, `STALE_PIVOTS`, or a singular column (the size, if that is not known).
        """

    def solve(self, residual: Vector) -> Vector:
        """Apply the inverse of the factored Jacobian; its pseudo-inverse if there are more equations than unknowns."""


def in_device_form(
    charge: Operator, current: Operator, inputs: Operator | None = None, rhs: Operator | None = None
) -> bool:
    """Whether these operators can run on the compiled path."""
    return (
        rhs is None
        and isinstance(charge, DeviceOperator)
        and isinstance(current, DeviceOperator)
        and (inputs is None or isinstance(inputs, DeviceOperator))
        and (not charge.uses_devices or charge.devices is current.devices)
    )


def make_equations(
    charge: Operator,
    current: Operator,
    inputs: Operator | None,
    rhs: Operator | None,
    mu: Mu,
    compiled: bool = True,
    dense_unknowns: int = DENSE_UNKNOWNS,
) -> Equations:
    """The fastest implementation for d/dt charge(x) + current(x) = inputs u + rhs at the parameter values `mu`.

    Without `compiled` it is the plain one. Sparse matrices become dense up to a size of `dense_unknowns`.
    """
    constant_parameters = set(mu.time_dependent_values) <= {'input'}
    if not (compiled and constant_parameters and in_device_form(charge, current, inputs, rhs)):
        return OperatorEquations(charge, current, inputs, rhs, mu)
    rows, columns = current.matrix.shape
    arguments = charge, current, inputs or DeviceOperator(np.zeros((rows, 0))), bindings_of(mu)
    sparse = current.matrix.sparse and charge.matrix.sparse and sps.issparse(current.scatter) and rows == columns
    if sparse and columns > (_DENSE_LAZY_UNKNOWNS if current.devices.lazy else dense_unknowns):
        return device_equations(*arguments, sparse_matrix, sparse_jacobian)
    if np.prod(current.scatter.shape) <= _DENSE_SCATTER_ENTRIES:
        return device_equations(*arguments, dense_matrix, dense_jacobian)
    return device_equations(*arguments, LibraryMatrix, LibraryJacobian)
