"""What the time-steppers need of a user's operators, checked before a run so that the message can name the cause."""

import numpy as np
from pymor.operators.constructions import ConcatenationOperator, LincombOperator
from pymor.operators.interface import Operator
from pymor.parameters.base import Mu
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.core.errors import InputError
from pymor_mess.operators.device import DeviceOperator


def check_real(what: str, values: VectorArray | np.ndarray) -> None:
    """Raise `InputError` for complex values, whose imaginary parts the time-steppers would drop."""
    if np.iscomplexobj(values if isinstance(values, np.ndarray) else values.dofs([0])):
        raise InputError(
            f'{what} is complex, and transients are real here. Write the real and the imaginary parts as separate '
            "unknowns, or use pyMOR's InstationaryRBReductor with a basis from mess, or IPSUE for a transfer function"
        )


def check_operators(
    state: VectorArray, mu: Mu, operators: dict[str, Operator], vectors: dict[str, Operator | None], implicit: bool
) -> None:
    """Try the `operators` on a `state` at the time of `mu`. An `implicit` time-stepper also needs their Jacobians."""
    check_real('the initial state', state)
    for name, vector in vectors.items():
        if vector is not None and not isinstance(vector, DeviceOperator):
            check_real(f'the {name}', vector.as_range_array(mu))
    for name, operator in operators.items():
        if isinstance(operator, DeviceOperator):
            continue
        with np.errstate(all='ignore'):
            check_real(f'the {name}', operator.apply(state, mu=mu))
            lacking = _without_jacobian(operator, state, mu) if implicit else None
        if lacking is not None:
            raise InputError(
                f'{lacking.name} has no jacobian, which implicit time steps need: implement jacobian(U, mu) and test '
                "it with jacobian_errors, or use pyMOR's ExplicitEulerTimeStepper"
            )


def _without_jacobian(operator: Operator, state: VectorArray, mu: Mu) -> Operator | None:
    """The part of the operator that has none."""
    if operator.linear:
        return None
    if isinstance(operator, LincombOperator):
        return next(filter(None, (_without_jacobian(term, state, mu) for term in operator.operators)), None)
    if isinstance(operator, ConcatenationOperator):
        for factor in reversed(operator.operators):
            lacking = _without_jacobian(factor, state, mu)
            if lacking is not None:
                return lacking
            state = factor.apply(state, mu=mu)
        return None
    try:
        operator.jacobian(state, mu=mu)
    except NotImplementedError:
        return operator
    return None
