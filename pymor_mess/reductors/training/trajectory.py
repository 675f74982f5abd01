"""The outputs of one run at all times, and not only at the printed ones."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from pymor.parameters.base import Mu
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.core.arrays import as_columns
from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.training.work import unit_costs
from pymor_mess.timestepping.interface import Problem, Steps
from pymor_mess.timestepping.resampling import Resampler

#: The most values that are stored of one run.
MOST_VALUES = 20_000_000
_STEPS_PER_BASE_STEP = 4  # as many as a run under tight error control is expected to take


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The outputs of a run, or the states of a model that has none, as the columns of `values`.

    `times` and `degrees` are those of the accepted `Steps`. A run with too many values to store is sampled instead, and
    has no `degrees`. `steps` is their number, and `work` what the run cost.
    """

    times: np.ndarray
    values: np.ndarray
    degrees: np.ndarray | None
    steps: int
    work: float

    def at(self, times: np.ndarray | None) -> np.ndarray:
        """The values at these times, by the time-stepper's own polynomials. A sampled run knows only its samples."""
        if times is None:
            return self.values
        if self.degrees is None:
            return self.values[:, np.searchsorted(self.times, times)]
        values = NumpyVectorSpace.from_numpy(self.values)
        return Resampler(times).feed(self.times, values, self.degrees)[1].to_numpy()


def sample_times(model: DAEModel, mu: Mu) -> np.ndarray | None:
    """The times at which to sample a run whose steps hold too many values, or else `None`."""
    rows = model.output_times(mu)
    if rows is None or model.time_stepper is None:
        return None
    end = model.end_time(mu)
    affordable = MOST_VALUES // (model.dim_output or model.order)
    if _STEPS_PER_BASE_STEP * model.time_stepper.estimate_time_step_count(0, end) <= affordable:
        return None
    between = np.linspace(0, end, max(affordable // _STEPS_PER_BASE_STEP - len(rows), 0))
    return np.union1d(rows, between)


def record_trajectory(
    model: DAEModel, mu: Mu, samples: np.ndarray | None, observer: Callable[[Steps], None] | None = None
) -> Trajectory:
    """Run `model`, and keep its outputs at every step, or at the `samples`. The `observer` sees each block of steps."""
    problem = model.problem(mu)
    if samples is not None:
        problem.output_times = samples
    times, values, degrees = [], [], []
    for steps, block_times, block_values in stream_outputs(model, problem, samples):
        times.append(block_times)
        values.append(block_values)
        degrees.append(steps.degrees)
        if observer is not None:
            observer(steps)
    count = sum(map(len, degrees))
    work = unit_costs(model).of_run(count, problem.statistics)
    all_degrees = np.concatenate(degrees) if samples is None else None
    return Trajectory(np.concatenate(times), np.hstack(values), all_degrees, count, work)


def stream_outputs(
    model: DAEModel, problem: Problem, times: np.ndarray | None
) -> Iterator[tuple[Steps, np.ndarray, np.ndarray]]:
    """Yield each block of steps, those of `times` that it reaches, and the outputs there, or else the states."""
    resampler = Resampler(times)
    for steps in model.steps(problem):
        outputs = model.outputs_of(steps.states, steps.times, problem.mu) if model.dim_output else steps.states
        reached, values = resampler.feed(steps.times, outputs, steps.degrees)
        yield steps, reached, as_columns(values)
