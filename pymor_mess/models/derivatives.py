"""Derivatives of a transient by its parameters, from extrapolated central differences.

Differences of whole runs follow all that a parameter can move: the operating point, the edges of sources, the moments
at which devices switch, and the end time. The runs are made at tight tolerances, and the step is shortened until two
differences agree.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from pymor.algorithms.timestepping import TimeStepper
from pymor.models.interface import Model, OutputDMuResult
from pymor.parameters.base import Mu
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.core.errors import AccuracyWarning, ConvergenceError, InputError
from pymor_mess.core.expressions import bindings_of
from pymor_mess.solvers.newton import Newton
from pymor_mess.timestepping.bdf import BDFTimeStepper
from pymor_mess.timestepping.inputs import WaveformInput, waveforms_of
from pymor_mess.timestepping.resampling import MAX_DEGREE, Resampler

_STEP_RTOLS = 1e-9, 1e-7  # the second is for models that do not converge at the first
_FIRST_STEP = 2e-3  # relative to the parameter's value
_SHORTENING = 4
_MOST_SHORTENINGS = 6
_AGREEMENT, _POOR_AGREEMENT = 1e-3, 1e-2
_NOISE = 1e-8  # of the results; a change this small says nothing
# A parameter at zero has no size of its own. Its step is one that changes the results by a share between these.
_SMALL_CHANGE, _LARGE_CHANGE = 1e-5, 2e-2
_MOST_DECADES = 18

#: The results of a run at a value of one parameter entry.
Results = Callable[[float], VectorArray]


def compute_derivatives(model: Model, quantities: set[Any], data: dict[Any, Any], mu: Mu) -> None:
    """Move the derivatives among `quantities` to `data`, as `Model._compute` does. `model` is a `DAEModel`."""
    of_states = {quantity for quantity in quantities if isinstance(quantity, tuple)}
    if not of_states and 'output_d_mu' not in quantities:
        return
    shares = None
    if model.num_values is None:  # the results come at the steps of the run at `mu`
        shares = model.record(mu)['times'] / model.end_time(mu)
    for quantity in of_states:
        data[quantity] = _derivative(model, mu, quantity[1:], shares, of_states=True)
    if 'output_d_mu' in quantities:
        data['output_d_mu'] = OutputDMuResult(
            {entry: _derivative(model, mu, entry, shares, of_states=False).to_numpy() for entry in entries_of(model)}
        )
    quantities -= {*of_states, 'output_d_mu'}


def entries_of(model: Model) -> list[tuple[str, int]]:
    """The name and the index of each entry of the model's parameters."""
    return [(name, index) for name, size in model.parameters.items() for index in range(size)]


def _derivative(
    model: Model, mu: Mu, entry: tuple[str, int], shares: np.ndarray | None, of_states: bool
) -> VectorArray:
    name, index = entry
    if name not in mu:
        raise InputError(f'{name} is given as a function of time, so there is no derivative by it')
    value = float(mu[name][index])
    steppers = [_tightened(model.time_stepper, rtol) for rtol in _STEP_RTOLS]
    for stepper in [*steppers, model.time_stepper]:
        results = _results_by_entry(model.with_(time_stepper=stepper), mu, entry, shares, of_states)
        try:
            derivative, disagreement = _extrapolated_difference(results, value, of_states)
            break
        except ConvergenceError:
            if stepper is model.time_stepper:
                raise
    if disagreement > _POOR_AGREEMENT:
        message = (
            f'the derivative by {name} is uncertain by about {disagreement:.0%}: the results do not depend smoothly '
            'on it, as where a jump moves'
        )
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return derivative


def _tightened(stepper: TimeStepper, rtol: float) -> TimeStepper:
    """Fixed steps stay as they are, since their discrete solution is the one to differentiate."""
    if not isinstance(stepper, BDFTimeStepper):
        return stepper
    if stepper.control is None:
        solver = stepper.solver or Newton()
        return stepper.with_(solver=replace(solver, rtol=min(solver.rtol, rtol / 100)))
    control = replace(stepper.control, rtol=min(stepper.control.rtol, rtol), corner_slack=1.0)
    return stepper.with_(control=control, order=MAX_DEGREE, solver=None)


def _results_by_entry(
    model: Model, mu: Mu, entry: tuple[str, int], shares: np.ndarray | None, of_states: bool
) -> Results:
    @cache
    def results(value: float) -> VectorArray:
        with warnings.catch_warnings(action='ignore', category=AccuracyWarning):
            problem = model.problem(_moved(model, mu, entry, value))
            if shares is not None:
                problem.output_times = shares * problem.end
            resampler = Resampler(problem.output_times)
            found = (model.solution_space if of_states else model.output_functional.range).empty()
            for steps in model.steps(problem):
                values = steps.states if of_states else model.outputs_of(steps.states, steps.times, problem.mu)
                found.append(resampler.feed(steps.times, values, steps.degrees)[1])
        return found

    return results


def _moved(model: Model, mu: Mu, entry: tuple[str, int], value: float) -> Mu:
    """`mu` with one entry changed. The sources that follow their own waveforms change with it."""
    name, index = entry
    values = np.array(mu[name], float)
    values[index] = value
    moved = mu.with_(**{name: values})
    given = waveforms_of(mu)
    if model.sources is None or not given:
        return moved
    before, after = (model.sources.bind(bindings_of(point)).waveforms for point in (mu, moved))
    waveforms = tuple(new if used == old else used for used, old, new in zip(given, before, after, strict=True))
    return moved.with_(input=WaveformInput(waveforms))


def _extrapolated_difference(results: Results, value: float, of_states: bool) -> tuple[VectorArray, float]:
    """The derivative, and the relative disagreement of the two differences that it comes from."""

    def sizes(U: VectorArray) -> np.ndarray:
        """Each output is judged alone, and the states as a whole."""
        return np.linalg.norm(U.norm()[None] if of_states else U.to_numpy(), axis=1)

    step = _FIRST_STEP * abs(value) if value else _step_from_zero(results, sizes)
    coarse, size = _difference(results, value, step)
    best = coarse, np.inf
    for _ in range(_MOST_SHORTENINGS):
        step /= _SHORTENING
        fine, _ = _difference(results, value, step)
        resolved = np.maximum(sizes(fine), _NOISE / _AGREEMENT * sizes(size) / step)
        disagreement = (sizes(fine - coarse) / np.where(resolved > 0, resolved, 1.0)).max(initial=0)
        if disagreement < best[1]:
            best = fine + (fine - coarse) * (1 / (_SHORTENING**2 - 1)), disagreement
        noise_has_taken_over = disagreement > _SHORTENING * best[1]
        if disagreement <= _AGREEMENT or noise_has_taken_over:
            break
        coarse = fine
    return best


def _difference(results: Results, value: float, step: float) -> tuple[VectorArray, VectorArray]:
    """A difference quotient of second order, and the results nearby. At the end of a valid range it is one-sided."""
    with suppress(InputError):
        return (results(value + step) - results(value - step)) * (0.5 / step), results(value + step)
    try:
        results(value + step)
    except InputError:
        step = -step
    near, far = (results(value + count * step) - results(value) for count in (1, 2))
    return (near * 4.0 - far) * (0.5 / step), results(value)


def _step_from_zero(results: Results, sizes: Callable[[VectorArray], np.ndarray]) -> float:
    size = sizes(results(0.0))

    def change(step: float) -> float:
        try:
            changes = sizes(results(step) - results(0.0))
        except (ConvergenceError, InputError):
            return np.inf
        return (changes[size > 0] / size[size > 0]).max(initial=0)

    if not size.any():  # nothing to compare with
        return _FIRST_STEP
    steps = _FIRST_STEP * 10.0 ** np.arange(_MOST_DECADES)
    if change(_FIRST_STEP) < _SMALL_CHANGE:
        return next((step for step in steps if _SMALL_CHANGE <= change(step) < np.inf), _FIRST_STEP)
    return next((step for step in _FIRST_STEP**2 / steps if change(step) <= _LARGE_CHANGE), _FIRST_STEP)
