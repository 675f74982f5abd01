"""Codecs for pyMOR's linear models. Coefficients are saved as expression trees, so loading evaluates no text."""

from collections.abc import Callable
from typing import Any

from pymor.algorithms import timestepping
from pymor.models.transfer_function import FactorizedTransferFunction
from pymor.operators.constructions import IdentityOperator, LincombOperator, ZeroOperator
from pymor.operators.interface import Operator
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.core.arrays import Matrix
from pymor_mess.io.rom import linear_checks  # noqa: F401 (registers the checks of these types)
from pymor_mess.io.rom.checks import check_array
from pymor_mess.io.rom.codecs import register
from pymor_mess.models.linear import band_limited
from pymor_mess.models.linear.affine_system import AffineSystem, LinearModel
from pymor_mess.models.linear.dual_estimator import DualEstimator
from pymor_mess.models.linear.labels import Labels
from pymor_mess.operators.affine_sums import AffineSum


def lti_fields(model: LinearModel) -> dict[str, Any]:
    """The fields of an `LTIModel`, for the codecs of its subclasses."""
    return _fields(model, 'A', 'B', 'C', 'D', 'E')


def _fields(model: LinearModel, *operators: str) -> dict[str, Any]:
    fields = {name: _saveable(getattr(model, name)) for name in operators}
    if getattr(model, 'T', None) is not None:
        fields |= {'T': model.T, 'time_stepper': model.time_stepper, 'num_values': model.num_values}
        fields['initial_data'] = _saveable(model.initial_data)
    return fields | {'sampling_time': model.sampling_time, 'name': model.name}


def _function_fields(function: FactorizedTransferFunction) -> dict[str, Any]:
    sizes = {'dim_input': function.dim_input, 'dim_output': function.dim_output}
    return _fields(function, 'K', 'B', 'C', 'D', 'dK', 'dB', 'dC', 'dD') | sizes | {'parameters': function.parameters}


def _saveable(operator: Operator | None) -> Operator | None:
    """An equal operator of a type that has a codec."""
    if operator is None or type(operator) in (IdentityOperator, ZeroOperator):
        return operator
    return AffineSum.of(operator).operator(operator.parameters)


def _matrix_operator(matrix: Matrix) -> NumpyMatrixOperator:
    check_array("an operator's matrix", matrix, (None, None), 'fc', sparse=True)
    return AffineSum((1.0,), (matrix,)).operator({})


def _register_model(tag: str, reduced: Any, fields: Callable[[Any], dict[str, Any]]) -> None:
    register(tag, reduced.plain_type, fields)
    register(f'reduced-{tag}', reduced, lambda model: fields(model) | {'error_estimator': model.error_estimator})


register('affine-sum', AffineSum)
register(
    'matrix-operator',
    NumpyMatrixOperator,
    lambda operator: {'matrix': operator.matrix},
    _matrix_operator,
)
register(
    'lincomb-operator',
    LincombOperator,
    lambda operator: {'terms': AffineSum.of(operator), 'sizes': operator.parameters},
    lambda terms, sizes: terms.operator(sizes),
)
register(
    'identity-operator',
    IdentityOperator,
    lambda operator: {'size': operator.source.dim},
    lambda size: IdentityOperator(NumpyVectorSpace(size)),
)
register(
    'zero-operator',
    ZeroOperator,
    lambda operator: {'rows': operator.range.dim, 'columns': operator.source.dim},
    lambda rows, columns: ZeroOperator(NumpyVectorSpace(rows), NumpyVectorSpace(columns)),
)
register('implicit-euler', timestepping.ImplicitEulerTimeStepper, omit={'solver'})
register('implicit-midpoint', timestepping.ImplicitMidpointTimeStepper, omit={'solver'})
register('explicit-euler', timestepping.ExplicitEulerTimeStepper)
register('discrete-steps', timestepping.DiscreteTimeStepper, omit={'solver'})
register('affine-system', AffineSystem)
register('dual-estimator', DualEstimator)
register('linear-labels', Labels)
register('greedy-iteration', band_limited.Iteration)
register('band-training', band_limited.BandTraining)
_register_model('lti-model', band_limited.ReducedLTIModel, lti_fields)
_register_model('port-hamiltonian-model', band_limited.ReducedPHLTIModel, lambda model: _fields(model, *'JRGPSNEQ'))
_register_model(
    'second-order-model',
    band_limited.ReducedSecondOrderModel,
    lambda model: _fields(model, 'M', 'E', 'K', 'B', 'Cp', 'Cv', 'D'),
)
_register_model('transfer-function', band_limited.ReducedTransferFunction, _function_fields)
