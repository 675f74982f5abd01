"""Choosing the size of a reduced model, and then its time steps, by measurement."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from pymor.core.logger import getLogger

from pymor_mess.reductors.training.candidate import Candidate, with_stepper
from pymor_mess.reductors.training.measuring import Measurement, affordable_work, as_printed, measure
from pymor_mess.reductors.training.reference import Reference
from pymor_mess.reductors.training.step_control import is_adaptive, rescaled
from pymor_mess.reductors.training.work import Budget, building_work, unit_costs

_COSTLY_IN_A_ROW = 3  # a method may take turns among variants of different cost
_STALLS_IN_A_ROW = 8
_PROGRESS = 0.8  # an error that falls less than this has stalled
_NEAR = 20  # times the target; further off, errors say little about the next size

_LOOSEST_RTOL = 10  # times the target
_RTOL_FACTOR = math.sqrt(10)
_STEP_SHARES = (1 / 8, 1)  # of the full model's least number of steps
_FEWEST_STEPS = 32
_LOOSER_WITH_MORE_STEPS = 3  # tolerances above the one that held with fewer steps are tried

_logger = getLogger(__name__)


def first_accurate(
    candidates: Iterator[Candidate],
    references: Sequence[Reference],
    target: float,
    budget: Budget,
    error_limit: float = math.inf,
    work_limit: float = math.inf,
) -> Measurement | None:
    """The first candidate within `target` at all references, or else the most accurate; `None` if none was run.

    The search ends early when the candidates grow dearer than `work_limit`, when they stop getting better, or when the
    budget is spent. Runs are stopped at `error_limit`.
    """
    work_limit = min(work_limit, affordable_work(references))
    best = None
    costly = stalls = 0
    for candidate in candidates:
        if _least_work(candidate, references) > work_limit:
            costly += 1
            if costly == _COSTLY_IN_A_ROW:
                break
            continue
        costly = 0

        best_error = math.inf if best is None else best.error
        found = measure(candidate, references, budget, max(min(best_error, error_limit), target), work_limit)
        found.successors = candidates
        _log(found)
        if found.error <= target:
            return found
        if best is None or found.error < best_error:
            best = found

        has_stalled = best_error < _NEAR * target and found.error > _PROGRESS * best_error
        stalls = stalls + 1 if has_stalled else 0
        if stalls == _STALLS_IN_A_ROW or budget.exhausted:
            break
    return best


def ready_to_run(
    candidates: Iterator[Candidate], full_order: int, references: Sequence[Reference], budget: Budget
) -> Iterator[Candidate]:
    """The candidates, paid for from the budget. Adaptive ones get steps that leave the error to the reduction."""
    for candidate in candidates:
        budget.charge(building_work(full_order, candidate.rom))
        yield with_sufficient_steps(candidate, references)


def with_sufficient_steps(candidate: Candidate, references: Sequence[Reference]) -> Candidate:
    """The candidate with a step control under which the full model is accurate at all references."""
    steppers = [reference.sufficient_stepper for reference in references]
    if not all(map(is_adaptive, [candidate.rom.time_stepper, *steppers])):
        return candidate
    return with_stepper(candidate, max(steppers, key=lambda stepper: getattr(stepper, 'nt', 0)))


def with_fastest_steps(
    start: Measurement, references: Sequence[Reference], target: float, budget: Budget, full_steps: int
) -> Measurement:
    """The same reduced model under the step control that holds `target` with the least work.

    The error does not fall steadily with the local tolerance, so each one is measured, from the loosest on. A poor one
    is cheap, and is stopped early. `full_steps` is the least number of steps of the full model.
    """
    stepper = start.candidate.rom.time_stepper
    if stepper is None or not is_adaptive(stepper) or start.error > target:
        return start
    best = start
    factors = _rtol_factors(stepper.control.rtol, target)
    for steps in sorted({max(share * full_steps, min(_FEWEST_STEPS, full_steps)) for share in _STEP_SHARES}):
        for number, factor in enumerate(factors):
            if budget.exhausted or unit_costs(start.candidate.rom).of_run(int(steps), {}) * len(references) > best.work:
                return best
            candidate = with_stepper(start.candidate, rescaled(stepper, factor, steps / stepper.nt))
            found = measure(candidate, references, budget, target, best.work)
            if found.error <= target:
                found = as_printed(found, references, budget)
            _log(found)
            if found.work >= best.work:
                break
            if found.error <= target:
                best = replace(found, successors=start.successors)
                factors = factors[:number][-_LOOSER_WITH_MORE_STEPS:]
                break
    return best


def _rtol_factors(rtol: float, target: float) -> list[float]:
    """Factors on `rtol`, from the loosest that may hold `target` down to 1."""
    loosest = math.floor(math.log(_LOOSEST_RTOL * target / rtol, _RTOL_FACTOR))
    return [_RTOL_FACTOR**power for power in range(max(loosest, 0), -1, -1)]


def _least_work(candidate: Candidate, references: Sequence[Reference]) -> float:
    """What the candidate's runs would cost if every step were easy. Fixed steps are not the search's to judge."""
    if not is_adaptive(candidate.rom.time_stepper):
        return 0.0
    costs = unit_costs(candidate.rom)
    return sum(costs.of_run(reference.sufficient_steps, {}) for reference in references)


def _log(found: Measurement) -> None:
    rom = found.candidate.rom
    control = getattr(rom.time_stepper, 'control', None)
    steps = f', at least {rom.time_stepper.nt} steps of local error {control.rtol:g}' if control else ''  # type: ignore[union-attr]
    method = found.candidate.details.get('method', 'candidate')
    _logger.info(f'{method} of order {rom.order}{steps}: error {found.error:.1e}, work {found.work:.2g}')
