"""Newton's method with reuse of factorisations. On more equations than unknowns it is Gauss-Newton."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymor_mess.core.checks import check_count, check_positive
from pymor_mess.core.jit import borrowed, jitable
from pymor_mess.operators.bound_banks import LIMITED, STICKY
from pymor_mess.solvers.equations import Equations, Vector
from pymor_mess.solvers.fixed_pivot_lu import SAME_ALPHA
from pymor_mess.solvers.scales import Norm, Scales, Unknowns, worst_unknown
from pymor_mess.solvers.sparse_lu import FACTORED, STALE_PIVOTS

#: How a solve ends. Only compiled sparse equations can need pivots.
CONVERGED, DIVERGED, SINGULAR, NEEDS_PIVOTS = range(4)

#: `alpha` is that of the factored matrix, and `age` counts the solves since. `column` is where it was singular.
_COUNTERS = np.dtype(
    [('alpha', float), *((name, np.int64) for name in ('age', 'column', 'iterations', 'factorisations'))], align=True
)


@dataclass(frozen=True)
class Newton:
    """Settings of the iteration in each time step.

    Parameters
    ----------
    rtol
        Bound on the estimated error, relative to the size of each unknown.
    max_iterations
        Iterations after which a solve counts as failed.
    reuse
        Whether to keep a factorisation over iterations and steps for as long as it converges fast.
    """

    rtol: float = 1e-9
    max_iterations: int = 50
    reuse: bool = True

    def __post_init__(self) -> None:
        check_positive('rtol', self.rtol)
        check_count('max_iterations', self.max_iterations)

    def start(self) -> 'NewtonRun':
        """The state for a sequence of solves on one `Equations` object."""
        counters = np.zeros(1, _COUNTERS)
        counters['alpha'] = np.nan
        return NewtonRun(float(self.rtol), int(self.max_iterations), bool(self.reuse), counters)


class NewtonRun(NamedTuple):
    """The settings of `Newton` for compiled code, and what it remembers from solve to solve."""

    rtol: float
    max_iterations: int
    reuse: bool
    counters: np.ndarray


@jitable
def solve_step(
    run: NewtonRun, equations: Equations, scales: Norm, x: Vector, t: float, alpha: float, rhs: Vector, mode: int
) -> tuple[Vector, Vector, int]:
    """Solve alpha q(x) + j(x, t) = rhs from the guess x; `mode` applies to the first evaluation of the devices.

    Returns the solution, the last update and a status. Written once for compiled and interpreted callers.
    """
    run, equations, scales = borrowed((run, equations, scales))
    counters = run.counters[0]
    counters['age'] += 1
    update = x
    last_size = np.inf
    for iteration in range(run.max_iterations):
        counters['iterations'] += 1
        residual, limited = equations.residual(x, t, alpha, rhs, mode)
        last_update = update

        # Try the old factorisation, unless it is known to be wrong.
        fresh = limited or not run.reuse or (iteration == 0 and _is_outdated(run, equations, alpha))
        size = np.inf
        if not fresh:
            update = equations.solve(residual)
            size = scales.distance(update)
            fresh = not equations.linear and _contracts_slowly(run, size, last_size)
        if fresh:
            status = _factor(run, equations, alpha)
            if status != CONVERGED:
                return x, update, status
            update = equations.solve(residual)
            size = scales.distance(update)
        if size == np.inf:
            break

        x = x - update
        if equations.linear:
            return x, update, CONVERGED
        if _outgrows_the_scales(size):
            scales.observe(x, False)
            size = scales.distance(update)
        if not limited and _has_converged(run, size, last_size, fresh):
            return x, update, CONVERGED

        stalled = fresh and not limited and _has_stalled(size, last_size)
        if stalled and _is_undone(scales.distance(update + last_update), size):
            mode = STICKY  # the iteration leaps to and fro across a discontinuity
        elif mode != STICKY:
            mode = LIMITED
        last_size = np.inf if limited else size
    counters['alpha'] = np.nan
    return x, update, DIVERGED


@jitable
def _factor(run: NewtonRun, equations: Equations, alpha: float) -> int:
    counters = run.counters[0]
    outcome = equations.factor(alpha)
    counters['factorisations'] += 1
    counters['age'] = 0
    counters['column'] = outcome
    if outcome == FACTORED:
        counters['alpha'] = alpha
        return CONVERGED
    counters['alpha'] = np.nan
    return NEEDS_PIVOTS if outcome == STALE_PIVOTS else SINGULAR


@jitable
def _is_outdated(run: NewtonRun, equations: Equations, alpha: float) -> bool:
    """Whether the factored matrix is of no use for this solve. Without one, its alpha is NaN."""
    counters = run.counters[0]
    mismatch = abs(alpha - counters['alpha'])
    if equations.linear:  # there is no second iteration to mend an error
        return not mismatch <= SAME_ALPHA * alpha
    step_has_changed = not mismatch <= 0.2 * alpha
    too_old = counters['age'] > 50  # bounds the damage if an old matrix misleads without showing it
    return step_has_changed or too_old or equations.drifted(alpha)


@jitable
def _contracts_slowly(run: NewtonRun, size: float, last_size: float) -> bool:
    """Whether an update from the old matrix has gained so little that a new matrix is cheaper."""
    return not _is_negligible(run, size) and not size < 0.2 * last_size


@jitable
def _is_negligible(run: NewtonRun, size: float) -> bool:
    """Whether an update is too small to matter at any likely rate of convergence."""
    return size <= 1e-2 * run.rtol


@jitable
def _outgrows_the_scales(size: float) -> bool:
    """Whether the unknowns' sizes, which are those of the last step, no longer describe the iterate."""
    return size > 0.1


@jitable
def _has_converged(run: NewtonRun, size: float, last_size: float, fresh: bool) -> bool:
    """Whether all further updates, as a geometric series, are within the tolerance, or are mere round-off."""
    assumed_rate = 0.0 if fresh else 0.99  # until there is one, trust a fresh Jacobian, and hardly trust an old one
    rate = size / last_size if last_size < np.inf else assumed_rate
    rate = max(rate, 0.02)  # an update that mainly solved the linear part makes the next one's rate look too good
    within_tolerance = size * rate <= run.rtol * (1 - rate)
    round_off = fresh and _has_stalled(size, last_size) and size < 1e-6
    return within_tolerance or round_off or _is_negligible(run, size)


@jitable
def _has_stalled(size: float, last_size: float) -> bool:
    return size > 0.5 * last_size


@jitable
def _is_undone(net_size: float, size: float) -> bool:
    """Whether the last two updates, whose sum has `net_size`, all but cancel."""
    return net_size < 0.1 * size


def explain_failure(run: NewtonRun, status: int, scales: Norm, unknowns: Unknowns | None, update: Vector) -> str:
    """Say why a solve failed, and at which unknown."""
    if status != SINGULAR:
        return "Newton's method did not converge" + name_worst_unknown(scales, unknowns, update)
    cause = 'the Jacobian is singular or not finite'
    column = int(run.counters[0]['column'])
    if unknowns is not None and unknowns.view is None and column < len(unknowns.kinds):
        return f'{cause} at {unknowns.name(column)}'
    return cause


def name_worst_unknown(scales: Norm, unknowns: Unknowns | None, change: Vector) -> str:
    """A clause that names the unknown with the largest relative `change`, or nothing if there are no names."""
    if unknowns is None or not isinstance(scales, Scales):
        return ''
    return f'; the worst unknown is {unknowns.name(worst_unknown(scales, change))}'
