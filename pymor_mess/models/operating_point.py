"""The DC operating point: Newton with junction limiting, then gmin stepping, source stepping and pseudo-time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from pymor_mess.core.affine import Affine
from pymor_mess.core.errors import ConvergenceError
from pymor_mess.core.expressions import bindings_of
from pymor_mess.models.leakage import warn_of_leakage
from pymor_mess.operators.banks import EXACT, START
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.solvers.newton import CONVERGED, Newton, explain_failure, solve_step
from pymor_mess.solvers.operator_equations import unwrap, wrap
from pymor_mess.timestepping.inputs import input_of
from pymor_mess.timestepping.interface import Problem

_NEWTON = Newton(max_iterations=200, reuse=False)
_CONTINUATION = Newton(rtol=1e-5, max_iterations=40, reuse=False)
_MAX_CONTINUATION_STEPS = 400
_SETTLING_STEP = 1e-10  # of the time span


@dataclass(frozen=True, eq=False)
class DCSettings:
    """Aids and constraints for the operating point. The operators have the shape of the model's `operator`.

    Parameters
    ----------
    guess
        The state to start from. Without one the start is zero, with junctions at their critical voltages.
    shunt
        A linear operator, one siemens from each node to ground, for gmin stepping.
    held
        Added to the equations of a transient's operating point, to hold nodes at given voltages (`.ic`).
    hint
        Like `held`, for a first solve that only serves as the guess (`.nodeset`).
    settle
        Whether a model's `initial_data` only gives the charges, and the other unknowns follow from them (`uic`).
    tied
        Added to the equations of every operating point, to fix the nodes that hang on capacitors alone.
    """

    guess: Affine | None = None
    shunt: Any = None
    held: DeviceOperator | None = None
    hint: DeviceOperator | None = None
    settle: bool = False
    tied: DeviceOperator | None = None


def solve_operating_point(problem: Problem, settings: DCSettings, hold: bool = True) -> Any:
    """Solve operator(x, start) = forcing(start) for `problem`, whose `initial` is not used."""
    space = problem.operator.source
    guess = None if settings.guess is None else settings.guess.at(bindings_of(problem.mu)).copy()
    if settings.tied is not None:
        problem = replace(problem, operator=problem.operator.plus_affine(settings.tied))
    if hold and settings.held is not None:
        problem = replace(problem, operator=problem.operator.plus_affine(settings.held))
    if settings.hint is not None:
        hinted = replace(problem, operator=problem.operator.plus_affine(settings.hint))
        guess = _Search(hinted, settings.shunt).find(guess)
    state = wrap(space, _Search(problem, settings.shunt).find(guess))
    warn_of_leakage(problem, state)
    return state


def settle(problem: Problem) -> Any:
    """The state with the charges of `problem.initial` that also meets the algebraic equations.

    It takes two very short implicit Euler steps: the first may hold the impulse of a capacitor across a source.
    """
    search, x = _Search(problem, None), unwrap(problem.initial)
    for _ in range(2):
        x = search.step(x, _SETTLING_STEP * (problem.end - problem.start))
    return wrap(problem.operator.source, x)


class _Search:
    def __init__(self, problem: Problem, shunt: Any) -> None:
        self._problem, self._shunt, self._time = problem, shunt, float(problem.start)
        self._forcing = problem.equations.forcing(input_of(problem.mu).values_at(self._time), self._time)
        self._failure, self._first_mode = '', EXACT

    def find(self, guess: Any) -> Any:
        equations, self._first_mode = self._problem.equations, START if guess is None else EXACT
        start = unwrap(self._problem.operator.source.zeros()) if guess is None else guess
        x = self._solve(_NEWTON, equations, start, 0.0, self._forcing, self._first_mode)
        failure = self._failure
        for method in () if equations.linear else (self._step_gmin, self._step_sources, self._step_pseudo_time):
            if x is None and (near := method(start)) is not None:
                x = self._solve(_NEWTON, equations, near, 0.0, self._forcing)
        if x is None:
            tried = '' if equations.linear else ', also with gmin and source stepping'
            raise ConvergenceError(f'no operating point found{tried}: {failure}')
        return x

    def step(self, x: Any, size: float) -> Any:
        equations = self._problem.equations
        rhs = self._forcing + equations.charge(x, self._time) * (1 / size)
        found = self._solve(_NEWTON, equations, x, 1 / size, rhs, START)
        if found is None:
            raise ConvergenceError(f'no consistent initial state found: {self._failure}')
        return found

    def _solve(self, settings: Newton, equations: Any, x: Any, alpha: float, rhs: Any, mode: int = EXACT) -> Any:
        run, scales = settings.start(), self._problem.scales()
        scales.observe(x, False)
        x, update, status = solve_step(run, equations, scales, x, self._time, alpha, rhs, mode)
        if status == CONVERGED:
            return x
        self._failure = explain_failure(run, status, scales, self._problem.unknowns, update)
        return None

    def _step_gmin(self, x: Any) -> Any:
        if self._shunt is None:
            return None
        shunted = replace(self._problem, charge=self._shunt).equations
        x = self._solve(_NEWTON, shunted, x, 10.0, self._forcing, self._first_mode)
        if x is None:
            return None
        return _continue(lambda x, s: self._solve(_CONTINUATION, shunted, x, 10 ** (1 - 14 * s), self._forcing), x)

    def _step_sources(self, x: Any) -> Any:
        # Starting from the forcing that makes x a solution is source stepping if x = 0, and works for any other x too.
        equations = self._problem.equations
        defect, _ = equations.residual(x, self._time, 0.0, self._forcing, EXACT)
        return _continue(
            lambda x, s: self._solve(_CONTINUATION, equations, x, 0.0, self._forcing + (1 - s) * defect), x
        )

    def _step_pseudo_time(self, x: Any) -> Any:
        """Let the circuit settle with a capacitor at every node. Unlike the continuations, this passes folds."""
        if self._shunt is None:
            return None
        shunted = replace(self._problem, charge=self._shunt).equations
        conductance, mode = 1.0, self._first_mode
        for _ in range(_MAX_CONTINUATION_STEPS):
            rhs = self._forcing + conductance * shunted.charge(x, self._time)
            found = self._solve(_CONTINUATION, shunted, x, conductance, rhs, mode)
            mode = mode if found is None else EXACT
            x, conductance = (x, 5 * conductance) if found is None else (found, conductance / 2)
            if conductance < 1e-13:
                return x
        return None


def _continue(solve: Callable[[Any, float], Any], x: Any) -> Any:
    """Follow the solutions of `solve(guess, s)` from s = 0 to 1. Return `None` if the path is lost."""
    reached, step = 0.0, 0.05
    for _ in range(_MAX_CONTINUATION_STEPS):
        target = min(reached + step, 1.0)
        found = solve(x, target)
        if found is None:
            step /= 4
            if step < 1e-6:
                break
        elif target == 1:
            return found
        else:
            x, reached, step = found, target, 1.5 * step
    return None
