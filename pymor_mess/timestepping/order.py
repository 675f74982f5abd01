"""The choice of the order of the next BDF step."""

from typing import NamedTuple

import numpy as np

from pymor_mess.core.jit import jitable, jitable_methods
from pymor_mess.solvers.equations import Vector
from pymor_mess.solvers.scales import Norm
from pymor_mess.timestepping.control import Plan
from pymor_mess.timestepping.history import History

_STUCK_STEPS = 200
_DAMPING_STEPS = 2000

_RINGING = np.dtype(
    [
        ('usual_level', np.int64),
        ('stuck', np.int64),  # steps within one level of the usual one
        ('damping', np.int64),  # steps that are still to be taken at order 2
        ('trials', np.int64),
    ],
    align=True,
)


@jitable_methods
class RingingWatch(NamedTuple):
    """Orders above 2 can sustain a faint, fast ringing in nearly lossless networks, which then dictates the step.

    When the step has been stuck for long, this tries order 2, which damps it, and stays there while that pays.
    """

    state: np.ndarray

    def follow(self, level: int) -> None:
        """Take note of an accepted step of this `level`."""
        state = self.state[0]
        if state['damping'] == 0:
            state['stuck'] += 1
            if abs(level - state['usual_level']) > 1:
                state['usual_level'] = level
                state['stuck'] = 0
            return
        state['damping'] -= 1
        state['stuck'] = 0
        steps_got_shorter = level > state['usual_level'] + 1
        steps_got_longer = level < state['usual_level'] - 1
        if steps_got_shorter:
            state['damping'] = 0
        elif steps_got_longer and state['damping'] == 0:
            state['damping'] = _DAMPING_STEPS

    def is_damping(self) -> bool:
        return self.state[0]['damping'] > 0

    def starts_damping(self, plan: Plan, error: float, second_order_error: float) -> bool:
        """Whether to drop to order 2 now, given the errors at the present order and at that one."""
        state = self.state[0]
        faint = second_order_error <= 3 * plan.rtol
        high_order_gains_little = second_order_error <= 30 * error
        if not (faint and high_order_gains_little):
            state['stuck'] = max(state['stuck'] - 2 * (plan.state[0]['order'] + 1), 0)
            return False
        if state['stuck'] <= _STUCK_STEPS << 2 * state['trials']:  # each trial must wait longer
            return False
        state['damping'] = _DAMPING_STEPS
        state['trials'] += 1
        state['usual_level'] = plan.state[0]['level']
        return True


def ringing_watch() -> RingingWatch:
    """The watch for one run."""
    return RingingWatch(np.zeros(1, _RINGING))


@jitable
def best_order(
    scales: Norm, plan: Plan, history: History, ringing: RingingWatch, x: Vector, error: float, smooth: bool
) -> tuple[int, float]:
    """The order that should follow the step to x with this `error`, and the error that it would have had."""
    state = plan.state[0]
    order = state['order']
    if order == 1:
        kink_is_passed = smooth or state['at_order'] > 0
        return (min(2, plan.max_order) if kink_is_passed else 1), error

    # A change costs a factorisation: consider one only now and then, and only if the error matters.
    is_due = state['at_order'] % (order + 1) == order
    error_matters = state['level'] > 0 or error >= 1e-2 * plan.rtol
    if not (smooth and is_due and error_matters) or ringing.is_damping():
        return order, error

    if order > 2 and state['level'] > 1:
        second_order_error = _error_at(2, scales, plan, history, x)
        if ringing.starts_damping(plan, error, second_order_error):
            return 2, second_order_error
    if order > 2:
        lower_error = _error_at(order - 1, scales, plan, history, x)
        if lower_error < error:
            return order - 1, lower_error
    if order < plan.max_order and state['since_corner'] > order + 1:
        higher_error = _error_at(order + 1, scales, plan, history, x)
        if higher_error < 0.5 * error:
            return order + 1, higher_error
    return order, error


@jitable
def _error_at(order: int, scales: Norm, plan: Plan, history: History, x: Vector) -> float:
    _, h = plan.next_step()
    return scales.distance(x - history.extrapolate_state(h, order)) / (order + 1)
