"""Running a candidate against references, for its error and its work."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np
from pymor.core.exceptions import InversionError

from pymor_mess.core.errors import AccuracyWarning
from pymor_mess.reductors.training.candidate import Candidate
from pymor_mess.reductors.training.reference import Reference
from pymor_mess.reductors.training.step_control import is_adaptive
from pymor_mess.reductors.training.trajectory import stream_outputs
from pymor_mess.reductors.training.work import SECOND, Budget, unit_costs

#: A run this short is never stopped for its work, so that a small model can be reduced by any method.
_ALWAYS_AFFORDABLE = 2 * SECOND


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
) -> Measurement:
    """Run `candidate` at each reference, until an error exceeds `error_limit` or all the work exceeds `work_limit`."""
    work_limit = min(work_limit, affordable_work(references))
    errors = [math.inf] * len(references)
    total_work = 0.0
    for number in reversed(range(len(references))):  # the newest is the likeliest to rule the candidate out
        reference = references[number]
        values, work = outputs_at(candidate, reference, error_limit - reference.uncertainty, work_limit - total_work)
        total_work += work
        if values is None:
            break
        errors[number] = reference.distance(values, reference.shift) + reference.uncertainty
        if errors[number] > error_limit:
            break
    if budget is not None:
        budget.charge(total_work)
    return Measurement(candidate, errors, total_work)


def as_printed(found: Measurement, references: Sequence[Reference], budget: Budget) -> Measurement:
    """A measurement that also covers the runs which give the printed times alone, and has their work.

    Step control resolves a kink only if a result is wanted there, so those runs may take other steps.
    """
    rom = found.candidate.rom
    if not rom.dim_output:
        return found
    errors, work = [], 0.0
    for reference, error in zip(references, found.errors, strict=True):
        try:
            with quiet_trial():
                data = rom.record(reference.mu)
        except InversionError:
            return replace(found, errors=[math.inf] * len(references))
        errors.append(max(error, reference.partial_distance(data['output'], reference.is_row) + reference.uncertainty))
        work += unit_costs(rom).of_run(0, data['statistics'])
    budget.charge(work)
    return replace(found, errors=errors, work=work)


def outputs_at(
    candidate: Candidate, reference: Reference, error_limit: float = math.inf, work_limit: float = math.inf
) -> tuple[np.ndarray | None, float]:
    """The candidate's outputs at the reference's times, or `None` if it fails or passes a limit; and the work done."""
    rom = candidate.rom
    costs = unit_costs(rom)
    may_crawl = is_adaptive(rom.time_stepper)  # an unstable model can, on ever shorter steps
    blocks: list[np.ndarray] = []
    work = costs.setup
    step_count = 0
    reached = slice(0, 0)
    try:
        with quiet_trial():
            problem = rom.problem(reference.mu)
            problem.output_times = reference.times
            for steps, _, values in stream_outputs(rom, problem, reference.times):
                blocks.append(values if rom.dim_output else candidate.reconstruct(values))
                step_count += len(steps.times)
                work = costs.of_run(step_count, problem.statistics)
                if may_crawl and work > work_limit:
                    return None, work
                reached = slice(reached.stop, reached.stop + values.shape[1])
                if reference.partial_distance(blocks[-1], reached) > error_limit:
                    return None, work
    except InversionError:
        return None, max(work, costs.of_run(reference.sufficient_steps, {}))  # failing takes many iterations
    return np.hstack(blocks), costs.of_run(step_count, problem.statistics)
