"""Step equations of any pyMOR operators, through pyMOR's interfaces alone."""

from typing import Any, TypeAlias

import numpy as np
from pymor.core.exceptions import InversionError
from pymor.operators.interface import Operator
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.parameters.base import Mu
from pymor.vectorarrays.interface import VectorArray, VectorSpace
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.operators.device import DeviceOperator
from pymor_mess.solvers.factorisations import factorise
from pymor_mess.solvers.sparse_lu import FACTORED

#: An array for a model on NumPy, else a VectorArray of length 1.
Vector: TypeAlias = np.ndarray | VectorArray


def unwrap(U: VectorArray) -> Vector:
    """The solvers' form of a VectorArray of length 1: an array for NumPy spaces, else the VectorArray itself."""
    return np.array(U.to_numpy()[:, 0], float) if isinstance(U.space, NumpyVectorSpace) else U


def wrap(space: VectorSpace, x: Vector) -> VectorArray:
    """The inverse of `unwrap`."""
    return space.make_array(x[:, None]) if isinstance(x, np.ndarray) else x


def _is_matrix(operator: Operator) -> bool:
    return isinstance(operator, NumpyMatrixOperator) and isinstance(operator.source, NumpyVectorSpace)


class OperatorEquations:
    """See `Equations`. The forcing is `rhs` + `inputs` u; either may be `None`."""

    def __init__(
        self, charge: Operator, current: Operator, inputs: Operator | None, rhs: Operator | None, mu: Mu
    ) -> None:
        self._charge, self._current, self._inputs, self._rhs, self._mu = charge, current, inputs, rhs, mu
        varying = {'t', *mu.time_dependent_values}
        self.linear = all(op.linear and varying.isdisjoint(op.parameters) for op in (charge, current))
        if self.linear:
            self._charge, self._current = charge.assemble(mu), current.assemble(mu)
        self._time, self._mu_at_time = np.nan, mu
        self._origin_charge = unwrap(charge.range.zeros())
        self._point: Any = None
        self._solve: Any = None

    def forcing(self, inputs: np.ndarray, t: float) -> Vector:
        forcing = self._current.range.zeros() if self._rhs is None else self._rhs.as_range_array(self._at(t))
        if self._inputs is not None:
            forcing = forcing + self._inputs.apply(wrap(self._inputs.source, inputs), mu=self._at(t))
        return unwrap(forcing)

    def evaluate_devices(self, x: Vector, t: float, mode: int) -> bool:
        return False

    def charge(self, x: Vector, t: float) -> Vector:
        charge = unwrap(self._charge.apply(wrap(self._charge.source, x), mu=self._at(t)))
        return charge - self._origin_charge

    def linearised_charge(self, x: Vector, t: float) -> Vector:
        return self.charge(x, t)

    def move_origin(self, x: Vector, t: float) -> Vector:
        charge = unwrap(self._charge.apply(wrap(self._charge.source, x), mu=self._at(t)))
        change = charge - self._origin_charge
        self._origin_charge = charge
        return change

    def residual(self, x: Vector, t: float, alpha: float, rhs: Vector, mode: int) -> tuple[Vector, bool]:
        self._point = U, mu = wrap(self._current.source, x), self._at(t)
        return unwrap(self._current.apply(U, mu=mu)) + alpha * self.charge(x, t) - rhs, False

    def drifted(self, alpha: float) -> bool:
        # The Jacobian decides where the least squares are, so renew it at each step where it is known to be cheap.
        return self._current.range.dim > self._current.source.dim and isinstance(self._current, DeviceOperator)

    def factor(self, alpha: float) -> int:
        U, mu = self._point
        charge, current = (op.jacobian(U, mu=mu).assemble(mu) for op in (self._charge, self._current))
        if _is_matrix(charge) and _is_matrix(current):
            matrix = current.matrix + alpha * charge.matrix
        else:
            jacobian = (current + alpha * charge).assemble(mu)
            if not _is_matrix(jacobian):
                solver = getattr(self._current.solver, 'jacobian_solver', None)
                self._solve = lambda r: unwrap(jacobian.apply_inverse(wrap(jacobian.range, r), mu, solver=solver))
                return FACTORED
            matrix = jacobian.matrix
        try:
            self._solve = factorise(matrix).solve
        except InversionError:
            return self._current.source.dim
        return FACTORED

    def solve(self, residual: Vector) -> Vector:
        return self._solve(residual)

    def _at(self, t: float) -> Mu:
        if t != self._time:
            self._time, self._mu_at_time = t, self._mu.at_time(t)
        return self._mu_at_time
