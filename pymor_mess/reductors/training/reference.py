"""The truth against which reduced models are measured.

Under error control the truth is the solution of the equations. The full model's steps are tightened until two runs
agree, and what is left of their difference is added to every measured error. With fixed steps the truth is the
model's own discrete solution.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pymor.core.exceptions import InversionError
from pymor.models.interface import Model
from pymor.parameters.base import Mu

from pymor_mess.algorithms.output_error import deviations, envelope, output_swings
from pymor_mess.core.arrays import as_columns
from pymor_mess.core.errors import InputError
from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.training.step_control import is_adaptive, rescaled
from pymor_mess.reductors.training.trajectory import MOST_VALUES, Trajectory, record_trajectory
from pymor_mess.timestepping.interface import DAETimeStepper

_TIGHTER_RTOL, _MORE_STEPS = 0.1, 1.5  # from one run to the next
_TIGHTEST_RTOL = 1e-11  # beyond this, round-off decides
_REMAINING_SHARE = 2 / 3  # of two runs' difference, the error of the tighter one if it is 2.5 times as accurate
_LEAST_GAIN = 1.5  # a difference that shrinks less than this, twice, will not be mended by the steps
_DIFFERENCE_SHARE = 0.28  # of the target, within which two runs agree

# Two accurate runs differ by a whole jump if they place it a moment apart. So times are no closer than a share of the
# run, or of a row's interval.
_FINEST_SHARE_OF_RUN, _FINEST_SHARE_OF_ROW = 2.0**-16, 2.0**-4
_TIMES_PER_STEP = 2
_TIMES_PER_STEP_WITH_SHIFTS = 16  # shifted values are interpolated linearly


class Target(NamedTuple):
    """An error, relative to the swings, that remains after shifts in time by up to `shift` seconds."""

    error: float
    shift: float


@dataclass(frozen=True, eq=False)
class Reference:
    """The true outputs at one parameter value, as the columns of `values`.

    Attributes
    ----------
    times, is_row
        The times, and which of them the model prints. There the error is relative to the swing of the printed values,
        and elsewhere to that of the whole run.
    names
        Those of the outputs. Without any, `values` holds states, which share one swing.
    shift
        The shift in time that a measurement allows.
    uncertainty, unshifted_uncertainty
        The estimated error of `values` itself: after shifts by up to `own_shift`, and without any.
    stepper, work
        The time-stepper that gave `values`, and the work of its run.
    sufficient_stepper, sufficient_steps
        The loosest time-stepper tried whose error is well within the target, and its number of steps.
    simulations, total_work
        The number and the work of all runs that it took.
    """

    mu: Mu
    times: np.ndarray
    values: np.ndarray
    is_row: np.ndarray
    names: tuple[str, ...]
    shift: float
    stepper: DAETimeStepper | None
    work: float
    sufficient_stepper: DAETimeStepper | None
    sufficient_steps: int
    total_work: float
    simulations: int = 1
    uncertainty: float = 0.0
    unshifted_uncertainty: float = 0.0
    own_shift: float = 0.0

    def distance(self, values: np.ndarray, shift: float) -> float:
        """The error of outputs at all `times`, without the reference's own."""
        error = float((deviations(self.values, values, self.times, shift) / self._scales(slice(None))).max())
        return error if math.isfinite(error) else math.inf

    def partial_distance(self, values: np.ndarray, part: slice | np.ndarray) -> float:
        """A lower bound of `distance`, from the outputs at a `part` of the times. Without a shift it is exact there."""
        low, high = self._envelope
        outside = np.maximum(low[:, part] - values, values - high[:, part])
        error = float((outside / self._scales(part)).max(initial=0))
        return error if math.isfinite(error) else math.inf

    @cached_property
    def _envelope(self) -> tuple[np.ndarray, np.ndarray]:
        return envelope(self.values, self.times, self.shift)

    @cached_property
    def _swings(self) -> list[np.ndarray]:
        parts = self.values[:, self.is_row], self.values
        return [output_swings(part if self.names else part.reshape(1, -1), self.names)[:, None] for part in parts]

    def _scales(self, part: slice | np.ndarray) -> np.ndarray:
        return np.where(self.is_row[part], *self._swings)


def find_reference(model: DAEModel, mu: Mu, first: Trajectory, target: Target) -> Reference:
    """The reference for `target`, from the `first` run at the model's own steps and as many tighter ones as needed."""
    if not is_adaptive(model.time_stepper):
        return _reference_from(model, mu, first, target.shift)
    samples = _compared_times(model, mu, first, target.shift)
    best = None
    looser_model, looser = model, first
    simulations, total_work, stalls = 1, first.work, 0
    while stalls < 2:
        stepper = rescaled(looser_model.time_stepper, _TIGHTER_RTOL, _MORE_STEPS)
        tighter_model = model.with_(time_stepper=stepper)
        try:
            tighter = record_trajectory(tighter_model, mu, samples)
        except InversionError:
            break
        simulations += 1
        total_work += tighter.work
        reference = _checked_reference(tighter_model, mu, tighter, looser_model, looser, target)
        if best is not None and _LEAST_GAIN * reference.uncertainty > best.uncertainty:
            stalls += 1
        if best is None or reference.uncertainty < best.uncertainty:
            best = reference
        runs_agree = reference.uncertainty <= _REMAINING_SHARE * _DIFFERENCE_SHARE * target.error
        if runs_agree or stepper.control.rtol <= _TIGHTEST_RTOL:
            break
        looser_model, looser = tighter_model, tighter
    if best is None:  # no tighter run converges, so a looser one must show the error
        looser_model = model.with_(time_stepper=rescaled(model.time_stepper, 1 / _TIGHTER_RTOL, 1 / _MORE_STEPS))
        looser = record_trajectory(looser_model, mu, samples)
        own = record_trajectory(model, mu, samples)
        best = _checked_reference(model, mu, own, looser_model, looser, target)
        best = replace(best, sufficient_stepper=model.time_stepper, sufficient_steps=first.steps)
        simulations += 2
        total_work += looser.work + own.work
    return replace(best, simulations=simulations, total_work=total_work)


def foreign_reference(original: Model, model: DAEModel, mu: Mu, first: Trajectory, shift: float) -> Reference:
    """The results of a pyMOR model whose time-stepper its conversion `model` cannot reproduce."""
    values = original.output(mu) if model.dim_output else as_columns(original.solve(mu))
    rows = model.output_times(mu)
    times = first.times if rows is None else rows
    if values.shape[1] != len(times):
        raise InputError(f'{original.time_stepper.name} takes other steps than it estimates: give the model num_values')
    reference = _reference_from(model, mu, replace(first, times=times, values=values, degrees=None), shift)
    return replace(reference, simulations=2, total_work=2 * first.work)


def _checked_reference(
    model: DAEModel, mu: Mu, trajectory: Trajectory, looser_model: DAEModel, looser: Trajectory, target: Target
) -> Reference:
    """The reference from `trajectory`, with the uncertainty that its difference from a `looser` run shows."""
    reference = _reference_from(model, mu, trajectory, target.shift)
    values = looser.at(reference.times)
    # A run resolves a kink within a step only if it is asked for a time there. Shifts need its whole curve, though.
    if looser.degrees is not None and not target.shift:
        is_known = reference.is_row | np.isin(reference.times, looser.times)
        values = np.where(is_known, values, reference.values)
    allowed_shift = _DIFFERENCE_SHARE * target.shift
    return replace(
        reference,
        sufficient_stepper=looser_model.time_stepper,
        sufficient_steps=looser.steps,
        uncertainty=_REMAINING_SHARE * reference.distance(values, allowed_shift),
        unshifted_uncertainty=_REMAINING_SHARE * reference.distance(values, 0.0),
        own_shift=_REMAINING_SHARE * allowed_shift,
    )


def _reference_from(model: DAEModel, mu: Mu, trajectory: Trajectory, shift: float) -> Reference:
    rows = model.output_times(mu)
    if rows is None:
        rows = trajectory.times
    times = np.union1d(rows, trajectory.times)
    return Reference(
        mu=mu,
        times=times,
        values=trajectory.at(times),
        is_row=np.isin(times, rows),
        names=model.output_names,
        shift=shift,
        stepper=model.time_stepper,
        work=trajectory.work,
        sufficient_stepper=model.time_stepper,
        sufficient_steps=trajectory.steps,
        total_work=trajectory.work,
    )


def _compared_times(model: DAEModel, mu: Mu, first: Trajectory, shift: float) -> np.ndarray:
    """The printed times, and a few in each step of the `first` run: those are dense wherever something happens."""
    rows = model.output_times(mu)
    if rows is None or first.degrees is None:
        return first.times
    count = _TIMES_PER_STEP_WITH_SHIFTS if shift else _TIMES_PER_STEP
    count = max(min(count, MOST_VALUES // first.values.size), 1)
    sizes = np.diff(first.times)
    times = first.times[1:, None] - sizes[:, None] * np.arange(count) / count

    finest = min(_FINEST_SHARE_OF_RUN * first.times[-1], _FINEST_SHARE_OF_ROW * (rows[1] - rows[0]))
    is_long = sizes >= 2 * finest
    on_grid = (np.floor(times[~is_long] / finest) + 0.5) * finest  # off the round times, where sources have corners
    return np.unique(np.concatenate([[0.0], rows, times[is_long].ravel(), on_grid[on_grid < first.times[-1]]]))
