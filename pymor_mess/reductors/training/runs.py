"""Training runs: one simulation of the full model, with the snapshots that a collector keeps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from pymor.parameters.base import Mu

from pymor_mess.core.arrays import as_columns
from pymor_mess.core.errors import InputError
from pymor_mess.core.stopwatch import Stopwatch
from pymor_mess.devices.stamping.assembler import RATE
from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.training.parameter_box import ParameterValues
from pymor_mess.reductors.training.reference import Reference
from pymor_mess.reductors.training.trajectory import Trajectory, record_trajectory, sample_times
from pymor_mess.reductors.training.work import unit_costs
from pymor_mess.solvers.scales import physical_unknowns
from pymor_mess.timestepping.interface import Steps

# An unknown that moves less than this share of the most active one of its kind is scaled as if it moved that much.
_QUIET_SHARE = 0.1


@dataclass(eq=False)
class TrainingRun:
    """One simulation of the full model. It travels between processes, so it holds a few states and not all.

    Attributes
    ----------
    mu
        The values of all parameters, and the input.
    output
        The model's own outputs; for a model without any, its states.
    states, state_times
        The kept snapshots, as columns, and their times. The first is x(0).
    peaks
        The largest |x(t) - x(0)| of each unknown.
    seconds
        The time that the model took.
    trajectory
        The outputs at every step.
    reference
        The truth against which `reduce_model` measures candidates at `mu`.
    """

    mu: Mu
    output: np.ndarray
    states: np.ndarray
    state_times: np.ndarray
    peaks: np.ndarray
    seconds: float
    trajectory: Trajectory
    reference: Reference | None = None

    @property
    def steps(self) -> int:
        """The number of time steps."""
        return self.trajectory.steps


#: Parameter values at which to simulate, or runs that were made already.
TrainingSet = Sequence[ParameterValues | TrainingRun] | np.ndarray


class Collector(Protocol):
    """Picks snapshots from a stream of steps."""

    def offer(self, times: np.ndarray, states: np.ndarray, seen: int) -> None:
        """Take a block of states, as columns, which follows `seen` earlier ones."""

    def kept(self) -> list[tuple[float, np.ndarray]]:
        """Hand over the times and the states that were kept, the initial one first."""


def collected_run(fom: DAEModel, mu: Mu, collector: Collector) -> TrainingRun:
    """Simulate once. The time that the collector takes does not count as the model's."""
    low = np.full(fom.order, np.inf)
    high = np.full(fom.order, -np.inf)
    seen = 0
    overhead = 0.0

    def observe(steps: Steps) -> None:
        nonlocal seen, overhead
        with Stopwatch() as watch:
            states = as_columns(steps.states)
            np.minimum(low, states.min(axis=1), out=low)
            np.maximum(high, states.max(axis=1), out=high)
            collector.offer(steps.times, states, seen)
        seen += len(steps.times)
        overhead += watch.seconds

    unit_costs(fom)  # found once, and not on the clock
    with Stopwatch() as watch:
        trajectory = record_trajectory(fom, mu, sample_times(fom, mu), observe)
        output = trajectory.at(fom.output_times(mu))
    kept = collector.kept()
    times = np.array([t for t, _ in kept])
    states = np.empty((fom.order, len(kept)), order='F')
    while kept:  # frees each as it goes
        _, state = kept.pop()
        states[:, len(kept)] = state
    peaks = np.maximum(high - states[:, 0], states[:, 0] - low)
    return TrainingRun(mu, output, states, times, peaks, watch.seconds - overhead, trajectory)


def checked_training_set(training_set: TrainingSet | None) -> TrainingSet:
    """The parameter values that a reductor was given; by default the nominal one."""
    if training_set is None:
        return [None]
    if not isinstance(training_set, list | tuple | np.ndarray) or not len(training_set):
        raise InputError(f'training_set must be a list of parameter values, got {training_set!r}')
    return training_set


def runs_of(
    fom: DAEModel, training_set: TrainingSet, simulate: Callable[[DAEModel, Mu], TrainingRun]
) -> list[TrainingRun]:
    """The run at each entry of a training set. An entry may be a run already."""
    return [mu if isinstance(mu, TrainingRun) else simulate(fom, fom.complete(mu)) for mu in training_set]


def references_of(runs: Sequence[TrainingRun]) -> list[Reference]:
    """The references of runs that `reduce_model` made."""
    references = [run.reference for run in runs if run.reference is not None]
    assert len(references) == len(runs)
    return references


def is_rate(fom: DAEModel) -> np.ndarray:
    """For each unknown, whether it is only the time derivative of another."""
    unknowns = physical_unknowns(fom)
    return np.array([quantity == RATE for quantity in unknowns.quantities])[unknowns.kinds]


class Excursions(Protocol):
    """The `states` and the `peaks` of a run, as a `TrainingRun` has them."""

    @property
    def states(self) -> np.ndarray: ...

    @property
    def peaks(self) -> np.ndarray: ...


def state_scales(fom: DAEModel, runs: Sequence[Excursions]) -> np.ndarray:
    """How far each unknown moves. A basis of the unscaled state would ignore currents beside voltages."""
    origin = runs[0].states[:, 0]
    peaks = np.max([run.peaks + abs(run.states[:, 0] - origin) for run in runs], axis=0)
    unknowns = physical_unknowns(fom)
    for kind, quantity in enumerate(unknowns.quantities):
        mine = unknowns.kinds == kind
        noise = max(1e-3 * quantity.floor, 1e-6 * abs(origin[mine]).max(initial=0))
        share = _QUIET_SHARE if quantity.share < 1 else 1.0
        peaks[mine] = np.maximum(peaks[mine], max(share * peaks[mine].max(initial=0), noise))
    return peaks
