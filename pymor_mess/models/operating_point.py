"""The states from which a run starts: the DC operating point, and given charges made consistent."""

from dataclasses import dataclass, replace

from pymor.operators.interface import Operator
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.core.affine import Affine
from pymor_mess.core.expressions import bindings_of
from pymor_mess.models.leakage import warn_of_leakage
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.solvers.operator_equations import unwrap, wrap
from pymor_mess.timestepping.continuation import consistent_state, find_equilibrium
from pymor_mess.timestepping.interface import Problem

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
    shunt: Operator | None = None
    held: DeviceOperator | None = None
    hint: DeviceOperator | None = None
    settle: bool = False
    tied: DeviceOperator | None = None


def solve_operating_point(problem: Problem, settings: DCSettings, hold: bool = True) -> VectorArray:
    """Solve operator(x, start) = forcing(start) for `problem`, whose `initial` is not used."""
    space = problem.operator.source
    guess = None if settings.guess is None else settings.guess.at(bindings_of(problem.mu)).copy()
    if settings.tied is not None:
        problem = replace(problem, operator=problem.operator.plus_affine(settings.tied))
    if hold and settings.held is not None:
        problem = replace(problem, operator=problem.operator.plus_affine(settings.held))
    if settings.hint is not None:
        hinted = replace(problem, operator=problem.operator.plus_affine(settings.hint))
        guess = find_equilibrium(hinted, guess)
    state = wrap(space, find_equilibrium(problem, guess))
    warn_of_leakage(problem, state)
    return state


def settle(problem: Problem) -> VectorArray:
    """The state with the charges of `problem.initial` that also meets the algebraic equations.

    It takes two very short implicit Euler steps: the first may hold the impulse of a capacitor across a source.
    """
    x = unwrap(problem.initial)
    for _ in range(2):
        x = consistent_state(problem, x, _SETTLING_STEP * (problem.end - problem.start))
    return wrap(problem.operator.source, x)
