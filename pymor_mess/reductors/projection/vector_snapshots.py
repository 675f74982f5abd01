"""Snapshots that stay VectorArrays, so that a distributed model's are never gathered."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from pymor.parameters.base import Mu
from pymor.vectorarrays.interface import VectorArray, VectorSpace

from pymor_mess.algorithms.sampler import MESSSampler
from pymor_mess.core.arrays import as_columns
from pymor_mess.core.stopwatch import Stopwatch
from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.training.runs import TrainingRun
from pymor_mess.reductors.training.trajectory import record_trajectory, sample_times
from pymor_mess.timestepping.interface import Steps

# MESS starts at the finest radius, and doubles it up to the coarsest for as long as it keeps more than a few snapshots.
_FINEST_EPS, _COARSEST_EPS = 1.25e-3, 2e-2
_FEW_SNAPSHOTS = 150


@dataclass(eq=False)
class VectorSnapshots:
    """States at the `state_times` of a run of so many `steps`. `mu` is `None` if the parameter values are not known.

    For a model on NumPy they also have the `states` and the `peaks` of a `TrainingRun`.
    """

    mu: Mu | None
    vectors: VectorArray
    state_times: np.ndarray
    steps: int

    @cached_property
    def states(self) -> np.ndarray:
        return self.vectors.to_numpy()

    @cached_property
    def peaks(self) -> np.ndarray:
        return abs(self.states - self.states[:, :1]).max(axis=1)


@dataclass(eq=False)
class VectorRun(TrainingRun):
    """A training run whose snapshots are its `vectors`. `states` holds the first alone."""

    vectors: VectorArray = field(kw_only=True)


Run = TrainingRun | VectorSnapshots


def vectors_of(run: Run, space: VectorSpace) -> VectorArray:
    """The snapshots of a run, in the model's `space`."""
    return run.vectors if isinstance(run, VectorSnapshots | VectorRun) else space.from_numpy(run.states)


class VectorCollector:
    """Keeps the states that streaming MESS accepts."""

    def __init__(self) -> None:
        self._sampler = MESSSampler(_FINEST_EPS)
        self._times: list[float] = []

    def offer(self, times: np.ndarray, states: VectorArray) -> None:
        sampler = self._sampler
        self._times += times.tolist()
        sampler.offer(states)
        while len(sampler) > _FEW_SNAPSHOTS and (sampler.eps or 0) < 0.9 * _COARSEST_EPS:
            sampler.coarsen(2.0)

    def snapshots(self, mu: Mu | None) -> VectorSnapshots:
        return VectorSnapshots(
            mu, self._sampler.snapshots, np.array(self._times)[self._sampler.indices], len(self._times)
        )


def simulated_snapshots(fom: DAEModel, mu: Mu) -> VectorSnapshots:
    """Simulate once."""
    collector = VectorCollector()
    for steps in fom.steps(fom.problem(mu)):
        collector.offer(steps.times, steps.states)
    return collector.snapshots(mu)


def initial_snapshot(fom: DAEModel, mu: Mu) -> VectorSnapshots:
    """The start of a run, which is all that a model needs whose terms are all projected exactly."""
    problem = fom.problem(mu)
    steps = 1 if fom.time_stepper is None else fom.time_stepper.estimate_time_step_count(0, problem.end)
    return VectorSnapshots(mu, problem.initial, np.zeros(1), steps + 1)


def vector_run(fom: DAEModel, mu: Mu) -> VectorRun:
    """Simulate once, and keep the outputs too, as `reduce_model` needs them."""
    collector = VectorCollector()

    def observe(steps: Steps) -> None:
        collector.offer(steps.times, steps.states)

    with Stopwatch() as watch:
        trajectory = record_trajectory(fom, mu, sample_times(fom, mu), observe)
    kept = collector.snapshots(mu)
    first = as_columns(kept.vectors[0])
    output = trajectory.at(fom.output_times(mu))
    peaks = np.zeros(len(first))
    return VectorRun(mu, output, first, kept.state_times, peaks, watch.seconds, trajectory, vectors=kept.vectors)
