"""The BDF time loop, written once: it runs compiled on small dense models and interpreted on all others.

The formulas have a fixed leading coefficient (Jackson and Sacks-Davis): with P through the last order + 1 charges,
q' = P' + alpha (q - P) and alpha = (1 + 1/2 + ... + 1/order) / h. The Newton matrix does not depend on earlier steps.
"""

from typing import Any

import numpy as np

from pymor_mess.core.jit import borrowed, jitable, kernel
from pymor_mess.core.waveform_table import WaveformTable
from pymor_mess.operators.banks import EXACT, LIMITED
from pymor_mess.solvers.dense_equations import DenseEquations
from pymor_mess.solvers.newton import CONVERGED, NewtonRun, solve_step
from pymor_mess.solvers.scales import Scales
from pymor_mess.timestepping.control import Plan
from pymor_mess.timestepping.history import History

STEP_TOO_SMALL = 3

_HARMONIC = np.cumsum([0, 1, 1 / 2, 1 / 3, 1 / 4, 1 / 5])
_INTERPOLATED_LEVELS = 6  # shorter steps than these do not show in the output
_MAX_STEPS_AT_LIMIT = 1000
_FAINT, _RINGING_GAIN = 3, 30  # ringing is within a few tolerances, and a higher order gains little on it


@jitable
def advance(
    equations: Any, inputs: Any, scales: Any, newton: NewtonRun, plan: Plan, history: History, block: Any, count: int
) -> tuple[int, int, Any]:
    """Fill `block` with accepted steps from `count` on. Return the new count, a status and the last Newton update."""
    times, states, degrees = block
    state = plan.state[0]
    update = history.states.combine(history.extrapolation(1.0, 1)[0])
    cautious = False
    while count < len(times) and not plan.finished():
        t, h = plan.next_step()
        order = state['order']
        alpha = _HARMONIC[order] / h
        values, slopes = history.extrapolation(h, min(order + 1, state['points']))
        rhs = equations.forcing(inputs.values_at(t), t) + history.charges.combine(alpha * values - slopes)
        predicted = history.states.combine(history.extrapolation(h, 1)[0] if cautious else values)
        x, update, status = solve_step(newton, equations, scales, predicted, t, alpha, rhs, LIMITED)
        if status != CONVERGED:
            # Fixed steps get a second try, from the last state instead of an extrapolation.
            if not (plan.reject(3, False) if plan.rtol > 0 else not cautious):
                return count, status, update
            cautious = plan.rtol == 0
            _return_to_last_state(equations, scales, history, t - h)
            continue
        cautious = False
        q = equations.charge(x, t)
        next_order, error = min(order + 1, plan.max_order), np.inf
        if plan.rtol > 0:
            next_order = order
            if state['points'] > order:
                smooth = state['smooth'] > order
                error = scales.distance(x - predicted) / (order + 1)
                allowed = plan.rtol if smooth else plan.rtol * plan.corner_slack
                doubtful = error > (plan.rtol if state['level'] else allowed)  # a base step cannot grow anyway
                if doubtful and (not smooth or state['level'] > _INTERPOLATED_LEVELS):
                    # Algebraic unknowns have kinks and jumps that are no error. Only the charges' defect is one.
                    update = equations.solve(alpha * (q - history.charges.combine(values)))
                    error = scales.distance(update) / (order + 1)
                if error > allowed:
                    # After a corner, restart. The first steps then have order 1 and no estimate, so aim well below.
                    levels = min(np.log2(error / plan.rtol) / (order + 1 if smooth else 2), 3.0 if smooth else 16.0)
                    if plan.reject(int(levels) + (1 if smooth else 3), not smooth):
                        _return_to_last_state(equations, scales, history, t - h)
                        continue
                    if state['at_limit'] > _MAX_STEPS_AT_LIMIT:
                        return count, STEP_TOO_SMALL, update
                if smooth:
                    next_order, error = _best_order(scales, plan, history, x, h, error)
        times[count], degrees[count] = t, min(order, state['smooth'] + 1)
        states.store(count, x)
        count += 1
        scales.observe(x, True)
        history.push(h, x, q)
        plan.accept(next_order, error)
    return count, CONVERGED, update


@kernel
def advance_compiled(
    equations: DenseEquations,
    inputs: WaveformTable,
    scales: Scales,
    newton: NewtonRun,
    plan: Plan,
    history: History,
    block: Any,
    count: int,
) -> tuple[int, int, np.ndarray]:
    return advance(*borrowed((equations, inputs, scales, newton, plan, history, block, count)))


@jitable
def _return_to_last_state(equations: Any, scales: Any, history: History, t: float) -> None:
    x = history.states.combine(history.extrapolation(1.0, 1)[0])
    scales.observe(x, False)
    equations.evaluate_devices(x, t, EXACT)


@jitable
def _best_order(scales: Any, plan: Plan, history: History, x: Any, h: float, error: float) -> tuple[int, float]:
    """The order next to the current one with the smallest error estimate, and that estimate."""
    state = plan.state[0]
    order = state['order']
    if order == 1:
        return min(2, plan.max_order), error
    # A change costs a factorisation: consider one only now and then, and only if the error matters.
    if (
        state['held'] % (order + 1) != order
        or (state['level'] == 0 and error < 1e-2 * plan.rtol)
        or state['damping'] > 0
    ):
        return order, error
    if order > 2 and state['level'] > 1:
        # Higher orders can sustain a faint fast ringing, which then dictates the step. Order 2 damps it.
        second = scales.distance(x - history.states.combine(history.extrapolation(h, 3)[0])) / 3
        if second > _FAINT * plan.rtol or second > _RINGING_GAIN * error:
            state['stuck'] = max(state['stuck'] - 2 * (order + 1), 0)
        elif plan.is_stuck():
            plan.start_damping()
            return 2, second
    if order > 2:
        lower = scales.distance(x - history.states.combine(history.extrapolation(h, order)[0])) / order
        if lower < error:
            return order - 1, lower
    if order < plan.max_order and state['smooth'] > order + 1:
        higher = scales.distance(x - history.states.combine(history.extrapolation(h, order + 2)[0])) / (order + 2)
        if higher < 0.5 * error:
            return order + 1, higher
    return order, error
