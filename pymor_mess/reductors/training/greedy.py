"""Residual-based greedy sampling (Hinze, Kunkel et al.), with validation at points that trained nothing.

The full model is simulated where the weighted residual is largest. That run first tests the reduced model, and trains
it only if the test fails. So the search stops on measured errors, and the estimate only says where to look.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from pymor.parameters.base import Mu

from pymor_mess.reductors.limits import search_limits
from pymor_mess.reductors.training.measuring import measure
from pymor_mess.reductors.training.parameter_box import ParameterBox
from pymor_mess.reductors.training.residual_estimate import ResidualEstimate, worst_points
from pymor_mess.reductors.training.runs import TrainingRun, references_of
from pymor_mess.reductors.training.search import CandidateSearch, Choice

_BATCH = 2  # fixed, so that results do not depend on the number of workers
_TEST_POINTS_PER_DIMENSION, _MOST_TEST_POINTS = 16, 64
_STAND_IN_VALIDATION = 3  # times as many points, since they are cheap
_GENERALISATION = 1.5  # a fresh point may be this much worse than the training, within the tolerance
_STALLED_ROUNDS = 4
_PROGRESS = 0.8  # an error that falls less than this has stalled


@dataclass(eq=False)
class Training:
    """A chosen model with the runs that trained it and those that tested it, and the `errors` at the latter.

    `history` has the figures of each greedy round.
    """

    choice: Choice
    training: list[TrainingRun]
    validation: list[TrainingRun]
    errors: list[float]
    history: list[dict[str, float]] = field(default_factory=list)


class GreedySampler:
    """Trains the methods of a `search` over a `box` of parameter values, to the tolerance `tol`."""

    def __init__(self, search: CandidateSearch, box: ParameterBox, tol: float) -> None:
        self._search = search
        self._box = box
        self._tol = tol
        self._rng = np.random.default_rng(0)
        self._test_points = box.test_points(min(_TEST_POINTS_PER_DIMENSION * box.dim, _MOST_TEST_POINTS), self._rng)
        self._search_rng = np.random.default_rng(1)  # apart, so that random points can be drawn ahead of their use
        self._spare: list[TrainingRun] = []  # at random points, from workers that would have been idle
        self._points: dict[TrainingRun, np.ndarray] = {}
        self._fom = search.trainers[0].fom

    def run(self) -> Training:
        """Train, test, and train on the worst test, until the tests pass or there is no more to gain."""
        training, validation = self._first_runs()
        history: list[dict[str, float]] = []
        while True:
            choice = self._search.choose(training)
            result = Training(choice, training, validation, self._errors_at(choice, validation), history)
            history.append({'training_runs': len(training), 'order': choice.measurement.candidate.rom.order})
            self._validate(result)
            history[-1]['error'] = max(result.errors)

            if self._passes(result) and self._holds_at_spare_runs(result):
                return result
            if choice.measurement.error > self._tol:  # it cannot even reproduce its training
                return result
            if _has_stalled(history) or len(training) + len(validation) >= search_limits().parameter_points:
                return result
            training.append(validation.pop(int(np.argmax(result.errors))))

    def _first_runs(self) -> tuple[list[TrainingRun], list[TrainingRun]]:
        """The two extreme corners train. Random points, which depend on no model, fill the workers from the start."""
        corners = np.array([[1.0], [0.0]]).repeat(self._box.dim, axis=1)
        runs = self._runs_at(np.vstack([corners, self._random_points(_BATCH)]), self._search.start)
        return runs[: len(corners)], runs[len(corners) :]

    def _validate(self, result: Training) -> None:
        """Test the model at the points with the largest estimates, and then at random ones, until it fails."""
        is_first_round = len(result.history) == 1  # then only random points are known, and they would train poorly
        if result.errors and not self._passes(result) and not is_first_round:
            return
        points, result.history[-1]['estimate'] = self._worst_points(result)
        self._test_on(self._runs_at(points, self._search.simulate), result)
        wanted = search_limits().validation_points * (1 if self._search.stand_in is None else _STAND_IN_VALIDATION)
        while self._passes(result) and len(result.validation) < wanted:
            self._test_on(self._random_runs(), result)

    def _worst_points(self, result: Training) -> tuple[np.ndarray, float]:
        measurement, trainer = result.choice
        known = np.array([self._points[run] for run in result.training + result.validation])
        estimate = ResidualEstimate(
            lambda point: trainer.residual(measurement.candidate, trainer.fom.complete(self._box.values(point))),
            known,
            measurement.errors + result.errors,
        )
        return worst_points(estimate, self._test_points, known, _BATCH, self._box, self._search_rng)

    def _runs_at(self, points: np.ndarray, simulate: Callable[[Sequence[Mu]], list[TrainingRun]]) -> list[TrainingRun]:
        """The runs at `points`. Workers that these leave idle simulate the next random points meanwhile."""
        workers = len(self._search.pool)
        usable = search_limits().parameter_points - len(self._points) - len(points)
        ahead = 0 if self._spare else max(min(-len(points) % workers, usable), 0)
        points = np.vstack([points, self._random_points(ahead)])
        runs = simulate([self._fom.complete(self._box.values(point)) for point in points])
        self._points.update(zip(runs, points, strict=True))
        self._spare += runs[len(runs) - ahead :]
        return runs[: len(runs) - ahead]

    def _random_runs(self) -> list[TrainingRun]:
        """The runs at the next batch of random points."""
        runs, self._spare = self._spare[:_BATCH], self._spare[_BATCH:]
        if len(runs) < _BATCH:
            runs += self._runs_at(self._random_points(_BATCH - len(runs)), self._search.simulate)
        return runs

    def _holds_at_spare_runs(self, result: Training) -> bool:
        """Test on the runs that are left. Only a miss of the tolerance itself makes the model depend on the pool."""
        self._test_on(self._spare, result)
        self._spare = []
        return max(result.errors) <= self._tol

    def _test_on(self, runs: list[TrainingRun], result: Training) -> None:
        result.validation += runs
        result.errors += self._errors_at(result.choice, runs)

    def _passes(self, result: Training) -> bool:
        allowed = max(self._search.goal.acceptable, _GENERALISATION * result.choice.measurement.error)
        return max(result.errors) <= min(allowed, self._tol)

    def _random_points(self, count: int) -> np.ndarray:
        return self._rng.random((count, self._box.dim))

    def _errors_at(self, choice: Choice, runs: list[TrainingRun]) -> list[float]:
        measurements = [measure(choice.measurement.candidate, [reference]) for reference in references_of(runs)]
        self._search.work += sum(measurement.work for measurement in measurements)
        return [measurement.error for measurement in measurements]


def _has_stalled(history: list[dict[str, float]]) -> bool:
    if len(history) <= _STALLED_ROUNDS:
        return False
    before, *since = (entry['error'] for entry in history[-_STALLED_ROUNDS - 1 :])
    return math.isfinite(before) and min(since) >= _PROGRESS * before
