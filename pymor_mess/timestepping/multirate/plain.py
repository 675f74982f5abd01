"""The fast part of any pyMOR operators, and its link to the whole, through pyMOR's interfaces alone."""

import warnings
from typing import Any

import numpy as np
from pymor.operators.interface import Operator
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.parameters.base import Mu
from pymor.vectorarrays.interface import VectorArray, VectorSpace
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.core.arrays import as_columns
from pymor_mess.core.errors import PerformanceWarning
from pymor_mess.operators.bound_banks import EXACT
from pymor_mess.operators.restriction import restrict
from pymor_mess.solvers.equations import Equations
from pymor_mess.solvers.operator_equations import OperatorEquations, unwrap
from pymor_mess.timestepping.interface import Problem


class ArrayEquations:
    """The `Equations` of a problem on any VectorArray backend, for callers that hold arrays."""

    def __init__(self, problem: Problem) -> None:
        self._inner = problem.equations
        self._source = problem.operator.source
        self._range = problem.operator.range
        self.linear, self.drifted, self.factor = self._inner.linear, self._inner.drifted, self._inner.factor

    def forcing(self, inputs: np.ndarray, t: float) -> np.ndarray:
        return _array(self._inner.forcing(inputs, t))

    def evaluate_devices(self, x: np.ndarray, t: float, mode: int) -> bool:
        return False

    def charge(self, x: np.ndarray, t: float) -> np.ndarray:
        return _array(self._inner.charge(_vector(self._source, x), t))

    def residual(self, x: np.ndarray, t: float, alpha: float, rhs: np.ndarray, mode: int) -> tuple[np.ndarray, bool]:
        residual, limited = self._inner.residual(_vector(self._source, x), t, alpha, _vector(self._range, rhs), mode)
        return _array(residual), limited

    def solve(self, residual: np.ndarray) -> np.ndarray:
        return _array(self._inner.solve(_vector(self._range, residual)))


class _FastRows(Operator):
    """The fast rows of `operator` as a function of the fast unknowns. The others are read from the array `state`.

    An operator without `restricted` is evaluated whole.
    """

    def __init__(self, operator: Operator, fast: np.ndarray, state: np.ndarray) -> None:
        self.operator = operator
        self.fast = fast
        self.state = state
        self.source = self.range = NumpyVectorSpace(len(fast))
        self.linear = False
        with warnings.catch_warnings(action='ignore', category=PerformanceWarning):
            self._evaluated, self.needed = restrict(operator, fast)
        self._units = self._evaluated.source.from_numpy((self.needed[:, None] == fast).astype(float))

    def apply(self, U: VectorArray, mu: Mu | None = None) -> VectorArray:
        return self._evaluated.apply(self._completed(U), mu)

    def jacobian(self, U: VectorArray, mu: Mu | None = None) -> NumpyMatrixOperator:
        jacobian = self._evaluated.jacobian(self._completed(U), mu)
        return NumpyMatrixOperator(jacobian.apply(self._units, mu).to_numpy())

    def _completed(self, U: VectorArray) -> VectorArray:
        self.state[self.fast] = U.to_numpy()[:, 0]
        return self._evaluated.source.from_numpy(self.state[self.needed, None])


class PlainFastPart(OperatorEquations):
    """The fast equations. They also stand for the slow values and for the link; see `SlowValues` and `DeviceLink`."""

    def __init__(self, problem: Problem, fast: np.ndarray, averaged_rows: np.ndarray, inputs: Any) -> None:
        self.fast = fast
        self.averaged_rows = averaged_rows.astype(float)
        self._whole = ArrayEquations(problem)
        self._waveforms = inputs
        self._state = np.zeros(problem.operator.source.dim)
        charge, current = (_FastRows(operator, fast, self._state) for operator in (problem.charge, problem.operator))
        self._needed = np.union1d(charge.needed, current.needed)
        super().__init__(charge, current, None, None, problem.mu)

    def forcing(self, inputs: np.ndarray, t: float) -> np.ndarray:
        return self._whole.forcing(inputs, t)[self.fast]

    def slow_values(self, x: np.ndarray) -> np.ndarray:
        return x[self._needed]

    def hold(self, before: np.ndarray, after: np.ndarray, share: float, length: float) -> float:
        self._state[self._needed] = before + share * (after - before)
        return 0.0

    def mean_current(
        self,
        equations: Equations,
        u: np.ndarray,
        x: np.ndarray,
        coupled: np.ndarray,
        path: np.ndarray,
        times: np.ndarray,
    ) -> np.ndarray:
        m = len(times) - 1
        total = np.zeros(len(self.averaged_rows))
        for point, t in enumerate(times[1:], 1):
            state = x + point / m * (coupled - x)
            state[self.fast] = path[point]
            total += equations.residual(state, t, 0.0, equations.forcing(self._waveforms.values_at(t), t), EXACT)[0]
        return total / m


def _array(x: VectorArray | np.ndarray) -> np.ndarray:
    return np.array(as_columns(x)[:, 0], float)


def _vector(space: VectorSpace, x: np.ndarray) -> Any:
    return unwrap(space.from_numpy(x[:, None]))
