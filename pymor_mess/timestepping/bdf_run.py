"""One run of BDF: what happens between the calls of the time loop, and cannot be compiled."""

import warnings
from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from pymor_mess.core.errors import AccuracyWarning, ConvergenceError, PerformanceWarning
from pymor_mess.core.waveform_table import WaveformTable
from pymor_mess.operators.bound_banks import EXACT
from pymor_mess.solvers.device_equations import DeviceEquations, is_dense
from pymor_mess.solvers.equations import Vector
from pymor_mess.solvers.newton import CONVERGED, NEEDS_PIVOTS, Newton, explain_failure, name_worst_unknown
from pymor_mess.solvers.operator_equations import unwrap
from pymor_mess.solvers.repivoting_lu import RepivotingLU
from pymor_mess.timestepping.bdf_loop import STEP_TOO_SMALL, Block, Integration, advance, advance_compiled
from pymor_mess.timestepping.continuation import implicit_step
from pymor_mess.timestepping.control import (
    FINEST_LEAST_SQUARES_LEVEL,
    MAX_BASE_STEPS,
    ErrorControl,
    make_plan,
    plan_leap,
)
from pymor_mess.timestepping.history import History, make_slots, steady_history
from pymor_mess.timestepping.inputs import input_of, waveforms_of
from pymor_mess.timestepping.interface import Problem, Steps
from pymor_mess.timestepping.order import ringing_watch

# Blocks are bounded in memory and in work, so that Ctrl-C, progress bars and budgets get their turn.
_BLOCK_ENTRIES = 2**19
_BLOCK_FLOPS = 2**30
_BLOCK_STEPS = 512

# A leap is 2**10 shortest steps long. While leaps come in a row, with few steps between, each is twice the last.
_LEAP_LEVELS = 10
_MOST_LEAP_LEVELS = 20
_STEPS_BETWEEN_LEAPS = 40
_MOST_LEAPS_IN_A_ROW = 30

_PATIENCE_STEPS = 1_000_000  # after these, a run that crawls is warned of, or given up if it is heading for billions
_CRAWLING_STEPS = 1000  # per base step


class BDFRun:
    """Integrates `problem`; see `BDFTimeStepper` for the other arguments."""

    def __init__(self, problem: Problem, nt: int, order: int, control: ErrorControl | None, newton: Newton) -> None:
        self._problem = problem
        self._order = order
        self._steps = 0
        self._steps_at_last_leap = 0
        self._leaps_in_a_row = 0
        self._failed_at = float(problem.start)
        self._is_crawling = False
        self._is_uncontrolled = False

        inputs = input_of(problem.mu)
        self._tabulated = isinstance(inputs, WaveformTable)
        if control is not None and not self._tabulated and problem.output_times is not None:
            nt = max(nt, len(problem.output_times) - 1)  # an input of unknown corners is looked at for every result
        equations = problem.equations
        span = float(problem.start), float(problem.end)
        waveforms = waveforms_of(problem.mu)
        least_squares = problem.operator.range.dim > problem.operator.source.dim
        plan = make_plan(span, nt, order, control, waveforms, problem.output_times, equations.linear, least_squares)
        x = unwrap(problem.initial)
        scales = problem.scales(None if control is None else x)
        scales.observe(x, True)
        history = self._start_from(x, span[0], plan.next_step()[1])
        self._run = Integration(equations, inputs, scales, newton.start(), plan, history, ringing_watch())

    def blocks(self) -> Iterator[Steps]:
        """Yield the accepted steps in blocks, the initial state first."""
        problem = self._problem
        x = unwrap(problem.initial)
        length = self._block_length()
        count = 1
        while not self._run.plan.finished():
            block = Block(np.full(length, float(problem.start)), make_slots(x, length), np.zeros(length, np.int64))
            block.states.store(0, x)
            rejected_before = self._rejected()
            count = self._fill(block, count)
            self._report_statistics()
            states = block.states.as_array(problem.operator.source, count)
            yield Steps(block.times[:count], states, block.degrees[:count])
            self._stop_chasing(self._rejected() - rejected_before, count)
            self._check_control(block.times[:count])
            self._check_progress(block.times[count - 1])
            count = 0

    def _start_from(self, x: Vector, t: float, step: float) -> History:
        """Forget the past. The error test of the next step then sees all of its change, so no start goes unchecked."""
        equations = self._problem.equations
        equations.evaluate_devices(x, t, EXACT)
        no_charge = 0.0 * equations.move_origin(x, t)
        return steady_history(x, no_charge, step, self._order + 1)

    def _block_length(self) -> int:
        operator = self._problem.operator
        length = min(_BLOCK_ENTRIES // operator.source.dim, _BLOCK_STEPS)
        if is_dense(self._run.equations):
            length = min(length, _BLOCK_FLOPS // (operator.source.dim**2 * operator.range.dim))
        return max(length, self._order + 1)

    def _fill(self, block: Block, count: int) -> int:
        """Add steps to the `block` until it is full or the run ends. Return their number."""
        while count < len(block.times) and not self._run.plan.finished():
            reached, status, change = self._advance(block, count)
            self._steps += reached - count
            count = reached
            if status != CONVERGED:
                if not self._leap(block, count):
                    self._fail(status, change)
                self._steps += 1
                count += 1
        return count

    def _advance(self, block: Block, count: int) -> tuple[int, int, Vector]:
        """Take steps in the compiled loop if possible. One that needs new pivots is taken in the interpreted loop."""
        run = self._run
        end = len(block.times)
        if not self._tabulated or not isinstance(run.equations, DeviceEquations):
            return advance(run, block, count, end)
        if is_dense(run.equations):
            return advance_compiled(run, block, count, end)
        lu = getattr(run.equations.step_jacobian, 'lu', None)
        if isinstance(lu, RepivotingLU) and lu.fixed is not None:
            jacobian = run.equations.step_jacobian._replace(lu=lu.fixed)  # type: ignore[union-attr, call-arg]
            compilable = run._replace(equations=run.equations._replace(step_jacobian=jacobian))
            count, status, change = advance_compiled(compilable, block, count, end)
            if status != NEEDS_PIVOTS:
                return count, status, change
        return advance(run, block, count, count + 1)

    def _leap(self, block: Block, count: int) -> bool:
        """Get past a time at which even the shortest step fails, and add the state beyond it to the `block`.

        The solution jumps there: a source steps across a capacitor, or a loop without capacitance snaps over. Returns
        whether that worked.
        """
        run = self._run
        in_a_row = self._steps - self._steps_at_last_leap < _STEPS_BETWEEN_LEAPS
        self._leaps_in_a_row = self._leaps_in_a_row + 1 if in_a_row else 0
        self._steps_at_last_leap = self._steps
        self._failed_at = run.plan.next_step()[0]
        if run.plan.rtol == 0 or run.plan.least_squares or self._leaps_in_a_row > _MOST_LEAPS_IN_A_ROW:
            return False
        start, end = plan_leap(run.plan, min(_LEAP_LEVELS + self._leaps_in_a_row, _MOST_LEAP_LEVELS))
        x = run.history.extrapolate_state(1.0, 0)
        half = (end - start) / 2
        for t in (start + half, end):  # the first half may hold an impulse, which is not a state to go on from
            x = implicit_step(self._problem, x, t, half, run.scales)
            if x is None:
                return False
        block.times[count] = end
        block.states.store(count, x)
        block.degrees[count] = 1
        run.scales.observe(x, True)
        run.newton.counters['alpha'] = np.nan  # its factorisation is gone
        self._run = run._replace(history=self._start_from(x, end, 2 * half))
        return True

    def _fail(self, status: int, change: Vector) -> NoReturn:
        run = self._run
        unknowns = self._problem.unknowns
        if status == STEP_TOO_SMALL:
            cause = 'the step stays at its shortest' + name_worst_unknown(run.scales, unknowns, change)
        else:
            cause = explain_failure(run.newton, status, run.scales, unknowns, change)
        hint = '; use more steps, or error control' if run.plan.rtol == 0 else ''
        raise ConvergenceError(f'no convergence at t = {self._failed_at:.6g}: {cause}{hint}')

    def _stop_chasing(self, rejected: int, accepted: int) -> None:
        """Loosen the tolerance of a least-squares model that cannot meet it.

        Its solution shifts by about its own error whenever the step size changes. Step control that asks for more
        chases these shifts for ever, which shows as rejections.
        """
        plan = self._run.plan
        chasing = rejected > 0.1 * accepted
        if plan.least_squares and chasing and 0 < plan.rtol < 0.1:
            self._run = self._run._replace(plan=plan._replace(rtol=4 * plan.rtol))

    def _check_control(self, times: np.ndarray) -> None:
        """Warn if a least-squares model stays at its shortest step, which passes no error test."""
        plan = self._run.plan
        if self._is_uncontrolled or not plan.least_squares or plan.rtol == 0:
            return
        pieces = np.searchsorted(plan.corners, times[1:]) - 1
        shortest = (np.diff(plan.corners) / plan.base_steps)[pieces] / 2**FINEST_LEAST_SQUARES_LEVEL
        if np.count_nonzero(np.diff(times) < 1.5 * shortest) > self._block_length() / 2:
            self._is_uncontrolled = True
            message = (
                f'near t = {times[-1]:.6g} the least-squares model fails its error test in the shortest steps, and may '
                'be unstable there: try another size of basis, fixed steps, or Galerkin projection'
            )
            warnings.warn(message, AccuracyWarning, stacklevel=2)

    def _check_progress(self, reached: float) -> None:
        if self._steps < _PATIENCE_STEPS:
            return
        problem = self._problem
        share = (reached - problem.start) / (problem.end - problem.start)
        cause = 'a switch or a comparison may be chattering; hysteresis or a gradual transition would end that'
        if self._steps > 2 * MAX_BASE_STEPS * share:
            raise ConvergenceError(
                f'no convergence at t = {reached:.6g}: {self._steps} steps have hardly advanced; {cause}'
            )
        if not self._is_crawling and self._steps > _CRAWLING_STEPS * share * self._run.plan.base_steps.sum():
            self._is_crawling = True
            message = f'{self._steps} steps have only reached t = {reached:.6g}: {cause}'
            warnings.warn(message, PerformanceWarning, stacklevel=2)

    def _rejected(self) -> int:
        return int(self._run.plan.state[0]['rejected'])

    def _report_statistics(self) -> None:
        counters = self._run.newton.counters[0]
        self._problem.statistics.update(
            steps=self._steps,
            rejected=self._rejected(),
            iterations=int(counters['iterations']),
            factorisations=int(counters['factorisations']),
        )
