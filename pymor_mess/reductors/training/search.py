"""The search for the fastest accurate model, by one method or in a competition of several."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from pymor.models.interface import Model
from pymor.parallel.interface import WorkerPool
from pymor.parameters.base import Mu
from pymor.tools.progress import add_task

from pymor_mess.core.errors import ConvergenceError
from pymor_mess.reductors.limits import search_limits
from pymor_mess.reductors.training.candidate import Candidate, unreduced, with_stepper
from pymor_mess.reductors.training.measuring import Measurement, measure
from pymor_mess.reductors.training.reference import Reference, Target, find_reference, foreign_reference
from pymor_mess.reductors.training.runs import TrainingRun, references_of
from pymor_mess.reductors.training.sizing import first_accurate, ready_to_run, with_sufficient_steps
from pymor_mess.reductors.training.step_search import fastest_steps
from pymor_mess.reductors.training.trainer import Trainer
from pymor_mess.reductors.training.work import SECOND, Budget

_SIZE_SHARE = 0.7  # of the target, for the reduction; looser steps may take the rest
_STAND_IN_SHARE = 0.25  # of the target
# The budget is in runs of the full model, which count as at least:
_LEAST_FULL_RUN = 0.3 * SECOND  # since building a candidate takes longer than a run of a small model
_REFERENCE_SHARE = 0.4  # of a reference run, where the tolerance needs far tighter steps than the model's own
_LAST_RESORT_RUNS = 3  # reference runs that the full model may still take, once the budget is spent
#: A model that is not this many times smaller or faster is hardly worth having.
USEFUL_GAIN = 2


class Goal(NamedTuple):
    """What a search aims at, and the error that it settles for."""

    target: Target
    acceptable: float


class Choice(NamedTuple):
    """A measured candidate, and the trainer whose full model it reduces."""

    measurement: Measurement
    trainer: Trainer


@dataclass(eq=False)
class Simulator:
    """Makes training runs with their references. It travels to the workers.

    `foreign` is the user's model, if that of the `trainer` does not reproduce its steps. If the trainer's model is a
    stand-in, `model_error` says how far it is from the full one.
    """

    trainer: Trainer
    target: Target
    foreign: Model | None = None
    model_error: float = 0.0

    def run(self, mu: Mu) -> TrainingRun:
        run, model = self.trainer.simulate(mu), self.trainer.fom
        if self.foreign is not None:
            return replace(run, reference=foreign_reference(self.foreign, model, mu, run.trajectory, self.target.shift))
        reference = find_reference(model, mu, run.trajectory, self.target)
        reference = replace(
            reference,
            uncertainty=reference.uncertainty + self.model_error,
            unshifted_uncertainty=reference.unshifted_uncertainty + self.model_error,
        )
        return replace(run, reference=reference)


@dataclass(eq=False)
class CandidateSearch:
    """Simulates the full model, and finds reduced models for sets of its runs.

    Attributes
    ----------
    trainers
        The methods at work. Those that stand in come first; the last makes the training runs for all.
    competing
        Whether the user left the method open. Then the steps are always loosened, and the full model competes too.
    first_run
        The first run of the full model.
    full_simulations, work
        How often the full model was run, and the work of the whole search.
    stand_in
        The model that has taken the place of the full one, if any.
    outcomes
        Why each method lost the last competition.
    """

    trainers: list[Trainer]
    competing: bool
    goal: Goal
    pool: WorkerPool
    foreign: Model | None
    first_run: TrainingRun = field(init=False)
    full_simulations: int = 0
    work: float = 0.0
    stand_in: Candidate | None = None
    outcomes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.trainers.sort(key=lambda trainer: not trainer.stands_in)
        self._first_trainer = self.trainers[0]
        self._simulator = self.pool.push(Simulator(self.trainers[-1], self.goal.target, self.foreign))
        self._work_before_choosing = 0.0

    def start(self, mus: Sequence[Mu]) -> list[TrainingRun]:
        """Make the first runs. If a smaller model can stand in for the full one, their snapshots are its."""
        runs = self.simulate(mus)
        self.first_run = replace(runs[0], states=runs[0].states[:, :1].copy())
        if self.competing and len(runs) > 1:  # at a single point, no run is left for it to make
            runs = self._adopt_stand_in(runs)
        self._work_before_choosing = self.work / len(runs)
        return runs

    def simulate(self, mus: Sequence[Mu]) -> list[TrainingRun]:
        """Make a training run, with its reference, at each of `mus`."""
        runs = list(self.pool.map(_run, list(mus), simulator=self._simulator))
        references = references_of(runs)
        self.work += sum(reference.total_work for reference in references)
        if self.stand_in is None:
            self.full_simulations += sum(reference.simulations for reference in references)
        return runs

    def choose(self, runs: Sequence[TrainingRun]) -> Choice:
        """The fastest model that is accurate at `runs`, or else the most accurate. Raises `ConvergenceError`."""
        references = references_of(runs)
        with add_task('Searching for a reduced model', total=1.0) as bar:
            budget = Budget(self._allowed_work(references), bar)
            best = self._best_of_trainers(runs, budget)
            if best is None or (self.competing and not self._gains(best.measurement, len(runs))):
                best = self._better_with_full_model(best, references, budget)
        self.work += budget.spent
        if not math.isfinite(best.measurement.error):
            raise ConvergenceError(
                f'no reduced model of {self._first_trainer.fom.name} converged with less work than the full model, '
                'at any size: try another method'
            )
        return best

    def _best_of_trainers(self, runs: Sequence[TrainingRun], budget: Budget) -> Choice | None:
        references, target = references_of(runs), _SIZE_SHARE * self.goal.target.error
        self.outcomes = []
        best = None
        error_limit = work_limit = math.inf
        for trainer in self.trainers:
            has_other_model = trainer.stands_in and self.stand_in is not None  # than that whose runs these are
            own_runs = [self.first_run] if has_other_model else runs
            candidates = ready_to_run(trainer.candidates(own_runs), trainer.fom.order, references, budget)
            found = first_accurate(candidates, references, target, budget, error_limit, work_limit)
            if found is None or not self._is_acceptable(found):
                self.outcomes.append(_why_not(trainer, found, budget, rival=math.isfinite(work_limit)))
            else:  # at equal steps, a later model must be cheaper than this one
                error_limit, work_limit = self.goal.acceptable, found.work
                if self.competing or trainer.loosens_steps:
                    found = self._with_fastest_steps(found, references, budget)
            if found is not None and (best is None or self._rank(found) < self._rank(best.measurement)):
                best = Choice(found, trainer)
        return best

    def _better_with_full_model(self, best: Choice | None, references: list[Reference], budget: Budget) -> Choice:
        """Let the full model compete with looser steps. Since it is no smaller, it must be clearly faster."""
        trainer = self._first_trainer
        candidate = with_sufficient_steps(unreduced(trainer.fom), references)
        if best is not None and self._is_acceptable(best.measurement):
            found = self._fastest_steps(candidate, references, budget, best.measurement.work / USEFUL_GAIN)
            return best if found is None else Choice(found, trainer)

        full_work = sum(reference.work for reference in references)
        budget.total = max(budget.total, budget.spent + _LAST_RESORT_RUNS * full_work)
        found = self._fastest_steps(candidate, references, budget, full_work) if self.competing else None
        found = found or measure(candidate, references, budget)
        if best is None or self._rank(found) < self._rank(best.measurement):
            return Choice(found, trainer)
        return best

    def _adopt_stand_in(self, runs: list[TrainingRun]) -> list[TrainingRun]:
        """Look for a much smaller model that is as good as the full one, and put the later trainers to work on it."""
        trainer, references = self._first_trainer, references_of(runs)
        if not trainer.stands_in or self.trainers[-1].stands_in or not trainer.fom.dim_output:
            return runs
        # At the references' own steps, the difference is that of the models, and the steps' uncertainty is apart.
        exact = [replace(reference, uncertainty=0.0) for reference in references]
        stepper = max((reference.stepper for reference in exact), key=lambda found: getattr(found, 'nt', 0))
        smaller = (
            with_stepper(candidate, stepper)
            for candidate in trainer.candidates(runs)
            if USEFUL_GAIN * candidate.rom.order <= trainer.fom.order
        )
        full_work = sum(reference.work for reference in references)
        budget, target = Budget(full_work), _STAND_IN_SHARE * self.goal.target.error
        found = first_accurate(smaller, exact, target, budget, target, full_work / USEFUL_GAIN)
        self.work += budget.spent
        if found is None or found.error > target:
            return runs

        self.stand_in = with_stepper(found.candidate, trainer.fom.time_stepper)
        model = self.stand_in.rom
        self.trainers = [old if old.stands_in else type(old)(model, old.tol) for old in self.trainers]
        self._simulator = self.pool.push(Simulator(self.trainers[-1], self.goal.target, None, found.error))
        runs = [replace(self.trainers[-1].simulate(run.mu), reference=run.reference) for run in runs]
        self.work += sum(run.trajectory.work for run in runs)
        return runs

    def _allowed_work(self, references: Sequence[Reference]) -> float:
        full_run = max(self.first_run.trajectory.work, _LEAST_FULL_RUN, _REFERENCE_SHARE * references[0].work)
        return len(references) * max(search_limits().full_runs * full_run - self._work_before_choosing, full_run)

    def _with_fastest_steps(self, found: Measurement, references: list[Reference], budget: Budget) -> Measurement:
        if found.error > self.goal.target.error:  # nothing is left for longer steps
            return found
        faster = self._fastest_steps(found.candidate, references, budget, found.work)
        return found if faster is None else replace(faster, successors=found.successors)

    def _fastest_steps(
        self, candidate: Candidate, references: list[Reference], budget: Budget, work_limit: float
    ) -> Measurement | None:
        full_steps = getattr(self._first_trainer.fom.time_stepper, 'nt', 1)
        return fastest_steps(candidate, references, self.goal.target.error, budget, full_steps, work_limit)

    def _is_acceptable(self, found: Measurement) -> bool:
        return found.error <= self.goal.acceptable

    def _gains(self, found: Measurement, runs: int) -> bool:
        return self._is_acceptable(found) and USEFUL_GAIN * found.work <= runs * self.first_run.trajectory.work

    def _rank(self, found: Measurement) -> tuple[bool, float]:
        """Acceptable models come first, by their work; the others by their error."""
        return (False, found.work) if self._is_acceptable(found) else (True, found.error)


def _run(mu: Mu, simulator: Simulator) -> TrainingRun:
    return simulator.run(mu)


def _why_not(trainer: Trainer, found: Measurement | None, budget: Budget, rival: bool) -> str:
    """Why a method gave no acceptable model. If the trainer has said why, the sentence is empty."""
    if found is None and trainer.notes:
        return ''
    if budget.exhausted:
        end = 'the budget of work was spent'
    else:
        end = f'they cost more than the {"one chosen" if rival else "full model"}, or stopped getting better'
    nearest = f'; the best had an error of {found.error:.1e}' if found and math.isfinite(found.error) else ''
    return f'no model by {trainer.name} was accurate enough before {end}{nearest}'
