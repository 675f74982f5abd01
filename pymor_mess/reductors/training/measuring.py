"""Running a candidate against references, for its error and its work."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np
from pymor.core.exceptions import InversionError
from pymor.core.logger import getLogger

from pymor_mess.core.errors import AccuracyWarning
from pymor_mess.reductors.training.candidate import Candidate
from pymor_mess.reductors.training.reference import Reference
from pymor_mess.reductors.training.step_control import is_adaptive
from pymor_mess.reductors.training.trajectory import stream_outputs
from pymor_mess.reductors.training.work import SECOND, Budget, unit_costs

#: A run this short is never stopped for its work, so that a small model can be reduced by any method.
_ALWAYS_AFFORDABLE = 2 * SECOND

_logger = getLogger(__name__)


@dataclass(eq=False)
class Measurement:
    """A candidate, its error at each reference and the work of those runs.

    An error includes the reference's uncertainty. It is infinite if the run failed, was stopped or was not made.
    `successors` holds the candidates that would have followed.
    """

    candidate: Candidate
    errors: list[float]
    work: float
    successors: Iterator[Candidate] = field(default_factory=lambda: iter(()))

    @property
    def error(self) -> float:
        return max(self.errors)


@contextmanager
def quiet_trial() -> Iterator[None]:
    """Silence what a poor candidate warns of. Its measured error speaks for it."""
    with warnings.catch_warnings(action='ignore', category=AccuracyWarning), np.errstate(all='ignore'):
        yield


def affordable_work(references: Sequence[Reference]) -> float:
    """The work beyond which a candidate is of no use: that of the full model."""
    return sum(max(reference.work, _ALWAYS_AFFORDABLE) for reference in references)


def measure(
    candidate: Candidate,
    references: Sequence[Reference],
    budget: Budget | None = None,
    error_limit: float = math.inf,
    work_limit: float = math.inf,
    rows_only: bool = False,
) -> Measurement:
    """Run `candidate` at each reference, until an error exceeds `error_limit` or all the work exceeds `work_limit`.

    With `rows_only` it is asked for its printed times alone, and the errors are lower bounds.
    """
    work_limit = min(work_limit, affordable_work(references))
    errors = [math.inf] * len(references)
    total_work = 0.0
    for number in reversed(range(len(references))):  # the newest is the likeliest to rule the candidate out
        reference = references[number]
        own_error_limit = error_limit - reference.uncertainty
        values, work = outputs_at(candidate, reference, own_error_limit, work_limit - total_work, rows_only)
        total_work += work
        if values is None:
            break
        if rows_only:
            distance = reference.partial_distance(values, reference.is_row)
        else:
            distance = reference.distance(values, reference.shift)
        errors[number] = distance + reference.uncertainty
        if errors[number] > error_limit:
            break
    if budget is not None:
        budget.charge(total_work)
    return Measurement(candidate, errors, total_work)


def measure_as_printed(
    candidate: Candidate, references: Sequence[Reference], budget: Budget, error_limit: float, work_limit: float
) -> Measurement:
    """Like `measure`, with the work of the runs that give the printed times alone, and their error counted too.

    Step control resolves a kink only if a result is wanted there, so those runs take other steps, and fewer.
    """
    printed = measure(candidate, references, budget, error_limit, work_limit, rows_only=True)
    if printed.error > error_limit or printed.work >= work_limit:
        return printed
    everywhere = measure(candidate, references, budget, error_limit)
    return replace(printed, errors=np.maximum(printed.errors, everywhere.errors).tolist())


def outputs_at(
    candidate: Candidate,
    reference: Reference,
    error_limit: float = math.inf,
    work_limit: float = math.inf,
    rows_only: bool = False,
) -> tuple[np.ndarray | None, float]:
    """The candidate's outputs at the reference's times, or `None` if it fails or passes a limit; and the work done."""
    rom = candidate.rom
    costs = unit_costs(rom)
    may_crawl = is_adaptive(rom.time_stepper)  # an unstable model can, on ever shorter steps
    waiting = np.flatnonzero(reference.is_row) if rows_only else np.arange(len(reference.times))
    blocks: list[np.ndarray] = []
    work = costs.setup
    step_count = 0
    try:
        with quiet_trial():
            problem = rom.problem(reference.mu)
            problem.output_times = reference.times[waiting]
            for steps, times, values in stream_outputs(rom, problem, problem.output_times):
                blocks.append(values if rom.dim_output else candidate.reconstruct(values))
                step_count += len(steps.times)
                work = costs.of_run(step_count, problem.statistics)
                if may_crawl and work > work_limit:
                    return None, work
                reached, waiting = np.split(waiting, [len(times)])
                if reference.partial_distance(blocks[-1], reached) > error_limit:
                    return None, work
    except InversionError:
        return None, max(work, costs.of_run(reference.sufficient_steps, {}))  # failing takes many iterations
    return np.hstack(blocks), costs.of_run(step_count, problem.statistics)


def log_measurement(found: Measurement) -> None:
    """List a measured candidate, for users who follow the search."""
    rom = found.candidate.rom
    description = f'{found.candidate.details.get("method", "candidate")} of order {rom.order}'
    stepper = rom.time_stepper
    if stepper is not None and is_adaptive(stepper):
        description += f', at least {stepper.nt} steps of local error {stepper.control.rtol:g}'
    outcome = f'error {found.error:.1e}' if math.isfinite(found.error) else 'stopped'
    _logger.info(f'{description}: {outcome}, work {found.work:.2g}')
