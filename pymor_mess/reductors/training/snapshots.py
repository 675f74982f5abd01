"""Which snapshots a training run keeps: those that streaming MESS accepts, or every step."""

from typing import Any

import numpy as np
import scipy.sparse as sps
from pymor.parameters.base import Mu
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.algorithms.sampler import MESSSampler
from pymor_mess.models.dae import DAEModel
from pymor_mess.reductors.training.runs import TrainingRun, collected_run, is_rate
from pymor_mess.solvers.scales import physical_unknowns

_SKETCH_SIZE = 96
_FEW_SNAPSHOTS, _MOST_SNAPSHOTS, _MOST_ENTRIES = 150, 2000, 500_000_000
_MOST_STEPS, _MOST_STEP_ENTRIES = 1024, 200_000_000


def training_run(fom: DAEModel, mu: Mu, tol: float) -> TrainingRun:
    """Simulate once, and keep what MESS accepts at eps = 2 sqrt(tol): a span holds much more than the balls
    around its vectors. Short runs are sampled more finely, as long as that keeps few snapshots."""
    eps = float(np.clip(2 * np.sqrt(tol), 0.002, 0.08))
    return collected_run(fom, mu, _MESSCollector(fom, eps, _FEW_SNAPSHOTS))


def run_with_every_step(fom: DAEModel, mu: Mu) -> TrainingRun:
    """Simulate once, and keep every step, as a POD needs them."""
    return collected_run(fom, mu, _StepCollector(min(_MOST_STEPS, max(_MOST_STEP_ENTRIES // fom.order, 128))))


def run_without_snapshots(fom: DAEModel, mu: Mu) -> TrainingRun:
    """Simulate once, and keep only the initial state."""
    return collected_run(fom, mu, _StepCollector(1))


class _StepCollector:
    """Of a long run it keeps every second step, or every fourth, so that memory stays bounded."""

    def __init__(self, most: int) -> None:
        self._most, self._stride = most, 1
        self._kept: list[tuple[float, np.ndarray]] = []

    def offer(self, times: np.ndarray, states: np.ndarray, seen: int) -> None:
        self._kept += [(times[i], states[:, i].copy()) for i in range(-seen % self._stride, len(times), self._stride)]
        while len(self._kept) > self._most:
            self._kept, self._stride = self._kept[::2], 2 * self._stride

    def kept(self) -> list[tuple[float, np.ndarray]]:
        return self._kept


class _MESSCollector:
    """Keeps a state if MESS accepts it for any kind of unknown, or for the outputs.

    The samplers see a fixed random sketch of the state, which nearly keeps distances and makes their work negligible.
    """

    def __init__(self, fom: DAEModel, eps: float, few: int) -> None:
        unknowns, rng = physical_unknowns(fom), np.random.default_rng(0)
        rows, self._parts = np.zeros(fom.order, int), list[slice]()
        rates = is_rate(fom)
        for kind in np.unique(unknowns.kinds[~rates]):
            mine, start = np.flatnonzero(unknowns.kinds == kind), self._parts[-1].stop if self._parts else 0
            rows[mine] = start + rng.permutation(len(mine)) % _SKETCH_SIZE
            self._parts.append(slice(start, start + min(len(mine), _SKETCH_SIZE)))
        signs = rng.choice([-1.0, 1.0], fom.order) * ~rates
        self._sketch = sps.csc_array((signs, rows, np.arange(fom.order + 1)), (self._parts[-1].stop, fom.order))
        matrix: Any = getattr(fom.output_functional, 'matrix', None)
        if fom.dim_output and getattr(matrix, 'sparse', False) and fom.dim_output <= _SKETCH_SIZE:
            self._parts.append(slice(self._parts[-1].stop, self._parts[-1].stop + fom.dim_output))
            self._sketch = sps.csc_array(sps.vstack([self._sketch, matrix.terms[0]]))
        self._samplers = [MESSSampler(eps / 16) for _ in self._parts]
        self._eps, self._few = eps, few
        self._most = min(_MOST_SNAPSHOTS, max(_MOST_ENTRIES // fom.order, 100))
        self._kept: dict[int, tuple[float, np.ndarray]] = {}

    def offer(self, times: np.ndarray, states: np.ndarray, seen: int) -> None:
        origin = self._kept[0][1] if self._kept else states[:, 0]
        sketches = np.array([self._sketch @ (state - origin) for state in states.T]).T
        for sampler, part in zip(self._samplers, self._parts, strict=True):
            sampler.offer(NumpyVectorSpace.from_numpy(np.asfortranarray(sketches[part])))
            while len(sampler) > self._few and sampler.eps is not None and sampler.eps < 0.9 * self._eps:
                sampler.coarsen(2.0)
        while len(wanted := set().union(*(sampler.indices for sampler in self._samplers))) > self._most:
            max(self._samplers, key=len).coarsen(1.3)
        self._kept = {index: kept for index, kept in self._kept.items() if index in wanted}
        for i in sorted(index - seen for index in wanted if index >= seen):
            self._kept[seen + i] = times[i], states[:, i].copy()

    def kept(self) -> list[tuple[float, np.ndarray]]:
        return [self._kept.pop(index) for index in list(self._kept)]
