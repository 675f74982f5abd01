"""The BDF time loop, written once: it runs compiled on models in device form, and interpreted on all others.

The formulas have a fixed leading coefficient (Jackson and Sacks-Davis): with P through the last order + 1 charges,
q' = P' + alpha (q - P) and alpha = (1 + 1/2 + ... + 1/order) / h. The Newton matrix does not depend on earlier steps.
"""

from typing import NamedTuple

import numpy as np

from pymor_mess.core.jit import borrowed, jitable, kernel
from pymor_mess.operators.bound_banks import EXACT, LIMITED
from pymor_mess.solvers.equations import Equations, Vector
from pymor_mess.solvers.newton import CONVERGED, NEEDS_PIVOTS, NewtonRun, solve_step
from pymor_mess.solvers.scales import Norm
from pymor_mess.timestepping.control import Plan
from pymor_mess.timestepping.history import History, Slots
from pymor_mess.timestepping.inputs import Input
from pymor_mess.timestepping.local_error import ORDER_TOO_HIGH, SMOOTH, TOO_LONG, halvings, judge_step
from pymor_mess.timestepping.order import RingingWatch, best_order

#: A status beside Newton's: even the shortest step fails the error test.
STEP_TOO_SMALL = NEEDS_PIVOTS + 1

_HARMONIC = np.cumsum([0, 1, 1 / 2, 1 / 3, 1 / 4, 1 / 5])
_HALVINGS_AFTER_DIVERGENCE = 3


class Integration(NamedTuple):
    """All that a run carries from step to step. The origin of the `equations` is the newest state of the `history`."""

    equations: Equations
    inputs: Input
    scales: Norm
    newton: NewtonRun
    plan: Plan
    history: History
    ringing: RingingWatch


class Block(NamedTuple):
    """Room for accepted steps; see `Steps`."""

    times: np.ndarray
    states: Slots
    degrees: np.ndarray


def advance(run: Integration, block: Block, count: int, end: int) -> tuple[int, int, Vector]:
    """Fill the `block` with accepted steps from `count` up to `end`.

    Returns the new count, a status, and the change of state that is to blame if that is not `CONVERGED`.
    """
    run, block = borrowed((run, block))
    equations, inputs, scales, newton, plan, history, ringing = run
    state = plan.state[0]
    adaptive = plan.rtol > 0
    second_try = False
    change = history.extrapolate_state(1.0, 0)
    while count < end and not plan.finished():
        t, h = plan.next_step()
        order = state['order']
        alpha = _HARMONIC[order] / h
        rhs = equations.forcing(inputs.values_at(t), t) + history.extrapolate_charge(h, order, alpha, -1.0)
        predicted = history.extrapolate_state(h, order)
        # Extrapolating across a jump could lead Newton's method back to the branch that the circuit has just left.
        degree = 0 if second_try else plan.smooth_degree()
        guess = predicted if degree == order else history.extrapolate_state(h, degree)
        x, change, status = solve_step(newton, equations, scales, guess, t, alpha, rhs, LIMITED)
        if status != CONVERGED:
            _return_to_last_state(run, t - h)
            if status == NEEDS_PIVOTS:
                return count, status, change
            # The next try starts from the last state, since the extrapolation may be what failed.
            may_retry = plan.reject(_HALVINGS_AFTER_DIVERGENCE) if adaptive else not second_try
            if not may_retry:
                return count, status, change
            second_try = True
            continue
        second_try = False

        verdict, error = SMOOTH, np.inf
        next_order = min(order + 1, plan.max_order)
        if adaptive:
            change = x - predicted
            verdict, error = judge_step(equations, scales, plan, history, x, change, alpha)
            if verdict in (TOO_LONG, ORDER_TOO_HIGH):
                _return_to_last_state(run, t - h)
                if verdict == ORDER_TOO_HIGH:
                    plan.retry_at_first_order()
                elif not plan.reject(halvings(plan, error)):
                    return count, STEP_TOO_SMALL, change
                continue
            next_order, error = best_order(scales, plan, history, ringing, x, error, verdict == SMOOTH)
            ringing.follow(state['level'])

        block.times[count] = t
        block.states.store(count, x)
        block.degrees[count] = order if verdict == SMOOTH else 1
        count += 1
        scales.observe(x, True)
        history.push(h, x, equations.move_origin(x, t))
        plan.accept(next_order, error, verdict == SMOOTH)
    return count, CONVERGED, change


#: `advance`, for a run that holds nothing but arrays and numbers.
advance_compiled = kernel(advance)


@jitable
def _return_to_last_state(run: Integration, t: float) -> None:
    """Undo what a failed step did to the scales, and to the values against which devices are limited."""
    x = run.history.extrapolate_state(1.0, 0)
    run.scales.observe(x, False)
    run.equations.evaluate_devices(x, t, EXACT)
