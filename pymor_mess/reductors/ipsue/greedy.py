"""The greedy loop of IPSUE: Algorithms 1 and 2 of Chellappa, Feng, de la Rubia and Benner, and the final check."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pymor.tools.progress import add_task

from pymor_mess.core.errors import InputError
from pymor_mess.models.linear.affine_system import AffineSystem
from pymor_mess.models.linear.band_limited import Iteration
from pymor_mess.reductors.ipsue.domain import Domain
from pymor_mess.reductors.ipsue.probes import Resonances, around
from pymor_mess.reductors.ipsue.sets import TrainingSets
from pymor_mess.reductors.ipsue.solves import FullSolves
from pymor_mess.reductors.ipsue.spaces import Spaces

# The final check aims below the tolerance, since it sees only estimates, at a finite number of points.
_MARGIN = 0.7
_MOST_PROMOTED = 10  # points that one failed check moves into the coarse set
_COARSE_BATCH = 16  # points estimated at once, between two chances to stop early
_CHECK_BATCH = 48  # the same in the final check
_MOST_POLE_SEARCHES = 24  # parameter values at which a check computes poles
_MOST_STALLS = 3  # steps in a row without a new point or a new vector
_MOST_SINGULAR = 20  # points at which K is singular, before the model counts as having no transfer function
STALLED = 'more points do not help: round-off, or a pole in the band, sets the error'


@dataclass(frozen=True)
class Settings:
    """The options of `IPSUEReductor`. With `primal_estimate`, Vd is empty and Ve holds primal moments."""

    algorithm: str
    moments: int
    dual_moments: int
    primal_estimate: bool
    surrogate: Any
    per_entry: bool
    new_points: int
    two_sided: bool
    tol: float
    relative: bool
    max_iterations: int
    max_order: int
    validation_points: int


class Validation(NamedTuple):
    """The largest true error of any entry at each point."""

    points: np.ndarray
    errors: np.ndarray


class Greedy:
    """One reduction. After `run`, `failure` says why the tolerance was missed, or is `None`."""

    def __init__(
        self,
        system: AffineSystem,
        domain: Domain,
        sets: TrainingSets,
        settings: Settings,
        solves: FullSolves,
        rng: np.random.Generator,
    ) -> None:
        self.system = system
        self.domain = domain
        self.sets = sets
        self.settings = settings
        self.solves = solves
        self.spaces = Spaces(system, settings.two_sided)
        self.history: list[Iteration] = []
        self.peak = 0.0
        self.failure: str | None = None
        self.validation: Validation | None = None
        self.undamped = False
        self._rng = rng
        self._evaluations = 0

    @property
    def tolerance(self) -> float:
        return self.settings.tol * (self.peak if self.settings.relative else 1)

    @property
    def _target(self) -> float:
        return self.tolerance * (_MARGIN if self.settings.algorithm == 'checked' else 1)

    def match_dc(self) -> None:
        """Interpolate at 0 Hz, or just above it if K is singular there, whatever the band."""
        for frequency in (0.0, 1e-6 * (self.domain.band[0] or self.domain.band[1])):
            answer = self.solves(np.r_[frequency, self.domain.low[1:]][None], [(0, None)])[0]
            if answer is not None:
                self.spaces.extend(answer.primal, answer.dual, [answer.primal], self.settings.max_order)
                return

    def run(self) -> None:
        """Enrich the spaces at the worst points and estimate the error anew, until that is small enough."""
        sets = self.sets
        candidates = sets.coarse if self.settings.algorithm == 'fixed' else self._rng.permutation(sets.coarse)
        dual_candidates = candidates[::-1]
        stalls = 0
        with add_task('Choosing interpolation points') as task:
            while self.failure is None:
                order_before = self.spaces.orders[0]
                worst_was_used = sets.state['used'][candidates[0]]
                point, dual_point = self._enrich(candidates, dual_candidates)
                stalled = worst_was_used or self.spaces.orders[0] == order_before
                stalls = stalls + 1 if stalled else 0

                self._assess()
                candidates = sets.worst_first('error')
                dual_candidates = sets.worst_first('dual_error')
                error = float(sets.state['error'][candidates[0]])
                step = Iteration(point, dual_point, self.spaces.orders, error, len(candidates), self._evaluations)
                self.history.append(step)
                task.update(len(self.history))

                if error <= self._target:
                    return
                self.failure = self._reason_to_stop(stalls)

    def _reason_to_stop(self, stalls: int) -> str | None:
        """Why the run must end short of the tolerance, after so many steps in a row that brought nothing new."""
        settings = self.settings
        order = self.spaces.orders[0]
        if stalls >= _MOST_STALLS or order == self.system.order:
            return STALLED
        if order >= settings.max_order:
            return f'the order reached its cap, max_order = {settings.max_order}'
        if len(self.history) >= settings.max_iterations:
            return f'the iterations reached their cap, max_iterations = {settings.max_iterations}'
        return None

    def validate(self, points: np.ndarray) -> Validation:
        """Measure the true error at those of the points at which the full model has a response."""
        answers = self.solves(points)
        points = points[[answer is not None for answer in answers]]
        reduced = self.estimator.reduced.responses(points)
        full = np.reshape([answer.response for answer in answers if answer is not None], reduced.shape)
        self.validation = Validation(points, np.nan_to_num(abs(full - reduced).max(axis=(1, 2)), nan=np.inf))
        return self.validation

    def _enrich(
        self, candidates: np.ndarray, dual_candidates: np.ndarray
    ) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """Extend the spaces at the first new point of each list, and return these two."""
        settings = self.settings
        sets = self.sets
        depths: list[tuple[int | None, int | None]]
        if settings.primal_estimate:
            depths = [(settings.moments, None), (settings.dual_moments, None)]
        else:
            depths = [(settings.moments, settings.dual_moments), (None, settings.dual_moments)]
        here = there = None
        while here is None or there is None:
            count = sets.state['singular'].sum()
            if count >= min(_MOST_SINGULAR, len(sets.points)):
                raise InputError(
                    f'the matrix K of H = C K^-1 B + D is singular at {count} training points, so the model has no '
                    'transfer function there: look for a floating part, or raise the lower end of the band'
                )
            index = self._first_new(candidates, 'used')
            sets.state['used'][index] = True
            # Ve must differ from V and Vd, or the estimate vanishes whatever the error.
            dual_index = self._first_new(dual_candidates, 'used', 'used_for_dual')
            here, there = self.solves(sets.points[[index, dual_index]], depths)
            sets.state['used'][index] = here is not None and there is not None
            sets.state['singular'][[index, dual_index]] = here is None, there is None
        sets.state['used_for_dual'][dual_index] = True
        residuals = [here.primal, there.primal] if settings.primal_estimate else [there.dual]
        self.spaces.extend(here.primal, here.dual, residuals, settings.max_order)
        if not self.spaces.orders[0]:
            raise InputError('the input matrix B is zero, so there is nothing to reduce')
        self.estimator = self.spaces.estimator()
        return tuple(sets.points[index].tolist()), tuple(sets.points[dual_index].tolist())

    def _first_new(self, candidates: np.ndarray, *flags: str) -> int:
        """The first candidate without these flags; when a small set runs out, a random point."""
        state = self.sets.state[candidates]
        new = candidates[~np.any([state[flag] for flag in (*flags, 'singular')], axis=0)]
        return new[0] if len(new) else self.sets.add(self.domain.random(1, self._rng))[0]

    def _assess(self) -> None:
        """Estimate the error on the coarse set, and let the surrogate and the final check add to that set."""
        sets = self.sets
        settings = self.settings
        self.validation = None
        checked = settings.algorithm == 'checked'
        if not len(sets.coarse):
            raise InputError('the matrix K of H = C K^-1 B + D is singular at every point of the training set')
        if checked and not settings.per_entry and self.history:
            self._estimate_while_it_matters(sets.worst_first('error'))
            errors = sets.state['error'][sets.coarse, None]
        else:
            errors = self._estimate(sets.coarse)
        if settings.algorithm == 'fixed':
            return
        fine = sets.fine
        if len(fine):
            errors = errors if settings.per_entry else errors.max(axis=1, keepdims=True)
            fine = sets.fine_by_surrogate(settings.surrogate, errors, self.tolerance / 1000)
            self._estimate(fine[: settings.new_points])
            sets.state['coarse'][fine[: settings.new_points]] = True
        if checked and sets.state['used'][sets.worst_first('error')[0]]:
            self._exclude_resonant_points()
        if checked and sets.state['error'][sets.coarse].max(initial=0) <= self._target:
            self._final_check(fine[settings.new_points :])

    def _estimate(self, indices: np.ndarray) -> np.ndarray:
        """Update the estimates at these points, and return Delta for each point and entry."""
        state = self.sets.state
        self._evaluations += len(indices)
        estimate = self.estimator(self.sets.points[indices])
        error, dual_error, magnitude = (part.reshape(len(indices), -1) for part in estimate)
        state['error'][indices], state['dual_error'][indices] = error.max(axis=1), dual_error.max(axis=1)
        # Only planned points count for the peak: a search for the error would climb an undamped resonance for ever.
        trusted = (error < 1e-2 * magnitude) & state['planned'][indices, None]
        self.peak = max(self.peak, (magnitude[trusted] - error[trusted]).max(initial=0))
        return error

    def _estimate_while_it_matters(self, worst_first: np.ndarray) -> None:
        """Errors seldom grow, so stop at the points that were better last time than one that fails now."""
        errors = self.sets.state['error']
        largest = 0.0
        for start in range(0, len(worst_first), _COARSE_BATCH):
            if largest > max(self._target, errors[worst_first[start]]):
                return
            largest = max(largest, self._estimate(worst_first[start : start + _COARSE_BATCH]).max())

    def _exclude_resonant_points(self) -> None:
        """Leave out the failing points that sit on an undamped pole, where interpolation does not beat round-off."""
        sets = self.sets
        failing = sets.coarse[(sets.state['error'][sets.coarse] > self._target) & sets.state['used'][sets.coarse]]
        if 0 < len(failing) < len(sets.coarse):
            points = sets.points[failing]
            sets.state['resonant'][failing] = ~Resonances(self.estimator, self.domain, points).clear(points)

    def _final_check(self, fine: np.ndarray) -> None:
        """Move the worst points of the first search that fails into the coarse set.

        The searches: the fine set, the resonances, the neighbourhood of the worst points so far, and full solves.
        """
        sets = self.sets
        rng = self._rng
        domain = self.domain
        # Points that were close to failing in an earlier check come before those that the surrogate suspects.
        earlier = sets.state['error'][fine]
        if self._fails(fine[np.argsort(-np.where(earlier > 0.3 * self._target, earlier, 0), kind='stable')]):
            return
        known = len(sets.points)

        def worst(count: int, start: int = 0) -> np.ndarray:
            usable = np.setdiff1d(np.r_[sets.coarse, sets.fine], np.arange(start))
            return sets.points[usable[np.argsort(-sets.state['error'][usable], kind='stable')[:count]]]

        def clear(points: np.ndarray) -> np.ndarray:
            return points[resonances.clear(points)]

        samples = np.vstack([worst(_MOST_POLE_SEARCHES // 2), domain.random(_MOST_POLE_SEARCHES // 2, rng)])
        resonances = Resonances(self.estimator, domain, samples)
        self.undamped = resonances.undamped
        failed = self._fails(sets.add(rng.permutation(clear(resonances.points))))
        spacing = known ** (-1 / domain.dimension)
        for radius in (spacing, spacing / 3):
            failed = failed or self._fails(sets.add(clear(around(domain, worst(4), radius, 4 * domain.dimension, rng))))
        if not failed:
            count = self.settings.validation_points
            suspects = worst(max(1, count // 4), start=known)
            points, errors = self.validate(np.vstack([suspects, clear(domain.random(count - len(suspects), rng))]))
            missed = sets.add(points[errors > self.tolerance])
            sets.state['coarse'][missed] = True
            sets.state['error'][missed] = sets.state['dual_error'][missed] = errors[errors > self.tolerance]
        sets.drop_probes()

    def _fails(self, indices: np.ndarray) -> bool:
        """Estimate at these points until enough of them fail, and make the worst of those coarse."""
        state = self.sets.state
        failing = indices[:0]
        for start in range(0, len(indices), _CHECK_BATCH):
            batch = indices[start : start + _CHECK_BATCH]
            failing = np.r_[failing, batch[self._estimate(batch).max(axis=1) > self._target]]
            if len(failing) >= _MOST_PROMOTED:
                break
        state['coarse'][failing[np.argsort(-state['error'][failing], kind='stable')[:_MOST_PROMOTED]]] = True
        return len(failing) > 0
