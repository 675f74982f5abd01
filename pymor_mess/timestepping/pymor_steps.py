"""Time-steppers that take the very steps of pyMOR's own, also for reduced models with more equations than unknowns."""

from collections.abc import Callable, Iterator

import numpy as np
from pymor.models.interface import Model
from pymor.operators.interface import Operator
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.parameters.base import Mu
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.core.checks import check_count
from pymor_mess.core.errors import ConvergenceError
from pymor_mess.solvers.factorisations import factorise
from pymor_mess.timestepping.interface import DAETimeStepper, Problem, Steps

_BLOCK_STEPS = 16


class LinearlyImplicitTimeStepper(DAETimeStepper):
    """Equal steps (M + theta h J) (x_new - x) = h (F - j(x)), with the mass M and the Jacobian J of j.

    Parameters
    ----------
    nt
        The number of steps.
    theta
        0 gives explicit Euler, and 1/2 the implicit midpoint rule for a linear model. As in pyMOR, F and j are taken at
        the end of the step for the first, and in its middle for the second.
    """

    def __init__(self, nt: int, theta: float) -> None:
        self.nt = check_count('nt', nt)
        self.theta = theta

    @property
    def needs_jacobian(self) -> bool:
        return bool(self.theta)

    def estimate_time_step_count(self, initial_time: float, end_time: float) -> int:
        return self.nt

    def integrate(self, problem: Problem) -> Iterator[Steps]:
        times = np.linspace(problem.start, problem.end, self.nt + 1)
        h = times[1] - times[0]
        x = problem.initial
        yield Steps(times[:1], x.copy(), np.zeros(1, np.int64))
        solve = None
        for first in range(1, self.nt + 1, _BLOCK_STEPS):
            block = times[first : first + _BLOCK_STEPS]
            states = x.space.empty(reserve=len(block))
            for t in block:
                mu = problem.mu.at_time(t - self.theta * h)
                if solve is None or (self.theta and (problem.operator.parametric or problem.charge.parametric)):
                    solve = self._solver(problem, x, h, mu)
                x = x + solve(forcing_at(problem, mu) - problem.operator.apply(x, mu=mu)) * h
                states.append(x)
            if not np.isfinite(x.norm()).all():
                raise ConvergenceError(f'the state is not finite at t = {block[-1]:.6g}: use more steps')
            yield Steps(block, states, np.ones(len(block), np.int64))
        problem.statistics.update(steps=self.nt, rejected=0)

    def _solver(self, problem: Problem, x: VectorArray, h: float, mu: Mu) -> Callable[[VectorArray], VectorArray]:
        matrix: Operator = problem.charge.jacobian(x, mu=mu)
        if self.theta:
            matrix = matrix + problem.operator.jacobian(x, mu=mu) * (self.theta * h)
        matrix = matrix.assemble(mu)
        if type(matrix) is not NumpyMatrixOperator:
            return lambda rhs: matrix.apply_inverse(rhs, mu=mu)
        factors = factorise(matrix.matrix)
        return lambda rhs: matrix.source.from_numpy(factors.solve(rhs.to_numpy()[:, 0]))


class NearestStepTimeStepper(DAETimeStepper):
    """Gives the nearest step at each output time, as pyMOR's time-steppers do, where ours would interpolate.

    Parameters
    ----------
    stepper
        A time-stepper with equal steps.
    """

    def __init__(self, stepper: DAETimeStepper) -> None:
        self.stepper = stepper

    @property
    def needs_jacobian(self) -> bool:
        return self.stepper.needs_jacobian

    def estimate_time_step_count(self, initial_time: float, end_time: float) -> int:
        return self.stepper.estimate_time_step_count(initial_time, end_time)

    def integrate(self, problem: Problem) -> Iterator[Steps]:
        if problem.output_times is None:
            yield from self.stepper.integrate(problem)
            return
        rows = problem.output_times
        count = self.estimate_time_step_count(problem.start, problem.end)
        h = (problem.end - problem.start) / count
        # The steps are summed up one by one, so that ties fall as they do in pyMOR.
        reach = problem.start + np.cumsum(np.full(count, h)) + 0.5 * min(h, rows[1] - rows[0])
        nearest = np.where(rows > problem.start, np.searchsorted(reach, rows) + 1, 0)
        seen = 0
        for steps in self.stepper.integrate(problem):
            reached = (nearest >= seen) & (nearest < seen + len(steps.times))
            if reached.any():
                states = steps.states[(nearest[reached] - seen).tolist()].copy()
                yield Steps(rows[reached], states, np.minimum(np.flatnonzero(reached), 1))
            seen += len(steps.times)


def forcing_at(problem: Problem | Model, mu: Mu) -> VectorArray:
    """B u + F of a problem or a `DAEModel`, at the time of `mu`."""
    forcing = problem.operator.range.zeros() if problem.rhs is None else problem.rhs.as_range_array(mu)
    inputs = problem.input_operator
    return forcing if inputs is None else forcing + inputs.apply(inputs.source.from_numpy(mu['input']), mu=mu)
