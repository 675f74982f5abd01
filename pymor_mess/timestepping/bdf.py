"""Backward differentiation formulas. Orders 1 and 2 are L-stable; orders 3 to 5 are for use under error control."""

from collections.abc import Iterator

from pymor_mess.core.checks import check_choice, check_count
from pymor_mess.solvers.newton import Newton
from pymor_mess.timestepping.bdf_run import BDFRun
from pymor_mess.timestepping.control import ErrorControl
from pymor_mess.timestepping.interface import DAETimeStepper, Problem, Steps
from pymor_mess.timestepping.resampling import MAX_DEGREE


class BDFTimeStepper(DAETimeStepper):
    """BDF for d/dt q(x) + j(x, t) = B u(t). It also works inside pyMOR's `InstationaryModel`.

    Parameters
    ----------
    nt
        The number of equal steps. Under `control`, no step is longer than these.
    order
        1 (implicit Euler) or 2, whose first step is implicit Euler. Under `control`, the highest order, up to 5.
    control
        An `ErrorControl` for adaptive steps and orders, or `None`.
    solver
        `Newton` settings. The default solves to 1e-9 with fixed steps, else to a hundredth of the local error.

    Raises
    ------
    InputError
        If `nt` is no positive whole number, or there is no such `order`.
    """

    def __init__(
        self, nt: int, order: int = 2, control: ErrorControl | None = None, solver: Newton | None = None
    ) -> None:
        check_choice('order', order, (1, 2) if control is None else range(1, MAX_DEGREE + 1))
        self.nt = check_count('nt', nt)
        self.order = int(order)
        self.control = control
        self.solver = solver

    def estimate_time_step_count(self, initial_time: float, end_time: float) -> int:
        """The number of steps, which under error control is the least.

        Parameters
        ----------
        initial_time, end_time
            The span of the run. The number does not depend on it.
        """
        return self.nt

    def integrate(self, problem: Problem) -> Iterator[Steps]:
        """Yield the accepted steps in blocks, the initial state first.

        Parameters
        ----------
        problem
            The initial value problem, as `DAEModel.problem` gives it. Its `statistics` follow the run.

        Raises
        ------
        ConvergenceError
            If a step cannot be taken.
        """
        yield from BDFRun(problem, self.nt, self.order, self.control, self._newton()).blocks()

    def _newton(self) -> Newton:
        if self.solver is not None:
            return self.solver
        return Newton() if self.control is None else Newton(self.control.rtol / 100, max_iterations=15)
