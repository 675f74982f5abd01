"""The linearisation of a `DAEModel`."""

from typing import Any

from pymor_mess.core.errors import InputError
from pymor_mess.operators.affine_sums import AffineSum
from pymor_mess.operators.device import DeviceOperator


def linearise(model: Any, mu: Any) -> Any:
    """See `DAEModel.to_lti`."""
    from pymor.models.iosys import LTIModel  # slow to import, and a transient does not need it

    if model.input_operator is None or model.operator.range != model.operator.source:
        raise InputError(f'{model.name} needs inputs, and as many equations as unknowns, to become an LTIModel')
    parts = model.operator, model.input_operator, model.output_functional, model.charge
    if mu is None and all(isinstance(part, DeviceOperator) and not part.uses_devices for part in parts):
        matrices = model.operator.matrix.map(lambda term: -term), *(part.matrix for part in parts[1:])
        A, B, C, E = (AffineSum(matrix.coefficients, matrix.terms).operator({}) for matrix in matrices)
    else:
        mu = model.complete(mu)
        state = model.solution_space.zeros() if model.linear else model.operating_point(mu)
        mu = mu.at_time(0.0)
        K, C, E = (part.jacobian(state, mu).assemble(mu) for part in (parts[0], *parts[2:]))
        A, B = (-K).assemble(), model.input_operator.assemble(mu)
    return LTIModel(A, B, C, E=E, name=model.name)
