"""Equal steps of a small linear model, as one compiled recurrence.

The forcing is found for many steps at once, so it may be any function of time, and the matrix is factored once.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pymor.operators.interface import Operator

from pymor_mess.core.arrays import dense
from pymor_mess.core.errors import ConvergenceError
from pymor_mess.core.expressions import bindings_of
from pymor_mess.core.jit import kernel
from pymor_mess.operators.coefficients import entry_names, evaluate_at
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.operators.formula_function import FormulaFunction
from pymor_mess.solvers.factorisations import DenseFactors
from pymor_mess.solvers.sparse_lu import SingularMatrixError
from pymor_mess.timestepping.bdf import BDFTimeStepper
from pymor_mess.timestepping.inputs import waveforms_of
from pymor_mess.timestepping.interface import DAETimeStepper, Problem, Steps
from pymor_mess.timestepping.pymor_steps import LinearlyImplicitTimeStepper, NearestStepTimeStepper

_BLOCK_STEPS = 2048


def fastest_equivalent(stepper: DAETimeStepper, problem: Problem) -> DAETimeStepper:
    """A time-stepper that takes the same steps on `problem`: the recurrence where it applies, else `stepper`."""
    is_small_and_linear = _is_dense_and_affine(problem.operator) and _is_dense_and_affine(problem.charge)
    has_constant_matrices = set(problem.mu.time_dependent_values) <= {'input'}
    has_corners = bool(waveforms_of(problem.mu))  # on which the steps of BDF end
    if not (problem.compiled and is_small_and_linear and has_constant_matrices) or has_corners:
        return stepper
    if type(stepper) is NearestStepTimeStepper:
        return NearestStepTimeStepper(fastest_equivalent(stepper.stepper, problem))
    if type(stepper) is LinearlyImplicitTimeStepper:
        return LinearRecurrence(stepper.nt, 1, stepper.theta, stepper.theta)
    if type(stepper) is BDFTimeStepper and stepper.control is None:
        return LinearRecurrence(stepper.nt, stepper.order, 1.0, 0.0)
    return stepper


class LinearRecurrence(DAETimeStepper):
    """`nt` steps (a M + theta K) d = F(t - lag h) - K x + b M d_before, where d is the change of x in a step.

    With `order` 1, a = 1 / h and b = 0. With 2, all steps but the first are BDF2: a = 3 / (2 h) and b = 1 / (2 h).
    """

    def __init__(self, nt: int, order: int, theta: float, lag: float) -> None:
        self.nt = nt
        self.order = order
        self.theta = theta
        self.lag = lag

    def estimate_time_step_count(self, initial_time: float, end_time: float) -> int:
        return self.nt

    def integrate(self, problem: Problem) -> Iterator[Steps]:
        bindings = bindings_of(problem.mu)
        M, K = (operator.matrix.at(bindings) for operator in (problem.charge, problem.operator))
        h = (problem.end - problem.start) / self.nt
        inverses = [self._inverse(a / h * M + self.theta * K) for a in (1.0, 1.5)[: self.order]]
        memories = [b / h * inverse @ M for b, inverse in zip((0.0, 0.5), inverses, strict=False)]
        x = np.array(problem.initial.to_numpy()[:, 0], float)
        change = np.zeros(len(x))

        for first in range(0, self.nt + 1, _BLOCK_STEPS):
            numbers = np.arange(first, min(first + _BLOCK_STEPS, self.nt + 1))
            times = np.where(numbers == self.nt, problem.end, problem.start + h * numbers)
            orders = np.minimum(numbers, self.order)
            states = np.empty((len(numbers), len(x)))
            states[0] = x
            for order, inverse, memory in zip((1, 2), inverses, memories, strict=False):
                taken = np.flatnonzero(orders == order)
                if len(taken):
                    pushes = _forcing(problem, times[taken] - self.lag * h, bindings) @ inverse.T
                    _advance(inverse @ K, memory, pushes, x, change, states[taken[0] : taken[-1] + 1])
            if not np.isfinite(x).all():
                failed_at = times[np.argmin(np.isfinite(states).all(axis=1))]
                raise ConvergenceError(f'the state is not finite at t = {failed_at:.6g}: use more steps')
            steps = int(numbers[-1])
            problem.statistics.update(steps=steps, rejected=0, iterations=steps, factorisations=self.order)
            yield Steps(times, problem.operator.source.make_array(states.T), orders)

    @staticmethod
    def _inverse(matrix: np.ndarray) -> np.ndarray:
        """With more equations than unknowns, the pseudo-inverse."""
        try:
            return DenseFactors(matrix).solve(np.eye(len(matrix)))
        except SingularMatrixError:
            raise ConvergenceError('no convergence at the first step: its matrix is singular') from None


def _is_dense_and_affine(operator: Operator) -> bool:
    return isinstance(operator, DeviceOperator) and not len(operator.devices) and not operator.matrix.sparse


def _forcing(problem: Problem, times: np.ndarray, bindings: dict[str, float]) -> np.ndarray:
    """B u + F less the operator's offset, with a row for each time."""
    forcing = np.tile(-problem.operator.offset_at(bindings), (len(times), 1))
    inputs = _inputs(problem, times)
    if isinstance(problem.input_operator, DeviceOperator):
        forcing += inputs @ dense(problem.input_operator.matrix.at(bindings)).T
    elif problem.input_operator is not None:
        for row, values, t in zip(forcing, inputs, times, strict=True):
            row += problem.input_operator.as_range_array(problem.mu.at_time(t)).to_numpy() @ values
    if isinstance(problem.rhs, DeviceOperator) and problem.rhs.linear:
        columns: dict[str, Any] = (
            bindings | dict(zip(entry_names({'input': inputs.shape[1]}), inputs.T, strict=True)) | {'t': times}
        )
        for coefficient, term in zip(problem.rhs.matrix.coefficients, problem.rhs.matrix.terms, strict=True):
            forcing += np.reshape(evaluate_at(coefficient, columns), (-1, 1)) * dense(term).T
    elif problem.rhs is not None:
        forcing += [problem.rhs.as_range_array(problem.mu.at_time(t)).to_numpy()[:, 0] for t in times]
    return forcing


def _inputs(problem: Problem, times: np.ndarray) -> np.ndarray:
    function = problem.mu.time_dependent_values.get('input')
    if function is None:
        return np.tile(problem.mu.get('input', np.zeros(0)), (len(times), 1))
    if isinstance(function, FormulaFunction):
        return function(times[:, None])
    return np.array([function(np.array([t])) for t in times], float)  # a user's function may take one time only


@kernel
def _advance(
    decay: np.ndarray, memory: np.ndarray, pushes: np.ndarray, x: np.ndarray, change: np.ndarray, states: np.ndarray
) -> None:
    """Take a step for each row of `pushes`, updating `x` and its last `change`."""
    new = np.empty(len(x))
    for step in range(len(pushes)):
        for i in range(len(x)):
            total = pushes[step, i]
            for j in range(len(x)):
                total += memory[i, j] * change[j] - decay[i, j] * x[j]
            new[i] = total
        for i in range(len(x)):
            change[i] = new[i]
            x[i] += new[i]
            states[step, i] = x[i]
