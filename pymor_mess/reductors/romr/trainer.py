"""ROMR for `reduce_model`: first the size of the slow basis, then the steps."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from pymor.parameters.base import Mu

from pymor_mess.algorithms.basis import LeadingModes
from pymor_mess.core.arrays import as_columns
from pymor_mess.core.errors import ConvergenceError
from pymor_mess.models.partitioning import TrialRun
from pymor_mess.reductors.romr.reductor import EXPECTED_SLOW_ORDER, ROMRReductor, unaliased_run
from pymor_mess.reductors.training.candidate import Candidate, affine_map, with_stepper
from pymor_mess.reductors.training.measuring import measure
from pymor_mess.reductors.training.runs import TrainingRun, references_of, state_scales
from pymor_mess.reductors.training.sizing import first_accurate, with_sufficient_steps
from pymor_mess.reductors.training.trainer import Trainer
from pymor_mess.reductors.training.work import Budget
from pymor_mess.solvers.newton import Newton
from pymor_mess.solvers.scales import physical_unknowns
from pymor_mess.timestepping.bdf import BDFTimeStepper
from pymor_mess.timestepping.interface import DAETimeStepper
from pymor_mess.timestepping.multirate.stepper import MultirateTimeStepper

_MOST_STATES, _GROWTH = 200, 1.3
_FEW_STEPS, _MOST_MICRO_STEPS, _MOST_MACRO_STEPS = 2**12, 2**22, 2**18
_BASIS_SHARE, _TOTAL_SHARE = 0.1, 0.5  # of the tolerance
_PROGRESS, _PATIENCE, _REFINEMENTS = 0.75, 3, 3


class ROMRTrainer(Trainer):
    """A multirate model keeps its partition and its steps. Any other gets those that reproduce its own results."""

    name = 'romr'

    def simulate(self, mu: Mu) -> TrainingRun:
        return unaliased_run(self.fom, mu, self.tol)

    def candidates(self, runs: Sequence[TrainingRun]) -> Iterator[Candidate]:
        own = self.fom.time_stepper
        if isinstance(own, MultirateTimeStepper):
            yield from self._ladder(runs, own)
            return
        partition = TrialRun(self.fom, runs[0].mu, min(self.tol, 0.1)).partition(EXPECTED_SLOW_ORDER)
        # With the full model's steps, the error is that of the basis alone.
        references = references_of(runs)
        single_rate = (
            with_sufficient_steps(with_stepper(candidate, own), references)
            for candidate in self._ladder(runs, partition.time_stepper())
        )
        step_error = 3 * max(reference.uncertainty for reference in references)
        basis = first_accurate(single_rate, references, _BASIS_SHARE * self.tol + step_error, Budget())
        if basis is None:
            raise ConvergenceError(f'every ROMR model of {self.fom.name} costs more than the full one')
        search = _StepSearch(basis.candidate, runs, len(partition.fast), own, self.tol)
        # The suggestion is for implicit Euler. The steps that it needs for an error of 10 % are a start for BDF2.
        start = partition.nt * partition.micro_steps * min(10 * self.tol, 1.0)
        total, ratio = search.run(start, partition.nt, max(_TOTAL_SHARE * self.tol, 2 * basis.error - step_error))
        missed = search.error(total, ratio) > self.tol > 2 * basis.error - step_error
        self.notes[:] = ['no multirate steps that were tried reach the tolerance: use galerkin or gnat'] * missed
        candidate = basis.candidate
        for _ in range(_REFINEMENTS + 1):
            yield search.stepped(candidate, total, ratio)
            total, ratio = (total, max(ratio // 2, 1)) if search.fixed else (2 * total, ratio)
            if not search.affordable(total, ratio):
                return
            candidate = next(basis.successors, candidate)

    def _ladder(self, runs: Sequence[TrainingRun], stepper: MultirateTimeStepper) -> Iterator[Candidate]:
        """Ever larger bases of the slow part of the kept snapshots."""
        reductor = ROMRReductor(self.fom, None, runs, time_stepper=stepper)
        slow, space = reductor.slow, self.fom.solution_space
        scales = state_scales(self.fom, runs)[slow, None]
        modes = LeadingModes((np.hstack([run.states[slow] for run in runs]) - runs[0].states[slow, :1]) / scales)
        names = [physical_unknowns(self.fom).name(i) for i in reductor.fast]
        size, last = 2, -1
        while (leading := modes.first(min(size, _MOST_STATES))).shape[1] > last:
            vectors = np.zeros((self.fom.order, max(leading.shape[1], 1)))
            vectors[slow, : leading.shape[1]] = leading * scales
            reductor.bases = {'RB': space.from_numpy(vectors)}
            rom = reductor.reduce()
            basis = as_columns(reductor.reconstruct(rom.solution_space.from_numpy(np.eye(rom.order))))
            origin = runs[0].states[:, 0]
            details = {'fast': names, 'slow_order': rom.order - len(names)} | _steps_of(stepper)
            yield Candidate(rom, affine_map(origin, basis - origin[:, None]), details)
            size, last = max(int(_GROWTH * size), size + 1), leading.shape[1]


class _StepSearch:
    """Looks for few steps that are accurate enough: a `total` of micro steps, of which `ratio` make a macro step.

    The total is a multiple of the intervals between results, so that none is interpolated, unless these are very many.
    """

    def __init__(
        self, candidate: Candidate, runs: Sequence[TrainingRun], fast: int, own: DAETimeStepper | None, tol: float
    ) -> None:
        self._candidate = candidate
        self._references = references_of(runs)
        #: Implicit Euler's own steps are the only ones that reproduce its error.
        self.fixed = isinstance(own, BDFTimeStepper) and own.control is None and own.order == 1
        self._unit = getattr(own, 'nt', 1) if self.fixed else runs[0].output.shape[1] - 1
        solver = Newton(rtol=float(np.clip(1e-4 * tol, 1e-9, 1e-6)))
        self._stepper = MultirateTimeStepper(1, 1, range(fast), micro_order=1 if self.fixed else 2, solver=solver)
        self._errors: dict[tuple[int, int], float] = {}

    def run(self, start: float, nt: int, target: float) -> tuple[int, int]:
        """From about `start` micro steps and `nt` macro steps, halve whichever steps make the error fall."""
        start = min(max(start, nt), _MOST_MICRO_STEPS / 8)
        total = self._unit if self.fixed else self._unit * 2 ** max(round(math.log2(start / self._unit)), 0)
        if not self.fixed and total > max(4 * start, _FEW_STEPS):
            total = max(2 ** round(math.log2(start)), _FEW_STEPS)
        ratio, stalls = _divisor(total, total // nt), 0
        while (error := self.error(total, ratio)) > target:
            refinable = not self.fixed and self.affordable(2 * total, 2 * ratio)
            if refinable and self.error(2 * total, 2 * ratio) < _PROGRESS * error:
                total, ratio = 2 * total, 2 * ratio
                continue
            shorter = (total, _divisor(total, ratio // 2)) if ratio > 1 else (2 * total, 1)
            if not self.affordable(*shorter) or (self.fixed and ratio == 1) or stalls == _PATIENCE:
                return min(self._errors, key=self._errors.__getitem__)
            stalls = stalls + 1 if ratio == 1 and self.error(*shorter) >= _PROGRESS * error else 0
            total, ratio = shorter
        while (longer := _divisor(total, 2 * ratio)) > ratio and self.error(total, longer) <= target:
            ratio = longer
        return total, ratio

    def affordable(self, total: int, ratio: int) -> bool:
        return total <= _MOST_MICRO_STEPS and total <= _MOST_MACRO_STEPS * ratio

    def error(self, total: int, ratio: int) -> float:
        if (total, ratio) not in self._errors:
            candidate = self.stepped(self._candidate, total, ratio)
            self._errors[total, ratio] = measure(candidate, self._references).error
        return self._errors[total, ratio]

    def stepped(self, candidate: Candidate, total: int, ratio: int) -> Candidate:
        ratio = _divisor(total, ratio)
        stepper = self._stepper.with_(nt=total // ratio, micro_steps=ratio)
        return replace(with_stepper(candidate, stepper), details=candidate.details | _steps_of(stepper))


def _steps_of(stepper: MultirateTimeStepper) -> dict[str, int]:
    return {'macro_steps': stepper.nt, 'micro_steps': stepper.micro_steps}


def _divisor(number: int, most: int) -> int:
    """The largest divisor of `number` up to `most`."""
    return next(divisor for divisor in range(max(min(most, number), 1), 0, -1) if number % divisor == 0)
