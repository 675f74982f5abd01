"""A reduced model of pyMOR's operators, with its affine parts in device form."""

from pymor.operators.constructions import LincombOperator, LinearInputOperator
from pymor.operators.interface import Operator

from pymor_mess.core.affine import Affine
from pymor_mess.models.dae import DAEModel
from pymor_mess.operators.affine_operator import AffineOperator, TimeDependentOperator, as_affine_operator

_VARYING = frozenset({'t', 'input'})


def in_device_form_if_affine(model: DAEModel) -> DAEModel:
    """The same model, which runs compiled and can be saved as far as it is affine in the state and the parameters.

    Its inputs move to the input operator, and a constant right-hand side to the operator's offset. Only what depends
    on the time otherwise remains the right-hand side.
    """
    inputs, rhs = _inputs_apart(model)
    operator, charge, inputs = (part and _as_matrix(part) for part in (model.operator, model.charge, inputs))
    rhs, initial, output = (
        part and (as_affine_operator(part) or part) for part in (rhs, model.initial_data, model.output_functional)
    )
    if isinstance(operator, AffineOperator) and isinstance(rhs, AffineOperator) and _VARYING.isdisjoint(rhs.parameters):
        offset = rhs.matrix.map(lambda term: -term[:, 0])
        offset += operator.offset or Affine.of(0 * offset.terms[0])
        operator, rhs = operator.with_(offset=offset, sizes=operator.sizes | rhs.sizes), None
    parts = {'input_operator': inputs, 'rhs': rhs, 'initial_data': initial, 'output_functional': output}
    return model.with_(operator=operator, charge=charge, **parts)


def _as_matrix(operator: Operator) -> Operator:
    """For the parts that the compiled loops evaluate once in a run."""
    affine = as_affine_operator(operator)
    if affine is None:
        return operator
    return affine if _VARYING.isdisjoint(affine.parameters) else TimeDependentOperator(affine)


def _inputs_apart(model: DAEModel) -> tuple[Operator | None, Operator | None]:
    """B and F of the forcing B u + F, with those terms of the right-hand side moved to B that are plainly such."""
    inputs, rhs = model.input_operator, None
    given = model.rhs
    if given is None:
        return inputs, None
    terms = (
        zip(given.coefficients, given.operators, strict=True) if isinstance(given, LincombOperator) else [(1, given)]
    )
    for coefficient, term in terms:
        moved = term.B * coefficient if isinstance(term, LinearInputOperator) else None
        if moved is not None and _VARYING.isdisjoint(moved.parameters):
            inputs = moved if inputs is None else inputs + moved
        else:
            rhs = term * coefficient if rhs is None else rhs + term * coefficient
    return inputs, rhs
