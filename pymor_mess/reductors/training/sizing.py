"""Choosing the size of a reduced model, by measurement."""

import math
from collections.abc import Iterator, Sequence

from pymor_mess.reductors.training.candidate import Candidate, with_stepper
from pymor_mess.reductors.training.measuring import Measurement, affordable_work, log_measurement, measure
from pymor_mess.reductors.training.reference import Reference
from pymor_mess.reductors.training.step_control import is_adaptive
from pymor_mess.reductors.training.work import Budget, building_work, unit_costs

_COSTLY_IN_A_ROW = 3  # a method may take turns among variants of different cost
_HOPELESS = 5  # times the limit of work, which is more than variants differ by
_STALLS_IN_A_ROW = 8
_PROGRESS = 0.8  # an error that falls less than this has stalled
_NEAR = 20  # times the target; further off, errors say little about the next size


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
        least_work = _least_work(candidate, references)
        if least_work > work_limit:
            costly += 1
            if costly == _COSTLY_IN_A_ROW or least_work > _HOPELESS * work_limit:
                break
            continue
        costly = 0

        best_error = math.inf if best is None else best.error
        found = measure(candidate, references, budget, max(min(best_error, error_limit), target), work_limit)
        found.successors = candidates
        log_measurement(found)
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


def _least_work(candidate: Candidate, references: Sequence[Reference]) -> float:
    """What the candidate's runs would cost if every step were easy. Fixed steps are not the search's to judge."""
    if not is_adaptive(candidate.rom.time_stepper):
        return 0.0
    costs = unit_costs(candidate.rom)
    return sum(costs.of_run(reference.sufficient_steps, {}) for reference in references)
