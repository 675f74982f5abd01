"""The multirate time loop, written once: it runs compiled on small dense models and interpreted on all others.

A macro step starts with one implicit Euler step of the whole system. The fast unknowns then take their micro steps,
along the straight line of the slow ones. The averaged scheme goes on to solve the macro step again, with the mean
residual of that path moved to its right-hand side, and adds the change to the path.
"""

from typing import Any, NamedTuple

import numpy as np

from pymor_mess.core.jit import borrowed, jitable, jitable_methods, kernel
from pymor_mess.operators.bound_banks import EXACT, LIMITED
from pymor_mess.solvers.equations import Equations
from pymor_mess.solvers.newton import CONVERGED, NewtonRun, solve_step
from pymor_mess.solvers.scales import Scales


class Grid(NamedTuple):
    """`macro_steps` equal steps of `micro_steps` each. Every `stride`-th micro step is a result."""

    start: float
    end: float
    macro_steps: int
    micro_steps: int
    stride: int


@jitable_methods
class CompiledMicroSteps(NamedTuple):
    """The fast part's `equations`, and the `slow` values that they need.

    `take` leaves the fast unknowns at the micro steps in the rows of `path`, and the mean input in `mean_input`.
    `increment` is the last change of their charges, and `memory` its weight in the next step and in all later ones:
    0 for implicit Euler, 1/2 for BDF2.
    """

    equations: Any
    slow: Any
    inputs: Any
    scales: Any
    newton: NewtonRun
    path: np.ndarray
    mean_input: np.ndarray
    increment: np.ndarray
    memory: np.ndarray

    def take(self, before: np.ndarray, after: np.ndarray, times: np.ndarray) -> tuple[float, int, np.ndarray]:
        """Step from `path[0]` through `times`. Return the time reached or failed at, a status and the last update."""
        return _take_compiled(self, before, after, times)


class InterpretedMicroSteps(CompiledMicroSteps):
    def take(self, before: np.ndarray, after: np.ndarray, times: np.ndarray) -> tuple[float, int, np.ndarray]:
        return _take(self, before, after, times)


def advance(
    whole: tuple[Equations, Scales, NewtonRun, bool],
    micro: Any,
    link: Any,
    grid: Grid,
    steps: tuple[int, int],
    last: np.ndarray,
    block: tuple[np.ndarray, np.ndarray],
) -> tuple[float, int, bool, np.ndarray]:
    """Take the macro steps `range(*steps)` from the two states in `last`, and write the results to `block`.

    Return the time reached or failed at, a status, whether a micro step failed, and the last Newton update.
    """
    whole, micro, link, block = borrowed((whole, micro, link, block))
    equations, scales, newton, averaged = whole
    block_times, block_states = block
    m = grid.micro_steps
    count = 0
    alpha = grid.macro_steps / (grid.end - grid.start)
    t = grid.start
    update = last[1].copy()
    for step in range(steps[0], steps[1]):
        times = _micro_times(grid, step)
        x = last[1].copy()
        t = times[m]
        charge = alpha * equations.charge(x, times[0])
        rhs = equations.forcing(micro.inputs.values_at(t), t) + charge
        guess = 2 * x - last[0]
        _put(guess, link.fast, x[link.fast])
        coupled, update, status = _solve(newton, equations, scales, guess, x, t, alpha, rhs)
        if status != CONVERGED:
            return t, status, False, update

        _put_row(micro.path, 0, x[link.fast])
        reached, status, update = micro.take(link.slow_values(x), link.slow_values(coupled), times)
        if status != CONVERGED:
            return reached, status, True, update
        end = coupled.copy()
        _put(end, link.fast, micro.path[m])

        change = np.zeros(len(x))
        if averaged:
            mean = link.mean_current(equations, micro.mean_input, x, coupled, micro.path, times)
            defect = link.averaged_rows * (alpha * equations.charge(end, t) - charge + mean)
            redone, update, status = solve_step(newton, equations, scales, coupled, t, alpha, rhs - defect, EXACT)
            if status != CONVERGED:
                return t, status, False, update
            change = redone - coupled
        for point in range(grid.stride, m + 1, grid.stride):
            block_times[count] = times[point]
            _write_state(block_states[count], x, coupled, change, point / m, link.fast, micro.path[point])
            count += 1
        _put_row(last, 0, x)
        _put_row(last, 1, block_states[count - 1])
        scales.observe(last[1], True)
    return t, CONVERGED, False, update


advance_compiled = kernel(advance)


@jitable
def _take(micro: Any, before: np.ndarray, after: np.ndarray, times: np.ndarray) -> tuple[float, int, np.ndarray]:
    equations, slow, inputs, scales, newton, path, mean_input, increment, memory = borrowed(micro)
    m = len(times) - 1
    length = times[-1] - times[0]
    x = guess = update = path[0].copy()
    slow.hold(before, after, 0.0, length)
    charge = equations.charge(x, times[0])
    mean_input.fill(0.0)
    for point in range(1, m + 1):
        t = times[point]
        alpha = (1 + memory[0]) * m / length
        weight = memory[0] * m / length
        u = inputs.values_at(t)
        drawn = slow.hold(before, after, point / m, length)
        rhs = equations.forcing(u, t) + alpha * charge + weight * increment - drawn
        new, update, status = _solve(newton, equations, scales, guess, x, t, alpha, rhs)
        if status != CONVERGED:
            return t, status, update
        x, guess, earlier, charge = new, 2 * new - x, charge, equations.charge(new, t)
        np.subtract(charge, earlier, increment)
        memory[0] = memory[1]
        for i in range(len(u)):
            mean_input[i] += u[i] / m
        _put_row(path, point, x)
        scales.observe(x, True)
    return times[m], CONVERGED, update


_take_compiled = kernel(_take)


@jitable
def _solve(
    newton: NewtonRun,
    equations: Equations,
    scales: Scales,
    guess: np.ndarray,
    last: np.ndarray,
    t: float,
    alpha: float,
    rhs: np.ndarray,
) -> tuple[Any, Any, int]:
    """A fixed step gets a second try, from the last state instead of an extrapolation."""
    newton, equations, scales = borrowed((newton, equations, scales))
    x, update, status = solve_step(newton, equations, scales, guess, t, alpha, rhs, LIMITED)
    if status == CONVERGED:
        return x, update, status
    scales.observe(last, False)
    return solve_step(newton, equations, scales, last, t, alpha, rhs, EXACT)


@kernel
def _micro_times(grid: Grid, step: int) -> np.ndarray:
    times = np.empty(grid.micro_steps + 1)
    for point in range(len(times)):
        share = (step * grid.micro_steps + point) / (grid.macro_steps * grid.micro_steps)
        times[point] = grid.end if share == 1 else grid.start + share * (grid.end - grid.start)
    return times


@kernel
def _write_state(
    out: np.ndarray,
    x: np.ndarray,
    coupled: np.ndarray,
    change: np.ndarray,
    share: float,
    fast: np.ndarray,
    fast_values: np.ndarray,
) -> None:
    for i in range(len(out)):
        out[i] = (1 - share) * x[i] + share * (coupled[i] + change[i])
    for i in range(len(fast)):
        out[fast[i]] = fast_values[i] + share * change[fast[i]]


# Numba takes seconds to compile an assignment to a slice.
@kernel
def _put(out: np.ndarray, positions: np.ndarray, values: np.ndarray) -> None:
    for i in range(len(positions)):
        out[positions[i]] = values[i]


@kernel
def _put_row(out: np.ndarray, row: int, values: np.ndarray) -> None:
    for i in range(len(values)):
        out[row, i] = values[i]
