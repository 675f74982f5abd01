"""The full model's residual along a reduced solution."""

from collections.abc import Callable, Iterator

import numpy as np
from pymor.core.base import ImmutableObject
from pymor.operators.interface import Operator
from pymor.parameters.base import Mu
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.core.errors import InputError
from pymor_mess.models.dae import DAEModel
from pymor_mess.timestepping.pymor_steps import LinearlyImplicitTimeStepper, NearestStepTimeStepper, forcing_at

_INDICATOR_TIMES = 24

#: Maps reduced states to the full model's.
Lift = Callable[[VectorArray], VectorArray]


def step_residuals(fom: DAEModel, rom: DAEModel, reconstruct: Lift, mu: Mu, count: int) -> Iterator[VectorArray]:
    """Run `rom` at the complete `mu`, and yield d/dt q + j - B u - F of `fom` at up to `count` of its steps.

    The derivative is that of the time-stepper's own formula, so the residual vanishes for a basis that is complete.
    """
    stepper = rom.time_stepper
    if isinstance(stepper, NearestStepTimeStepper):
        stepper = stepper.stepper
        rom = rom.with_(time_stepper=stepper)
    blocks = list(rom.steps(rom.problem(mu)))
    times, degrees = (np.concatenate([getattr(block, name) for block in blocks]) for name in ('times', 'degrees'))
    states = np.hstack([block.states.to_numpy() for block in blocks])
    for step in np.unique(np.linspace(1, len(times) - 1, count + 1).astype(int)[1:]):
        past = np.arange(step, step - degrees[step] - 1, -1)
        full = reconstruct(rom.solution_space.from_numpy(states[:, past]))
        state, t = full[0], times[step]
        if isinstance(stepper, LinearlyImplicitTimeStepper):
            state = full.lincomb(np.array([stepper.theta, 1 - stepper.theta]))
            t -= stepper.theta * (t - times[step - 1])
        now = mu.at_time(t)
        charges = fom.charge.apply(full, mu=now).lincomb(_slope_weights(times[past]))
        yield charges + fom.operator.apply(state, mu=now) - forcing_at(fom, now)


def _slope_weights(times: np.ndarray) -> np.ndarray:
    """The weights of the interpolating polynomial's derivative at the first time."""
    step = times[0] - times[1]
    powers = np.vander((times - times[0]) / step, increasing=True)
    return np.linalg.inv(powers)[1] / step


class ResidualIndicator(ImmutableObject):
    """The indicator sqrt(|e(0)|^2 + T mean |r|^2) for the error e of the states, from the residual r at a few steps.

    It tells where a model is worst, as a greedy search needs. It is no bound, and has the size of the error only if
    the operator is about as large as the `product`, in whose dual norm r is measured.
    """

    def __init__(self, fom: DAEModel, reconstruct: Lift, product: Operator | None) -> None:
        self.fom = fom
        self.reconstruct = reconstruct
        self.product = product

    def estimate_error(self, U: VectorArray, mu: Mu, model: DAEModel) -> np.ndarray:
        residuals = self.fom.operator.range.empty(reserve=_INDICATOR_TIMES)
        for residual in step_residuals(self.fom, model, self.reconstruct, mu, _INDICATOR_TIMES):
            residuals.append(residual)
        representatives = residuals if self.product is None else self.product.apply_inverse(residuals)
        square = model.end_time(mu) * representatives.pairwise_inner(residuals).mean()
        if self.fom.initial_data is not None and not self.fom.dc.settle:
            start = self.reconstruct(model.problem(mu).initial)
            square += (self.fom.initial_data.as_range_array(mu.at_time(0.0)) - start).norm2(self.product)[0]
        return np.sqrt([square])

    def estimate_output_error(self, U: VectorArray, mu: Mu, model: DAEModel) -> np.ndarray:
        raise InputError('this model has an indicator for the error of its states only: call estimate_error')
