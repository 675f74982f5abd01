"""A fast/slow partition and its steps, suggested by a short trial run."""

import math
from dataclasses import dataclass

import numpy as np
from pymor.models.interface import Model

from pymor_mess.core.annotations import MuLike
from pymor_mess.core.arrays import as_columns
from pymor_mess.core.checks import abridged, check_positive
from pymor_mess.core.errors import InputError
from pymor_mess.models.conversion import as_dae_model
from pymor_mess.solvers.scales import physical_unknowns
from pymor_mess.timestepping.bdf import BDFTimeStepper
from pymor_mess.timestepping.control import ErrorControl
from pymor_mess.timestepping.inputs import waveforms_of
from pymor_mess.timestepping.interface import Problem, Steps
from pymor_mess.timestepping.multirate.partition import completed, structure_of
from pymor_mess.timestepping.multirate.stepper import MultirateTimeStepper
from pymor_mess.timestepping.resampling import Resampler

_TRIAL_STEPS, _SAMPLES, _WINDOWS = 128, 1024, 8
_LEVELS = 8  # macro steps of 2, 4, ... 256 samples are compared
_STEP_OVERHEAD = 10  # what a step costs besides its unknowns, counted in unknowns
_ERROR_PER_SWING = 0.4  # implicit Euler's relative error on a sine, per swing travelled in a step


@dataclass(frozen=True)
class Partition:
    """The `fast` unknowns with their `names`, the number `nt` of macro steps, and the `micro_steps` in each."""

    fast: tuple[int, ...]
    names: tuple[str, ...]
    nt: int
    micro_steps: int

    def __str__(self) -> str:
        return f'fast: {abridged(self.names)}; {self.nt} macro steps of {self.micro_steps} micro steps'

    def time_stepper(self) -> MultirateTimeStepper:
        return MultirateTimeStepper(self.nt, self.micro_steps, self.fast)


def suggest_partition(model: Model, mu: MuLike | None = None, *, tol: float = 1e-2, span: float = 0.1) -> Partition:
    """Find the fast unknowns and the step ratio from an adaptive run over the start of the transient.

    An unknown is slow if straight lines between macro steps follow it within `tol` of its swing. Of all such steps, the
    one with the least estimated work is taken. The result is an estimate: `reduce_model` measures the error.

    Parameters
    ----------
    model
        A `DAEModel` or an `InstationaryModel`.
    mu
        The parameter values of the trial run. The default is the nominal ones.
    tol
        The relative error to aim for.
    span
        The share of the transient that is simulated, counted from the start of the last delayed source.
    """
    return TrialRun(model, mu, tol, span).partition()


class TrialRun:
    """How much each unknown bends over steps of each length."""

    def __init__(self, model: Model, mu: MuLike | None, tol: float, span: float = 0.1) -> None:
        for name, value in (('tol', tol), ('span', span)):
            if check_positive(name, value) > 1:
                raise InputError(f'{name} must be at most 1, got {value!r}')
        stepper = BDFTimeStepper(_TRIAL_STEPS, 5, ErrorControl(float(np.clip(tol / 10, 1e-5, 1e-3))))
        model = as_dae_model(model).with_(time_stepper=stepper)
        self._problem, self._tol = model.problem(mu), tol
        self._end = self._problem.end
        for end in dict.fromkeys([min(_onset(self._problem) + span * self._end, self._end), self._end]):
            self._problem.end, activity = end, _Activity(model.order, end)
            for steps in model.steps(self._problem):
                activity.observe(steps)
            scales = physical_unknowns(self._problem).scales()
            scales.observe(activity.high - activity.low, True)
            self._bends = np.maximum.accumulate(activity.bends) * scales.weights
            if self._bends.max() > tol:
                break
        swings_per_second = (activity.travelled * scales.weights).max() * _WINDOWS / end
        self._micro_steps = self._end * _ERROR_PER_SWING * swings_per_second / tol

    def partition(self, slow_order: int | None = None) -> Partition:
        """The cheapest partition, if the slow part costs as much as `slow_order` unknowns; by default as all."""
        order = self._bends.shape[1]
        macro_steps = np.ceil(self._end / self._problem.end * _SAMPLES / 2 ** np.arange(1, _LEVELS + 1) - 1e-6)
        counts = (self._bends > self._tol).sum(axis=1)
        work = 2 * macro_steps * (min(slow_order or order, order) + _STEP_OVERHEAD)
        work += np.maximum(self._micro_steps, macro_steps) * (counts + _STEP_OVERHEAD)
        level = int(np.argmin(work))
        bends = self._bends[level]
        chosen = bends > self._tol
        if slow_order is not None:  # a reduced model keeps every fast unknown
            chosen[np.argsort(-bends)[2 * slow_order :]] = False
        chosen[np.argmax(bends)] = True
        unknowns, structure = physical_unknowns(self._problem), structure_of(self._problem)
        fast = np.flatnonzero(chosen if structure is None else completed(chosen, structure, unknowns.names))
        nt = int(macro_steps[level])
        names = tuple(unknowns.name(i) for i in fast.tolist())
        return Partition(tuple(fast.tolist()), names, nt, max(math.ceil(self._micro_steps / nt), 1))


class _Activity:
    """Streams a run. `bends[k]` is each unknown's largest distance from the chord over 2^(k + 1) samples.

    `travelled` is its total variation in each of a few windows, so that a quiet start does not dilute it.
    """

    def __init__(self, order: int, end: float) -> None:
        self._resampler, self._end = Resampler(np.linspace(0.0, end, _SAMPLES + 1)), end
        self._waiting = [np.zeros((0, order))] * _LEVELS
        self._last = np.zeros((0, order))
        self.bends, self.travelled = np.zeros((_LEVELS, order)), np.zeros((_WINDOWS, order))
        self.low, self.high = np.full(order, np.inf), np.full(order, -np.inf)

    def observe(self, steps: Steps) -> None:
        states = np.vstack([self._last, as_columns(steps.states).T])
        self._last = states[-1:]
        windows = np.ceil(steps.times[len(steps.times) + 1 - len(states) :] * _WINDOWS / self._end - 1e-9) - 1
        self.travelled += (np.arange(_WINDOWS)[:, None] == windows) @ abs(np.diff(states, axis=0))
        self.low, self.high = np.minimum(self.low, states.min(axis=0)), np.maximum(self.high, states.max(axis=0))
        new = as_columns(self._resampler.feed(*steps)[1]).T
        for level, waiting in enumerate(self._waiting):
            points = np.vstack([waiting, new])
            ends = points[::2]
            if not len(new):
                break
            chords = (ends[:-1] + ends[1:]) / 2
            bends = abs(points[1 : 2 * len(chords) : 2] - chords).max(axis=0, initial=0.0)
            self.bends[level] = np.maximum(self.bends[level], bends)
            self._waiting[level], new = points[2 * len(chords) :], ends[1:] if len(waiting) else ends


def _onset(problem: Problem) -> float:
    """When the last source that waits starts to move."""
    firsts = (waveform.corners(problem.end)[:1] for waveform in waveforms_of(problem.mu))
    return max([0.0, *(float(t) for first in firsts for t in first if t < problem.end)])
