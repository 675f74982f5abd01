"""Choosing the time steps of a reduced model, by measurement."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from pymor_mess.reductors.training.candidate import Candidate, with_stepper
from pymor_mess.reductors.training.measuring import Measurement, log_measurement, measure_as_printed
from pymor_mess.reductors.training.reference import Reference
from pymor_mess.reductors.training.step_control import is_adaptive, rescaled
from pymor_mess.reductors.training.work import Budget, unit_costs

_LOOSEST_RTOL = 10  # times the target
_RTOL_FACTOR = math.sqrt(10)  # from one local tolerance to the next
_FEWER_STEPS = 1 / 8  # of the full model's least number
_FEWEST_STEPS = 32
_LOOSER_WITH_MORE_STEPS = 3  # tolerances above the one that held with fewer steps are tried


class _Verdict(Enum):
    FASTER = auto()
    INACCURATE = auto()
    TOO_COSTLY = auto()


def fastest_steps(
    candidate: Candidate,
    references: Sequence[Reference],
    target: float,
    budget: Budget,
    full_steps: int,
    work_limit: float,
) -> Measurement | None:
    """The candidate under the step control that holds `target` with the least work; `None` if none is below the limit.

    The error does not fall steadily with the local tolerance, so each one is measured, from the loosest on. A poor one
    is cheap, and is stopped early. `full_steps` is the least number of steps of the full model.
    """
    stepper = candidate.rom.time_stepper
    if stepper is None or not is_adaptive(stepper):
        return None
    trials = _StepTrials(candidate, references, target, budget, work_limit)
    factors = _rtol_factors(stepper.control.rtol, target)
    for least_steps in _least_step_counts(full_steps):
        for number, factor in enumerate(factors):
            verdict = trials.attempt(factor, least_steps / stepper.nt)
            if verdict is _Verdict.INACCURATE:
                continue
            if verdict is _Verdict.FASTER:
                factors = factors[:number][-_LOOSER_WITH_MORE_STEPS:]
            if number > 0:  # halfway back to the tolerance that was too loose
                trials.attempt(factor * math.sqrt(_RTOL_FACTOR), least_steps / stepper.nt)
            break
    return trials.best


@dataclass(eq=False)
class _StepTrials:
    """Runs a candidate under other step controls, and keeps the `best`, whose work becomes the `work_limit`."""

    candidate: Candidate
    references: Sequence[Reference]
    target: float
    budget: Budget
    work_limit: float
    best: Measurement | None = None

    def attempt(self, rtol_factor: float, steps_factor: float) -> _Verdict:
        """Measure with the local tolerance and the least number of steps multiplied by these factors."""
        stepper = rescaled(self.candidate.rom.time_stepper, rtol_factor, steps_factor)
        least_work = len(self.references) * unit_costs(self.candidate.rom).of_run(stepper.nt, {})
        if self.budget.exhausted or least_work > self.work_limit:
            return _Verdict.TOO_COSTLY

        candidate = with_stepper(self.candidate, stepper)
        found = measure_as_printed(candidate, self.references, self.budget, self.target, self.work_limit)
        log_measurement(found)
        if found.work >= self.work_limit:
            return _Verdict.TOO_COSTLY
        if found.error > self.target:
            return _Verdict.INACCURATE
        self.best = found
        self.work_limit = found.work
        return _Verdict.FASTER


def _least_step_counts(full_steps: int) -> list[float]:
    """Far fewer than the full model takes, and as many: long steps can miss what a local tolerance does not see."""
    fewer = max(_FEWER_STEPS * full_steps, _FEWEST_STEPS)
    return [fewer, full_steps] if fewer < full_steps else [full_steps]


def _rtol_factors(rtol: float, target: float) -> list[float]:
    """Factors on `rtol`, from the loosest that may hold `target` down to 1."""
    loosest = math.floor(math.log(_LOOSEST_RTOL * target / rtol, _RTOL_FACTOR))
    return [_RTOL_FACTOR**power for power in range(max(loosest, 0), -1, -1)]
