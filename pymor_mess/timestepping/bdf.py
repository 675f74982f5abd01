"""Backward differentiation formulas. Orders 1 and 2 are L-stable; orders 3 to 5 are for use under error control."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pymor_mess.core.checks import check_choice, check_count
from pymor_mess.core.errors import ConvergenceError
from pymor_mess.core.waveform_table import WaveformTable
from pymor_mess.operators.banks import EXACT
from pymor_mess.solvers.dense_equations import DenseEquations
from pymor_mess.solvers.newton import CONVERGED, Newton, explain_failure
from pymor_mess.solvers.operator_equations import unwrap
from pymor_mess.timestepping.bdf_loop import STEP_TOO_SMALL, advance, advance_compiled
from pymor_mess.timestepping.control import MAX_BASE_STEPS, ErrorControl, make_plan
from pymor_mess.timestepping.history import make_slots, steady_history
from pymor_mess.timestepping.inputs import input_of, waveforms_of
from pymor_mess.timestepping.interface import DAETimeStepper, Problem, Steps
from pymor_mess.timestepping.resampling import MAX_DEGREE

# Blocks are bounded in memory and in work, so that Ctrl-C and progress bars get their turn.
_BLOCK_ENTRIES, _BLOCK_FLOPS, _BLOCK_STEPS = 2**19, 2**30, 2048
_LEAST_SQUARES_BLOCK, _CHASING, _LOOSEST = 256, 0.1, 0.1
_PATIENCE_STEPS = 2_000_000  # after these, a run that is heading for billions is given up


class BDFTimeStepper(DAETimeStepper):
    """BDF for d/dt q(x) + j(x, t) = B u(t). It also works inside pyMOR's `InstationaryModel`.

    Parameters
    ----------
    nt
        The number of equal steps. Under `control`, no step is longer than these.
    order
        1 (implicit Euler) or 2, whose first step is implicit Euler. Under `control`, the highest order, up to 5.
    control
        An `ErrorControl` for adaptive steps and orders, or `None`.
    solver
        `Newton` settings. The default solves to 1e-9 with fixed steps, else to a hundredth of the local error.
    """

    def __init__(
        self, nt: int, order: int = 2, control: ErrorControl | None = None, solver: Newton | None = None
    ) -> None:
        self.nt = check_count('nt', nt)
        check_choice('order', order, (1, 2) if control is None else range(1, MAX_DEGREE + 1))
        self.order, self.control, self.solver = int(order), control, solver

    def estimate_time_step_count(self, initial_time: float, end_time: float) -> int:
        return self.nt

    def integrate(self, problem: Problem) -> Iterator[Steps]:
        equations, scales, inputs = problem.equations, problem.scales(), input_of(problem.mu)
        start, space = float(problem.start), problem.operator.source
        plan = make_plan(
            start, problem.end, self.nt, self.order, self.control, waveforms_of(problem.mu), problem.steady
        )
        newton = self._newton().start()
        x = unwrap(problem.initial)
        scales.observe(x, True)
        equations.evaluate_devices(x, start, EXACT)
        history = steady_history(x, equations.charge(x, start), plan.next_step()[1], self.order + 1)

        compiled = isinstance(equations, DenseEquations) and isinstance(inputs, WaveformTable)
        work = space.dim**2 * problem.operator.range.dim if compiled else 1
        length = max(min(_BLOCK_ENTRIES // space.dim, _BLOCK_FLOPS // work, _BLOCK_STEPS), 4)
        least_squares = problem.operator.range.dim > space.dim and self.control is not None
        length = min(length, _LEAST_SQUARES_BLOCK) if least_squares else length
        count, steps = 1, -1
        while not plan.finished():
            block: Any = Steps(np.full(length, start), make_slots(x, length), np.zeros(length, np.int64))
            block.states.store(0, x)
            rejected = plan.state[0]['rejected']
            loop: Any = advance_compiled if compiled else advance
            count, status, update = loop(equations, inputs, scales, newton, plan, history, tuple(block), count)
            if status != CONVERGED:
                cause = explain_failure(newton, status, scales, problem.unknowns, update)
                if status == STEP_TOO_SMALL:
                    cause = 'the step stays at its shortest' + cause.partition('converge')[2]
                hint = '; use more steps, or error control' if self.control is None else ''
                raise ConvergenceError(f'no convergence at t = {plan.next_step()[0]:.6g}: {cause}{hint}')
            yield Steps(block.times[:count], block.states.as_array(space, count), block.degrees[:count])
            # A least-squares solution shifts by about its own error whenever the step size changes. Step control that
            # asks for more chases these shifts for ever, which shows as rejections.
            if least_squares and plan.state[0]['rejected'] - rejected > _CHASING * length and plan.rtol < _LOOSEST:
                plan = plan._replace(rtol=4 * plan.rtol)
            steps, reached, count = steps + count, block.times[count - 1], 0
            if steps > _PATIENCE_STEPS and steps * (problem.end - start) > 2 * MAX_BASE_STEPS * (reached - start):
                raise ConvergenceError(f'no convergence at t = {reached:.6g}: {steps} steps have hardly advanced')
        counters = newton.counters[0]
        problem.statistics.update(
            steps=steps,
            rejected=int(plan.state[0]['rejected']),
            iterations=int(counters['iterations']),
            factorisations=int(counters['factorisations']),
        )

    def _newton(self) -> Newton:
        if self.solver is not None:
            return self.solver
        return Newton() if self.control is None else Newton(self.control.rtol / 100, max_iterations=15)
