"""Multirate implicit Euler: long steps for the slow unknowns, short ones for the fast."""

import math
import warnings
from collections.abc import Iterable, Iterator
from numbers import Integral
from typing import Any

import numpy as np

from pymor_mess.core.arrays import as_columns
from pymor_mess.core.checks import check_choice, check_count
from pymor_mess.core.errors import AccuracyWarning, ConvergenceError, InputError
from pymor_mess.core.waveform_table import WaveformTable
from pymor_mess.operators.bound_banks import EXACT
from pymor_mess.solvers.device_equations import is_dense
from pymor_mess.solvers.equations import make_equations
from pymor_mess.solvers.newton import CONVERGED, SINGULAR, Newton, explain_failure
from pymor_mess.solvers.operator_equations import OperatorEquations
from pymor_mess.solvers.scales import Unknowns
from pymor_mess.timestepping.inputs import input_of, waveforms_of
from pymor_mess.timestepping.interface import DAETimeStepper, Problem, Steps
from pymor_mess.timestepping.multirate.devices import COMPILED_UNKNOWNS, split_devices
from pymor_mess.timestepping.multirate.loop import (
    CompiledMicroSteps,
    Grid,
    InterpretedMicroSteps,
    advance,
    advance_compiled,
)
from pymor_mess.timestepping.multirate.partition import (
    fast_unknowns,
    singular_partition,
    structure_of,
    unknowns_of_part,
)
from pymor_mess.timestepping.multirate.plain import ArrayEquations, PlainFastPart

# Blocks are bounded in memory and in work, so that Ctrl-C and progress bars get their turn.
_BLOCK_ENTRIES, _BLOCK_MICRO_STEPS = 2**19, 2**15
_SAMPLES_PER_PERIOD = 4  # a power has twice the frequency of its source


class MultirateTimeStepper(DAETimeStepper):
    """Multirate implicit Euler for d/dt q(x) + j(x, t) = B u(t) of index 1.

    Results come at the macro steps. If the model has `num_values`, they come from the micro steps.

    Parameters
    ----------
    nt
        The number of equal macro steps.
    micro_steps
        The number of steps that the fast unknowns take in each macro step.
    fast
        The fast unknowns: indices, node names, or names like `'i(l1)'`. With names, the branch currents and the inner
        nodes of the elements at these nodes are fast too. Equation i belongs to unknown i.
    scheme
        `'slowest-first'` is the published coupled-slowest-first scheme, whose slow part sees the fast one only at the
        ends of the macro steps. `'averaged'` redoes the slow step with the mean over the micro steps.
    micro_order
        1, or 2 for BDF2 in the micro steps. The slow part's error keeps a term of order 1.
    solver
        `Newton` settings for both rates.
    """

    def __init__(
        self,
        nt: int,
        micro_steps: int,
        fast: Iterable[int | str],
        *,
        scheme: str = 'averaged',
        micro_order: int = 1,
        solver: Newton | None = None,
    ) -> None:
        self.nt = check_count('nt', nt)
        self.micro_steps = check_count('micro_steps', micro_steps)
        check_choice('scheme', scheme, ('averaged', 'slowest-first'))
        check_choice('micro_order', micro_order, (1, 2))
        self.fast = _checked_entries(fast)
        self.scheme = scheme
        self.micro_order = int(micro_order)
        self.solver = solver

    def estimate_time_step_count(self, initial_time: float, end_time: float) -> int:
        return self.nt

    def integrate(self, problem: Problem) -> Iterator[Steps]:
        """Take all macro steps.

        Parameters
        ----------
        problem
            The initial value problem, from `DAEModel.problem`.

        Returns
        -------
        An iterator over blocks of results, the initial state first.

        Raises
        ------
        InputError
            If the partition names no unknown, or leaves a part singular.
        ConvergenceError
            If Newton's method fails in a step.
        """
        space = problem.operator.source
        m = self.micro_steps
        grid = Grid(float(problem.start), float(problem.end), self.nt, m, self._stride(problem))
        self._warn_of_aliasing(problem)
        run = _Run(problem, grid, self)
        yield Steps(np.array([grid.start]), problem.initial.copy(), np.zeros(1, np.int64))
        results = m // grid.stride
        length = max(min(_BLOCK_ENTRIES // (space.dim * results), _BLOCK_MICRO_STEPS // m), 1)
        for first in range(0, self.nt, length):
            count = min(length, self.nt - first)
            times = np.empty(count * results)
            states = np.empty((count * results, space.dim))
            run.advance((first, first + count), (times, states))
            yield Steps(times, space.from_numpy(states.T), np.ones(len(times), np.int64))
        problem.statistics.update(steps=self.nt, rejected=0, micro_steps=self.nt * m, **run.counts())

    def _stride(self, problem: Problem) -> int:
        """The largest spacing of micro steps from which the wanted times follow without loss."""
        if problem.output_times is None:
            return self.micro_steps
        micro_step = (problem.end - problem.start) / (self.nt * self.micro_steps)
        places = (problem.output_times - problem.start) / micro_step
        nearest = np.rint(places)
        if abs(places - nearest).max() > 1e-6:
            return 1
        return int(np.gcd.reduce(nearest.astype(np.int64), initial=self.micro_steps))

    def _warn_of_aliasing(self, problem: Problem) -> None:
        period = min((waveform.shortest_period() for waveform in waveforms_of(problem.mu)), default=math.inf)
        step = (problem.end - problem.start) / self.nt
        if self.scheme == 'slowest-first' and _SAMPLES_PER_PERIOD * step > period:
            message = (
                f'macro steps of {step:g} s alias a source of period {period:g} s, so the slow part may miss its '
                "effect altogether: use scheme='averaged', or more macro steps"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=2)


class _Run:
    """The parts of one integration, compiled as far as the model allows."""

    def __init__(self, problem: Problem, grid: Grid, stepper: MultirateTimeStepper) -> None:
        self._problem = problem
        self._grid = grid
        averaged = stepper.scheme == 'averaged'
        newton = stepper.solver or Newton()
        operators = problem.charge, problem.operator, problem.input_operator, problem.rhs
        equations: Any = make_equations(*operators, problem.mu, problem.compiled, COMPILED_UNKNOWNS)
        inputs = input_of(problem.mu)
        structure = structure_of(problem)
        fast = fast_unknowns(stepper.fast, problem, structure)
        averaged_rows = np.full(problem.operator.range.dim, averaged)
        if structure is not None:  # constraints among slow unknowns hold at the macro steps, not in the mean
            averaged_rows &= structure.charged | structure.reading(np.isin(range(problem.operator.source.dim), fast))
        averaged_rows[fast] = False

        tabulated = isinstance(inputs, WaveformTable)
        compiled = tabulated and is_dense(equations)
        if isinstance(equations, OperatorEquations):
            equations = ArrayEquations(problem)
            parts: Any = (PlainFastPart(problem, fast, averaged_rows, inputs),) * 3
        else:
            parts = split_devices(problem, fast, averaged_rows, compiled)
        fast_equations, slow_values, self._link = parts
        dense = tabulated and is_dense(fast_equations)
        self._loop = advance_compiled if compiled and dense else advance

        x = np.array(as_columns(problem.initial)[:, 0], float)
        self._last = np.array([x, x])
        self._unknowns = problem.unknowns or Unknowns.uniform(len(x)), unknowns_of_part(problem, fast)
        scales, fast_scales = (unknowns.scales() for unknowns in self._unknowns)
        scales.observe(x, True)
        fast_scales.observe(x[fast], True)
        self._whole = equations, scales, newton.start(), averaged
        path = np.empty((grid.micro_steps + 1, len(fast)))
        mean_input = np.zeros(len(inputs.values_at(grid.start)))
        history = np.zeros(len(fast)), np.array([0.0, (stepper.micro_order - 1) / 2])
        self._micro = (CompiledMicroSteps if dense else InterpretedMicroSteps)(
            fast_equations, slow_values, inputs, fast_scales, newton.start(), path, mean_input, *history
        )
        self._linearise_at_start(x, fast)

    def advance(self, steps: tuple[int, int], block: tuple[np.ndarray, np.ndarray]) -> None:
        micro = self._micro
        t, status, in_micro, update = self._loop(self._whole, micro, self._link, self._grid, steps, self._last, block)
        if status != CONVERGED:
            scales, newton = (micro.scales, micro.newton) if in_micro else self._whole[1:3]
            cause = explain_failure(newton, status, scales, self._unknowns[in_micro], update)
            rate = 'micro' if in_micro else 'macro'
            hint = 'check the partition' if in_micro and status == SINGULAR else f'use more {rate} steps'
            raise ConvergenceError(f'no convergence in the {rate} step to t = {t:.6g}: {cause}; {hint}')

    def counts(self) -> dict[str, int]:
        runs = {'': self._whole[2], 'micro_': self._micro.newton}
        names = 'iterations', 'factorisations'
        return {prefix + name: int(run.counters[0][name]) for prefix, run in runs.items() for name in names}

    def _linearise_at_start(self, x: np.ndarray, fast: np.ndarray) -> None:
        """Give junction limiting its reference, and refuse a fast part that its values make singular."""
        grid = self._grid
        micro = self._micro
        slow = self._link.slow_values(x)
        alpha = grid.macro_steps * grid.micro_steps / (grid.end - grid.start)
        self._whole[0].evaluate_devices(x, grid.start, EXACT)
        micro.slow.hold(slow, slow, 0.0, 1.0)
        micro.equations.residual(x[fast], grid.start, alpha, np.zeros(len(fast)), EXACT)
        column = int(micro.equations.factor(alpha))
        if column >= 0:
            raise singular_partition('fast', fast[column : column + 1] if column < len(fast) else fast, self._problem)


def _checked_entries(fast: Iterable[int | str] | int | str) -> tuple[int | str, ...]:
    entries = tuple(fast) if isinstance(fast, Iterable) and not isinstance(fast, str) else (fast,)
    for entry in entries:
        if not isinstance(entry, str) and (
            isinstance(entry, bool) or not isinstance(entry, Integral) or int(entry) < 0
        ):
            raise InputError(f'fast must hold indices from 0 or names, got {entry!r}')
    if not entries:
        raise InputError('fast must hold at least one unknown')
    return tuple(str(entry) if isinstance(entry, str) else int(entry) for entry in entries)
