"""Residual-based greedy sampling (Hinze, Kunkel et al.), with validation at points that trained nothing.

The full model is simulated where the weighted residual is largest. That run first tests the reduced model, and trains
it only if the test fails. So the search stops on measured errors, and the indicator only says where to look.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pymor.core.exceptions import InversionError
from pymor.parallel.dummy import dummy_pool
from pymor.tools.progress import track

from pymor_mess.reductors.training.parameter_box import ParameterBox
from pymor_mess.reductors.training.runs import TrainingRun
from pymor_mess.reductors.training.sizing import Sized, measure, quiet_trial, smallest_accurate
from pymor_mess.reductors.training.trainer import Trainer

# Shares of the tolerance. What remains is the margin for the points that nobody simulated.
_TRAINING_SHARE, _VALIDATION_SHARE = 0.2, 0.5
_BATCH = 2  # fixed, so that results do not depend on the number of workers
_VALIDATION_POINTS, _MOST_SIMULATIONS, _PATIENCE = 4, 40, 4
_SURROGATE_FROM_DIM, _SURROGATE_POINTS = 5, 2048
_LOG_FAILED = 20.0


@dataclass(eq=False)
class GreedyResult:
    """The reduced model with its `training` and `validation` runs, and the `errors` at the latter."""

    sized: Sized
    training: list[TrainingRun]
    validation: list[TrainingRun]
    errors: list[float]
    simulations: int
    history: list[dict[str, Any]] = field(default_factory=list)


class GreedySampler:
    """Trains `trainer`'s method over `box`. Full simulations run on `pool`, a pyMOR `WorkerPool`."""

    def __init__(self, trainer: Trainer, box: ParameterBox, pool: Any = None) -> None:
        self._trainer, self._box, self._pool = trainer, box, dummy_pool if pool is None else pool
        self._rng = np.random.default_rng(0)
        self._test = box.test_points(min(16 * box.dim, 64), self._rng)
        self._points: dict[TrainingRun, np.ndarray] = {}

    def run(self) -> GreedyResult:
        tol = self._trainer.tol
        remote = self._pool.push(self._trainer)
        # Random points for validation do not depend on any model, so they fill the workers from the start.
        corners = np.array([[1.0], [0.0]]).repeat(self._box.dim, axis=1)
        runs = self._simulate(remote, np.vstack([corners, self._rng.random((_BATCH, self._box.dim))]))
        training, held_out = runs[:2], runs[2:]
        history: list[dict[str, Any]] = []
        while True:
            sized = smallest_accurate(self._trainer.candidates(training), training, _TRAINING_SHARE * tol, tol)
            allowed = min(max(_VALIDATION_SHARE * tol, 1.5 * sized.error), tol)
            errors = [measure(sized.candidate, run)[0] for run in held_out]
            step: dict[str, Any] = {'training_runs': len(training), 'order': sized.candidate.rom.order}
            # Every model must face the points that its own indicator fears most, and random ones.
            searched = False
            while not (errors and (history or searched)) or (
                max(errors) <= allowed and not (searched and len(held_out) >= _VALIDATION_POINTS)
            ):
                if searched:
                    points = self._rng.random((_BATCH, self._box.dim))
                else:
                    points, step['estimate'] = self._worst_points(sized, training + held_out, sized.errors + errors)
                searched = True
                held_out += (runs := self._simulate(remote, points))
                errors += [measure(sized.candidate, run)[0] for run in runs]
            history.append(step | {'error': max(errors)})
            recent = [entry['error'] for entry in history[-_PATIENCE - 1 :]]
            stalled = len(recent) > _PATIENCE and min(recent[1:]) >= 0.8 * recent[0] and np.isfinite(recent[0])
            if max(errors) <= allowed or sized.error > tol or stalled or len(self._points) >= _MOST_SIMULATIONS:
                if max(errors) > tol and sized.error <= tol:
                    self._trainer.notes.append('more training runs brought no progress: try narrower ranges')
                return GreedyResult(sized, training, held_out, errors, len(self._points), history)
            training.append(held_out.pop(int(np.argmax(errors))))

    def _simulate(self, remote: Any, points: np.ndarray) -> list[TrainingRun]:
        mus = [self._trainer.fom.complete(self._box.values(point)) for point in points]
        runs = self._pool.map(_simulate, mus, trainer=remote)
        self._points.update(zip(runs, points, strict=True))
        return list(runs)

    def _worst_points(self, sized: Sized, runs: list[TrainingRun], errors: list[float]) -> tuple[np.ndarray, float]:
        """The unsimulated points with the largest estimates, apart from each other, and the largest estimate."""
        known = np.array([self._points[run] for run in runs])
        # At a simulated point, each block's weight is the one that turns its residual into the measured error.
        log_weights = np.log(np.clip(errors, 1e-16, 1e3))[:, None] - self._log_residuals(sized, known)

        def estimate(points: np.ndarray) -> np.ndarray:
            nearness = 1 / (1e-12 + ((points[:, None] - known) ** 2).sum(axis=2))
            weights = nearness / nearness.sum(axis=1, keepdims=True) @ log_weights
            return (weights + self._log_residuals(sized, points)).mean(axis=1)

        points = self._test[_distances(self._test, known) > 1e-9]
        if len(points) < _BATCH:
            points = self._rng.random((8 * _BATCH, self._box.dim))
        estimates = estimate(points)
        if self._box.dim >= _SURROGATE_FROM_DIM:
            promising = self._promising_points(points, estimates, known)
            points, estimates = np.vstack([points, promising]), np.concatenate([estimates, estimate(promising)])
        order = np.argsort(-estimates, kind='stable')
        picked = [order[0]]
        while len(picked) < _BATCH:
            apart = _distances(points[order], points[picked])
            picked.append(order[np.argmax(apart >= min(0.3, apart.max()))])
        return points[picked], float(np.exp(estimates[order[0]]))

    def _promising_points(self, points: np.ndarray, estimates: np.ndarray, known: np.ndarray) -> np.ndarray:
        """With many parameters, learn the indicator from the test points and search a much finer set with that."""
        from pymor_mess.algorithms.rbf import RBFRegressor  # scikit-learn is slow to import

        fine = self._box.test_points(_SURROGATE_POINTS, self._rng)
        fine = fine[_distances(fine, np.vstack([points, known])) > 1e-9]
        return fine[np.argsort(-RBFRegressor().fit(points, estimates).predict(fine))[: 4 * _BATCH]]

    def _log_residuals(self, sized: Sized, points: np.ndarray) -> np.ndarray:
        rows: list[Any] = []
        for point in track(points, label='Estimating errors'):
            try:
                with quiet_trial():
                    blocks = self._trainer.residual(
                        sized.candidate, self._trainer.fom.complete(self._box.values(point))
                    )
                rows.append(np.nan_to_num(np.log(np.maximum(blocks, 1e-300)), nan=_LOG_FAILED, posinf=_LOG_FAILED))
            except InversionError:
                rows.append(_LOG_FAILED)
        return np.array(np.broadcast_arrays([0.0], *rows)[1:])


def _simulate(mu: Any, trainer: Trainer) -> TrainingRun:
    return trainer.simulate(mu)


def _distances(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    """From each point to the nearest of `others`."""
    return np.linalg.norm(points[:, None] - others, axis=2).min(axis=1)
