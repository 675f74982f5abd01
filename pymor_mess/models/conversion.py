"""pyMOR's `InstationaryModel` as a `DAEModel`."""

from collections.abc import Callable

from pymor.algorithms.timestepping import (
    ExplicitEulerTimeStepper,
    ImplicitEulerTimeStepper,
    ImplicitMidpointTimeStepper,
)
from pymor.models.interface import Model
from pymor.operators.constructions import ZeroOperator

from pymor_mess.core.errors import InputError
from pymor_mess.models.dae import DAEModel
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
    from pymor.models.basic import InstationaryModel

    if not isinstance(model, InstationaryModel):
        raise InputError(f'expected a DAEModel or an InstationaryModel, got {type(model).__name__}')
    return DAEModel(
        model.T,
        model.operator,
        model.mass,
        rhs=None if isinstance(model.rhs, ZeroOperator) else model.rhs,
        initial_data=model.initial_data,
        time_stepper=_converted_stepper(model),
        num_values=model.num_values,
        output_functional=model.output_functional,
        products=model.products,
        visualizer=model.visualizer,
        name=model.name,
    )


def is_transient(model: Model) -> bool:
    """Whether `model` is one that `as_dae_model` takes, and has an end time."""
    return hasattr(model, 'operator') and getattr(model, 'T', None) is not None


def keeps_its_steps(model: Model) -> bool:
    """Whether `as_dae_model` leaves the discrete solution as it is."""
    return isinstance(model.time_stepper, DAETimeStepper | None) or type(model.time_stepper) in _SAME_STEPS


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
