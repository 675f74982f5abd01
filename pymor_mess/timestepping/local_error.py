"""The error test of a BDF step.

The first test asks that the step ends where the polynomial through the last states predicted. That bounds both the
formula's error and that of interpolating within the step. A kink or a jump in an unknown without a charge fails it,
although it is no error. Such a rough step gets a second test, of the error in its charges alone.
"""

import numpy as np

from pymor_mess.core.jit import borrowed, jitable
from pymor_mess.solvers.equations import Equations, Vector
from pymor_mess.solvers.scales import Norm
from pymor_mess.timestepping.control import Plan
from pymor_mess.timestepping.history import History
from pymor_mess.timestepping.resampling import SAME_TIME

#: The verdicts on a step. The first two accept it.
SMOOTH, ROUGH, TOO_LONG, ORDER_TOO_HIGH = range(4)

_BEYOND_HALVING = 30  # an error of this many tolerances is hardly that of a smooth solution
_MOST_GAIN_PER_DEGREE = 300


@jitable
def judge_step(
    equations: Equations, scales: Norm, plan: Plan, history: History, x: Vector, miss: Vector, alpha: float
) -> tuple[int, float]:
    """The verdict on the step to x, which differs from its prediction by `miss`, and its relative local error."""
    equations, scales, plan, history = borrowed((equations, scales, plan, history))
    t, h = plan.next_step()
    order = plan.state[0]['order']
    tolerance = plan.tolerance()
    error = scales.distance(miss) / (order + 1)
    if error <= tolerance and plan.state[0]['rough_in_a_row'] > 0:
        # A polynomial through a jump may hit the next point by symmetry. One of a lower degree then misses by far.
        lower_miss = scales.distance(x - history.extrapolate_state(h, order - 1))
        error = max(error, lower_miss / _MOST_GAIN_PER_DEGREE)
    if error <= tolerance:
        return SMOOTH, error
    if not plan.may_be_rough():
        return TOO_LONG, error
    if plan.least_squares and plan.is_shortest():  # what remains is the model's own error
        return ROUGH, 0.0

    # Solving with the step's matrix turns a defect in the charges into the error that it causes.
    charge = equations.linearised_charge(x, t)
    defect = charge - history.extrapolate_charge(h, order, 1.0, 0.0)
    caused = equations.solve(alpha * defect)
    share = 1 / min(order + 1, 3)  # at a kink, a high order is no better than the second
    error = share * scales.distance(caused)
    if error <= tolerance:
        return ROUGH, error

    # The current of a capacitor across a source is a derivative. At a kink its error does not shrink with the step,
    # but it does not outlast the step either, and implicit Euler gets it right. A second solve leaves what lasts.
    ends_at_output = plan.has_output_until(t + SAME_TIME * abs(t))
    if (ends_at_output and not plan.is_shortest()) or (order > 1 and error < _BEYOND_HALVING * tolerance):
        return TOO_LONG, error
    lasting = equations.solve(alpha * (equations.linearised_charge(x + caused, t) - charge))
    lasting_error = share * scales.distance(lasting)
    if not lasting_error <= tolerance:
        return TOO_LONG, lasting_error
    return (ROUGH if order == 1 else ORDER_TOO_HIGH), lasting_error


@jitable
def halvings(plan: Plan, error: float) -> int:
    """How often to halve a step that failed with this `error`."""
    excess = np.log2(error / plan.tolerance())
    if plan.is_beside_corner():  # the error falls no faster than with the square of the step
        return int(min(excess / 2, 8.0)) + 1
    return int(min(excess / (plan.state[0]['order'] + 1), 3.0)) + 1
