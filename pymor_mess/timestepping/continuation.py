"""Solving where plain Newton fails, for DC and across jumps: gmin and source stepping, power-up and pseudo-time."""

from collections.abc import Callable
from dataclasses import replace

from pymor.operators.interface import Operator

from pymor_mess.core.errors import ConvergenceError
from pymor_mess.operators.bound_banks import EXACT, START
from pymor_mess.solvers.equations import Equations, Vector, in_device_form
from pymor_mess.solvers.newton import CONVERGED, Newton, explain_failure, solve_step
from pymor_mess.solvers.operator_equations import unwrap
from pymor_mess.solvers.scales import Norm
from pymor_mess.timestepping.inputs import input_of
from pymor_mess.timestepping.interface import Problem

#: From afar Newton's method only comes near, since round-off may allow no more until the origin is moved there.
_APPROACH = Newton(rtol=1e-4, max_iterations=200, reuse=False)
_POLISH = Newton(max_iterations=200, reuse=False)
_POLISH_IN_NOISE = Newton(rtol=2e-6, max_iterations=40, reuse=False)
_CONTINUATION = Newton(rtol=1e-5, max_iterations=40, reuse=False)
#: Just past a fold the equations all but hold, and a loose tolerance would take that for a solution.
_PSEUDO_TIME = Newton(rtol=1e-8, max_iterations=40, reuse=False)
_MAX_CONTINUATION_STEPS = 400
_LARGEST_SHUNT = 10.0  # siemens
_SMALLEST_SHUNT = 1e-13
#: The steps of a power-up, in seconds: the least, the first, and one beside which every circuit is at rest.
_LEAST_STEP, _FIRST_STEP, _LAST_STEP = 1e-16, 1e-11, 1e3
#: How far a floating node can drift in `_POLISH` by updates that `_POLISH_IN_NOISE` would pass.
_WIDEST_NOISE = 1e-4 * _POLISH.max_iterations


def find_equilibrium(problem: Problem, guess: Vector | None) -> Vector:
    """Solve j(x, start) = B u(start). Without a `guess`, junctions start at their critical voltages, as in SPICE.

    Raises `ConvergenceError`.
    """
    start = unwrap(problem.operator.source.zeros()) if guess is None else guess
    search = _RootSearch(problem, start, float(problem.start), 0.0, START if guess is None else EXACT)
    x = search.directly()
    if x is not None:
        return x
    failure = search.failure
    if problem.equations.linear:
        raise ConvergenceError(f'no operating point found: {failure}')
    for method in (search.by_gmin_steps, search.by_source_steps, search.by_powering_up, search.by_pseudo_time):
        x = method()
        if x is not None:
            return x
    raise ConvergenceError(f'no operating point found, also with gmin and source stepping: {failure}')


def consistent_state(problem: Problem, x: Vector, size: float) -> Vector:
    """The end of an implicit Euler step from an x that only gives the charges. Raises `ConvergenceError`."""
    search = _RootSearch(problem, x, float(problem.start), 1 / size, START)
    found = search.directly()
    failure = search.failure
    if found is None:
        found = search.by_pseudo_time()
    if found is None:
        raise ConvergenceError(f'no consistent initial state found: {failure}')
    return found


def implicit_step(problem: Problem, x: Vector, t: float, size: float, scales: Norm) -> Vector | None:
    """The end of an implicit Euler step from x to the time t, in which the solution may jump; or `None`.

    Pseudo-time comes first, since it ends where stray capacitances would take the circuit.
    """
    search = _RootSearch(problem, x, t, 1 / size, EXACT, scales)
    found = None if problem.equations.linear else search.by_pseudo_time()
    return search.directly() if found is None else found


class _RootSearch:
    """Solves alpha (q(x) - q(start)) + j(x, t) = B u(t) from `start`. Each method returns x, or else `None`.

    `mode` is how the devices are evaluated at first. `scales` are those of a run that the solve is part of.
    """

    def __init__(
        self, problem: Problem, start: Vector, t: float, alpha: float, mode: int, scales: Norm | None = None
    ) -> None:
        self.failure = ''
        self._problem = problem
        self._start = start
        self._last_iterate = start
        self._time = t
        self._alpha = alpha
        self._mode = mode
        self._scales = scales
        self._inputs = input_of(problem.mu).values_at(t)

    def directly(self) -> Vector | None:
        """By Newton's method with junction limiting."""
        equations = self._problem.equations
        rhs = self._centre(equations, self._start)
        near = self._solve(_APPROACH, equations, self._start, self._alpha, rhs, self._mode)
        return near if equations.linear else self._polish(near)

    def by_gmin_steps(self) -> Vector | None:
        """With a conductance from every node to ground, which shrinks to nothing."""
        if self._problem.shunt is None:
            return None
        shunted, _ = self._shunted()

        def solve(x: Vector, share: float, settings: Newton = _CONTINUATION, mode: int = EXACT) -> Vector | None:
            conductance = _LARGEST_SHUNT * (_SMALLEST_SHUNT / _LARGEST_SHUNT) ** share
            rhs = self._centre(shunted, x) + conductance * shunted.charge(0.0 * x, self._time)
            return self._solve(settings, shunted, x, conductance, rhs, mode)

        x = solve(self._start, 0.0, _APPROACH, self._mode)
        return None if x is None else self._polish(_follow(solve, x))

    def by_source_steps(self) -> Vector | None:
        """From the forcing that makes the start a solution. From zero, that is SPICE's source stepping."""
        equations = self._problem.equations
        defect = self._defect_at_start(equations)

        def solve(x: Vector, share: float) -> Vector | None:
            return self._solve(_CONTINUATION, equations, x, 0.0, self._centre(equations, x) + (1 - share) * defect)

        return self._polish(_follow(solve, self._start))

    def by_powering_up(self) -> Vector | None:
        """Let the circuit settle in ever longer implicit Euler steps. Its own capacitors keep its loops stable."""
        equations = self._problem.equations
        x = self._start
        settings = _APPROACH
        mode = self._mode
        step = _FIRST_STEP
        for _ in range(_MAX_CONTINUATION_STEPS):
            found = self._solve(settings, equations, x, 1 / step, self._centre(equations, x), mode)
            if found is None:
                step /= 5
                if step < _LEAST_STEP:
                    break
                continue
            x = found
            settings = _CONTINUATION
            mode = EXACT
            step *= 2
            if step > _LAST_STEP:
                return self._polish(x)
        return None

    def by_pseudo_time(self) -> Vector | None:
        """Let the circuit settle with a capacitor at every node. Unlike the continuations, this passes folds."""
        if self._problem.shunt is None:
            return None
        shunted, rhs = self._shunted()
        x = self._start
        mode = self._mode
        conductance = 1.0
        for _ in range(_MAX_CONTINUATION_STEPS):
            held_back = conductance * shunted.charge(x, self._time)
            found = self._solve(_PSEUDO_TIME, shunted, x, conductance, rhs + held_back, mode)
            if found is None:
                conductance *= 5
                continue
            x = found
            mode = EXACT
            conductance /= 2
            if conductance < _SMALLEST_SHUNT:
                return self._polish(x)
        return None

    def _shunted(self) -> tuple[Equations, Vector]:
        """The equations with the shunt in the place of the charge, and their right-hand side about the start."""
        problem = self._problem
        operator = _plus_multiple(problem.operator, self._alpha, problem.charge) if self._alpha else problem.operator
        shunted = replace(problem, operator=operator, charge=problem.shunt).equations
        rhs = self._centre(shunted, self._start)
        if self._alpha:  # alpha q(start) is huge, so it is not subtracted: the two residuals are made to agree there
            residual, _ = shunted.residual(self._start, self._time, 0.0, 0.0 * rhs, EXACT)
            rhs = residual - self._defect_at_start(problem.equations)
        return shunted, rhs

    def _defect_at_start(self, equations: Equations) -> Vector:
        return equations.residual(self._start, self._time, 0.0, self._centre(equations, self._start), EXACT)[0]

    def _polish(self, near: Vector | None) -> Vector | None:
        """Solve to full accuracy from `near`. If round-off forbids that, updates of 1e-4 must do."""
        if near is None:
            return None
        equations = self._problem.equations
        rhs = self._centre(equations, self._start if self._alpha else near)
        x = self._solve(_POLISH, equations, near, self._alpha, rhs)
        if x is not None:
            return x
        last_iterate = self._last_iterate
        x = self._solve(_POLISH_IN_NOISE, equations, near, self._alpha, rhs)
        # Updates are also small far up an exponential. But noise keeps the longer iteration nearby, and that does not.
        is_noise = x is not None and self._scales_at(x).distance(x - last_iterate) < _WIDEST_NOISE
        return x if is_noise else None

    def _scales_at(self, x: Vector) -> Norm:
        scales = self._problem.scales() if self._scales is None else self._scales
        scales.observe(x, False)
        return scales

    def _centre(self, equations: Equations, x: Vector) -> Vector:
        """Move the origin of the `equations` to x, and return their forcing."""
        equations.evaluate_devices(x, self._time, EXACT)
        equations.move_origin(x, self._time)
        return equations.forcing(self._inputs, self._time)

    def _solve(
        self, settings: Newton, equations: Equations, x: Vector, alpha: float, rhs: Vector, mode: int = EXACT
    ) -> Vector | None:
        run = settings.start()
        scales = self._scales_at(x)
        x, update, status = solve_step(run, equations, scales, x, self._time, alpha, rhs, mode)
        self._last_iterate = x
        if status == CONVERGED:
            return x
        self.failure = explain_failure(run, status, scales, self._problem.unknowns, update)
        return None


def _follow(solve: Callable[[Vector, float], Vector | None], x: Vector) -> Vector | None:
    """Follow the solutions of `solve(guess, share)` from a share of 0 to 1. Return `None` if the path is lost."""
    reached = 0.0
    step = 0.05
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
            x = found
            reached = target
            step *= 1.5
    return None


def _plus_multiple(current: Operator, alpha: float, charge: Operator) -> Operator:
    """current + alpha charge, up to a constant, and in device form if they are."""
    if not in_device_form(charge, current):
        return current + alpha * charge
    scatter = current.scatter + alpha * charge.scatter if charge.uses_devices else current.scatter
    return current.with_(matrix=current.matrix + charge.matrix.map(lambda term: alpha * term), scatter=scatter)
