"""Measuring candidates against full simulations, and picking the smallest that is accurate enough."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from pymor.core.exceptions import InversionError

from pymor_mess.algorithms.output_error import output_error, output_swings
from pymor_mess.core.arrays import as_columns
from pymor_mess.core.errors import AccuracyWarning, ConvergenceError
from pymor_mess.core.stopwatch import Stopwatch
from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.training.candidate import Candidate
from pymor_mess.reductors.training.runs import TrainingRun
from pymor_mess.timestepping.interface import Steps
from pymor_mess.timestepping.resampling import Resampler

_PATIENCE = 8  # candidates in a row that may fail to gain a fifth, once one has been within ten times the tolerance
_STEP_ALLOWANCE = 8  # times the full model's steps


@dataclass(eq=False)
class Sized:
    """A candidate, its error at each training run, and the candidates that would have followed it."""

    candidate: Candidate
    errors: list[float]
    larger: Iterator[Candidate]

    @property
    def error(self) -> float:
        return max(self.errors)


@contextmanager
def quiet_trial() -> Iterator[None]:
    """Silence what a poor candidate warns of. Its measured error speaks for it."""
    with warnings.catch_warnings(action='ignore', category=AccuracyWarning), np.errstate(all='ignore'):
        yield


def measure(candidate: Candidate, run: TrainingRun, give_up: float = math.inf) -> tuple[float, float]:
    """The candidate's error against `run`, and its run time. Both are infinite if it fails or passes `give_up`."""
    rom = candidate.rom
    try:
        with quiet_trial(), Stopwatch() as watch:
            data = rom.record(run.mu, solution=not rom.dim_output, observer=_Referee(rom, run, give_up).observe)
    except InversionError:
        return math.inf, math.inf
    if data['times'].shape != run.output.shape[1:]:
        return math.inf, math.inf
    if rom.dim_output:
        return output_error(run.output, data['output'], rom.output_names), watch.seconds
    states = candidate.reconstruct(as_columns(data['solution']))
    return output_error(run.output.reshape(1, -1), states.reshape(1, -1)), watch.seconds


class _Referee:
    """Ends a run that crawls on tiny steps, as an unstable model can for ever, or whose error is too large already."""

    def __init__(self, rom: DAEModel, run: TrainingRun, give_up: float) -> None:
        adaptive = getattr(rom.time_stepper, 'control', None) is not None
        self._steps_left = _STEP_ALLOWANCE * run.steps + 2000 if adaptive and run.steps else math.inf
        self._rom, self._run, self._compared = rom, run, 0
        self._allowed = None
        if math.isfinite(give_up) and rom.dim_output and rom.num_values == run.output.shape[1]:
            self._allowed = give_up * output_swings(run.output, rom.output_names)[:, None]
            self._resampler = Resampler(rom.output_times(run.mu))

    def observe(self, steps: Steps) -> None:
        self._steps_left -= len(steps.times)
        if self._steps_left < 0:
            raise ConvergenceError('too many steps')
        if self._allowed is not None:
            outputs = self._rom.outputs_of(steps.states, steps.times, self._run.mu)
            found = self._resampler.feed(steps.times, outputs, steps.degrees)[1].to_numpy()
            expected = self._run.output[:, self._compared : self._compared + found.shape[1]]
            self._compared += found.shape[1]
            if (abs(found - expected) > self._allowed).any():
                raise ConvergenceError('worse than an earlier candidate')


def smallest_accurate(candidates: Iterator[Candidate], runs: Sequence[TrainingRun], target: float, tol: float) -> Sized:
    """The first candidate within `target` at all runs. If there is none, the first within `tol`, or else the best."""
    best, first_within, stalled = None, None, 0
    for candidate in candidates:
        errors: list[float] = []
        for run in reversed(runs):  # the newest run is the likeliest to rule the candidate out
            errors.insert(0, measure(candidate, run, math.inf if best is None else best.error)[0])
            if best is not None and errors[0] >= best.error:
                break
        sized = Sized(candidate, errors, candidates)
        if sized.error <= target:
            return sized
        near = best is not None and best.error < 10 * tol
        stalled = stalled + 1 if best is not None and near and sized.error > 0.8 * best.error else 0
        if best is None or sized.error < best.error:
            best = sized
            first_within = first_within or (sized if sized.error <= tol / 2 else None)
        if stalled >= (_PATIENCE if best.error > tol else _PATIENCE // 2):
            break
    if best is None:
        raise ConvergenceError('the method found no reduced model')
    return first_within or best
