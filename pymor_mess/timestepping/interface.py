"""What a time-stepper for d/dt q(x) + j(x, t) = B u(t) receives, and what it yields."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pymor.algorithms.timestepping import TimeStepper
from pymor.core.base import abstractmethod
from pymor.operators.constructions import IdentityOperator, VectorOperator
from pymor.operators.interface import Operator
from pymor.parameters.base import Mu
from pymor.vectorarrays.interface import VectorArray
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.solvers.equations import Equations, Vector, make_equations
from pymor_mess.solvers.scales import Norm, Unknowns, VectorArrayScales
from pymor_mess.timestepping.resampling import Resampler
from pymor_mess.timestepping.suitability import check_operators


@dataclass(eq=False)
class Problem:
    """An initial value problem at fixed parameters: d/dt charge(x) + operator(x, t) = input_operator u(t) + rhs(t).

    The input u is part of `mu`. `shunt` is one siemens from each node to ground, which helps to solve where Newton's
    method alone fails. Results are wanted at the `output_times`, if given, and only there is interpolation sure to be
    accurate. Steppers keep their counts in `statistics`.
    """

    start: float
    end: float
    initial: VectorArray
    charge: Operator
    operator: Operator
    mu: Mu
    input_operator: Operator | None = None
    rhs: Operator | None = None
    unknowns: Unknowns | None = None
    shunt: Operator | None = None
    compiled: bool = True
    output_times: np.ndarray | None = None
    statistics: dict[str, int] = field(default_factory=dict)

    @cached_property
    def equations(self) -> Equations:
        return make_equations(self.charge, self.operator, self.input_operator, self.rhs, self.mu, self.compiled)

    def scales(self, start: Vector | None = None) -> Norm:
        """Fresh scales; see `Unknowns.scales`."""
        space = self.operator.source
        if not isinstance(space, NumpyVectorSpace):
            return VectorArrayScales()
        return (self.unknowns or Unknowns.uniform(space.dim)).scales(start)


class Steps(NamedTuple):
    """Consecutive accepted steps. Up to `times[i]`, the solution is the polynomial of degree `degrees[i]` through that
    state and the ones before it."""

    times: np.ndarray
    states: VectorArray
    degrees: np.ndarray


class DAETimeStepper(TimeStepper):
    """A pyMOR time-stepper that also takes a nonlinear charge. Subclasses implement `integrate`."""

    @property
    def needs_jacobian(self) -> bool:
        """Whether the steps are implicit in the operator."""
        return True

    @abstractmethod
    def integrate(self, problem: Problem) -> Iterator[Steps]:
        """Yield the accepted steps in blocks, the initial state first. Raises `ConvergenceError`."""
        raise NotImplementedError

    def iterate(
        self,
        initial_time: float,
        end_time: float,
        initial_data: VectorArray,
        operator: Operator,
        rhs: Operator | VectorArray | None = None,
        mass: Operator | None = None,
        mu: Mu | None = None,
        num_values: int | None = None,
    ) -> Iterator[tuple[VectorArray, float]]:
        """Yield the solution of d/dt mass(x) + operator(x, t) = rhs(t) with its times, as pyMOR's time-steppers do.

        Parameters
        ----------
        initial_time, end_time
            The span of the run.
        initial_data
            x at the start.
        operator, rhs, mass
            The parts of the equation. The default mass is the identity.
        mu
            Their parameter values.
        num_values
            The number of equally spaced times. The default is every accepted step.
        """
        rhs = VectorOperator(rhs) if isinstance(rhs, VectorArray) else rhs
        mass = IdentityOperator(operator.source) if mass is None else mass
        problem = Problem(initial_time, end_time, initial_data, mass, operator, Mu() if mu is None else mu, rhs=rhs)
        start = problem.mu.at_time(initial_time)
        operators = {'operator': operator, 'mass': mass}
        check_operators(initial_data, start, operators, {'right-hand side': rhs}, self.needs_jacobian)
        if num_values is not None:
            problem.output_times = np.linspace(initial_time, end_time, num_values)
        resampler = Resampler(problem.output_times)
        for steps in self.integrate(problem):
            times, states = resampler.feed(*steps)
            for i, t in enumerate(times):
                yield states[i].copy(), t
