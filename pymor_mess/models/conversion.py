"""pyMOR's `InstationaryModel`, or an `LTIModel` with an end time, as a `DAEModel`."""

from collections.abc import Callable

from pymor.algorithms.timestepping import (
    ExplicitEulerTimeStepper,
    ImplicitEulerTimeStepper,
    ImplicitMidpointTimeStepper,
)
from pymor.models.interface import Model
from pymor.operators.constructions import ConstantOperator, LincombOperator, ZeroOperator
from pymor.operators.interface import Operator
from pymor.parameters.functionals import ProjectionParameterFunctional

from pymor_mess.core.arrays import dense
from pymor_mess.core.errors import InputError
from pymor_mess.models.dae import DAEModel
from pymor_mess.operators.affine_sums import AffineSum
from pymor_mess.operators.coefficients import as_functional
from pymor_mess.solvers.newton import Newton
from pymor_mess.timestepping.bdf import BDFTimeStepper
from pymor_mess.timestepping.interface import DAETimeStepper
from pymor_mess.timestepping.pymor_steps import LinearlyImplicitTimeStepper, NearestStepTimeStepper

_PYMOR_NEWTON = Newton(1e-7)
#: For each of pyMOR's time-steppers, ours with the same steps, from their number.
_SAME_STEPS: dict[type, Callable[[int], DAETimeStepper]] = {
    ImplicitEulerTimeStepper: lambda count: BDFTimeStepper(count, order=1, solver=_PYMOR_NEWTON),
    ExplicitEulerTimeStepper: lambda count: LinearlyImplicitTimeStepper(count, 0.0),
    ImplicitMidpointTimeStepper: lambda count: LinearlyImplicitTimeStepper(count, 0.5),
}


def as_dae_model(model: Model) -> DAEModel:
    """The same equations as a `DAEModel`. It takes the same steps too, if `keeps_its_steps`, and else those of BDF2."""
    if isinstance(model, DAEModel):
        return model
    from pymor.models.basic import InstationaryModel  # both are slow to import
    from pymor.models.iosys import LTIModel

    check_not_stationary(model)
    if isinstance(model, InstationaryModel):
        rhs = None if isinstance(model.rhs, ZeroOperator) else model.rhs
        parts = {'operator': model.operator, 'charge': model.mass, 'rhs': rhs}
        output = model.output_functional
    elif isinstance(model, LTIModel):
        if model.T is None or model.sampling_time:
            raise InputError(f'{model.name} has no transient in continuous time: give it T and a time_stepper')
        parts = {'operator': -model.A, 'charge': model.E, 'input_operator': model.B}
        output = model.C if isinstance(model.D, ZeroOperator) else model.C + _feedthrough(model)
    else:
        raise InputError(f'expected a DAEModel, an InstationaryModel or an LTIModel, got {type(model).__name__}')
    return DAEModel(
        model.T,
        **parts,
        initial_data=model.initial_data,
        time_stepper=_converted_stepper(model),
        num_values=model.num_values,
        output_functional=output,
        products=model.products,
        visualizer=model.visualizer,
        name=model.name,
    )


def check_not_stationary(model: Model) -> None:
    """Raise `InputError` for a model that has neither a transient nor a transfer function."""
    from pymor.models.basic import StationaryModel

    if isinstance(model, StationaryModel):
        raise InputError(
            f'{model.name} is stationary, and these methods reduce transients and transfer functions. Use '
            "pyMOR's StationaryRBReductor or CoerciveRBReductor; mess can build their basis from solutions"
        )


def is_transient(model: Model) -> bool:
    """Whether `model` has an end time, and is not known by its transfer function, as an `LTIModel` is."""
    return hasattr(model, 'operator') and getattr(model, 'T', None) is not None


def keeps_its_steps(model: Model) -> bool:
    """Whether `as_dae_model` leaves the discrete solution as it is."""
    return isinstance(model.time_stepper, DAETimeStepper | None) or type(model.time_stepper) in _SAME_STEPS


def _feedthrough(model: Model) -> Operator:
    """D u of an `LTIModel`, as an operator on the state."""
    terms, coefficients = [], []
    for coefficient, matrix in AffineSum.of(model.D):
        columns = model.D.range.from_numpy(dense(matrix))
        for index, column in enumerate(columns):
            entry = ProjectionParameterFunctional('input', model.dim_input, index)
            terms.append(ConstantOperator(column, model.solution_space))
            coefficients.append(entry * as_functional(coefficient, model.parameters))
    return LincombOperator(terms, coefficients)


def _converted_stepper(model: Model) -> DAETimeStepper:
    stepper = model.time_stepper
    if isinstance(stepper, DAETimeStepper):
        return stepper
    try:
        count = stepper.estimate_time_step_count(0, model.T)
    except NotImplementedError:
        raise InputError(f'{stepper.name} does not tell its number of steps: use a BDFTimeStepper') from None
    known = next((kind for kind in _SAME_STEPS if isinstance(stepper, kind)), None)
    converted = BDFTimeStepper(count, solver=_PYMOR_NEWTON) if known is None else _SAME_STEPS[known](count)
    has_rows_between_steps = model.num_values is not None and count % max(model.num_values - 1, 1)
    return NearestStepTimeStepper(converted) if has_rows_between_steps else converted
