"""Reduction of a time-domain model to a tolerance, by any `Trainer`, and its report."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pymor.models.interface import Model
from pymor.parallel.dummy import dummy_pool
from pymor.parallel.interface import WorkerPool
from pymor.parameters.base import Mu

from pymor_mess.core import limits
from pymor_mess.core.errors import InputError
from pymor_mess.core.stopwatch import Stopwatch
from pymor_mess.models.conversion import as_dae_model, keeps_its_steps
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.indicator import HierarchicalIndicator
from pymor_mess.models.input_functions import InputLike
from pymor_mess.reductors.report import ReductionReport
from pymor_mess.reductors.training.candidate import Candidate, Reconstruction, with_stepper
from pymor_mess.reductors.training.greedy import GreedySampler, Training
from pymor_mess.reductors.training.measuring import Measurement, measure, outputs_at, quiet_trial
from pymor_mess.reductors.training.notes import report_notes
from pymor_mess.reductors.training.parameter_box import ParameterBox, ParameterRanges, ParameterValues
from pymor_mess.reductors.training.reference import Reference, Target
from pymor_mess.reductors.training.runs import references_of
from pymor_mess.reductors.training.search import CandidateSearch, Choice, Goal
from pymor_mess.reductors.training.step_control import is_adaptive
from pymor_mess.reductors.training.trainer import Trainer

# The shares of the tolerances that a search aims at, and that it accepts. What remains is the margin for the times and
# the parameter values that nobody simulated.
_SHARES_AT_A_POINT = 0.7, 1.0
_SHARES_OVER_RANGES = 0.3, 0.5
_INDICATOR_TRIES = 4
_QUICK_RUN = 0.1  # seconds; one timing of such a run says little


def reduce_transient(
    fom: Model,
    methods: Sequence[type[Trainer]],
    competing: bool,
    tol: float,
    timing_tol: float,
    mu: ParameterValues,
    ranges: ParameterRanges | None,
    pool: WorkerPool | None,
    input: InputLike = None,
) -> tuple[DAEModel, ReductionReport]:
    """Reduce by one method, or by the best of `competing` ones. The other arguments are those of `reduce_model`."""
    start = time.perf_counter()
    model = _with_rows(as_dae_model(fom))._with_input(input)
    limits.check_limit('values in the result', (model.num_values or 0) * model.dim_output, limits.MAX_RESULT_VALUES)
    box = ParameterBox(model.parameters, ranges or {}, model.given_values(mu))
    aimed, accepted = _SHARES_OVER_RANGES if box.dim else _SHARES_AT_A_POINT
    search = CandidateSearch(
        trainers=_trainers(methods, competing, model, tol),
        competing=competing,
        goal=Goal(Target(aimed * tol, aimed * timing_tol), accepted * tol),
        pool=dummy_pool if pool is None else pool,
        foreign=None if keeps_its_steps(fom) else fom,
    )
    result = GreedySampler(search, box, tol).run() if box.dim else _train_at_one_point(search, model, box)

    measurement, trainer = result.choice
    error, unshifted_error = _final_errors(result, tol, timing_tol)
    rom = _with_training_ranges(measurement.candidate.rom, box)._with_input(input)
    if error <= tol and rom.dim_output:
        rom = rom.with_(error_estimator=_indicator(measurement, references_of(result.training)[-1], tol))
    details = dict(measurement.candidate.details) | _figures(search, measurement, len(result.training))
    if box.dim:
        details |= {'training_error': measurement.error, 'history': result.history}
    return rom, ReductionReport(
        method=details.pop('method', trainer.name),
        fom_order=model.order,
        rom_order=rom.order,
        error=error,
        tolerance=tol,
        converged=bool(error <= tol),
        fom_seconds=search.first_run.seconds,
        rom_seconds=_seconds(measurement.candidate.rom, search.first_run.mu),
        offline_seconds=time.perf_counter() - start,
        full_simulations=search.full_simulations,
        training_points=[_plain(run.mu, model) for run in result.training],
        validation_points=[_plain(run.mu, model) for run in result.validation],
        notes=report_notes(search, result, model, error, tol),
        details=details,
        timing_tolerance=timing_tol or None,
        unshifted_error=unshifted_error,
        reconstruction=_reconstruction(model, result.choice, search.stand_in),
    )


def _reconstruction(model: DAEModel, choice: Choice, stand_in: Candidate | None) -> Reconstruction:
    """A model that was reduced from a stand-in gives the stand-in's states first."""
    maps = [choice.measurement.candidate.reconstruct]
    if stand_in is not None and choice.trainer.fom is not model:
        maps.append(stand_in.reconstruct)
    return Reconstruction(model.solution_space, tuple(maps))


def _with_rows(model: DAEModel) -> DAEModel:
    """Two models under error control take different steps, so their results need times of their own."""
    if model.num_values is None and is_adaptive(model.time_stepper):
        return model.with_(num_values=getattr(model.time_stepper, 'nt', 1) + 1)
    return model


def _trainers(methods: Sequence[type[Trainer]], competing: bool, model: DAEModel, tol: float) -> list[Trainer]:
    trainers = []
    for method in methods:
        with suppress(*([InputError] if competing else [])):  # the method does not apply
            trainers.append(method(model, tol))
    return trainers


def _train_at_one_point(search: CandidateSearch, model: DAEModel, box: ParameterBox) -> Training:
    runs = search.start([model.complete(box.values(np.zeros(0)))])
    choice = search.choose(runs)
    return Training(choice, runs, runs, choice.measurement.errors)


def _final_errors(result: Training, tol: float, timing_tol: float) -> tuple[float, float | None]:
    """The error for the report; and with a timing tolerance, the error without it."""
    measurement = result.choice.measurement
    missed_training = measurement.error > tol and result.training is not result.validation
    if not timing_tol:
        return max(*result.errors, measurement.error if missed_training else 0.0), None
    # The search allowed only a share of the shift.
    shifted, unshifted = [], []
    for reference in references_of(result.validation + (result.training if missed_training else [])):
        values, _ = outputs_at(measurement.candidate, reference, work_limit=10 * max(reference.work, measurement.work))
        if values is None:
            return math.inf, math.inf
        shifted.append(reference.distance(values, timing_tol - reference.own_shift) + reference.uncertainty)
        unshifted.append(reference.distance(values, 0.0) + reference.unshifted_uncertainty)
    return max(shifted), max(unshifted)


def _with_training_ranges(rom: DAEModel, box: ParameterBox) -> DAEModel:
    """The model with default parameter values inside the box, and warnings outside it."""
    centre = {name: value for name, value in box.values(np.full(box.dim, 0.5)).items() if not callable(value)}
    inside = {name: np.clip(value, *box.ranges[name]) for name, value in rom.nominal.items() if name in box.ranges}
    fixed = {name: (float(np.min(value)), float(np.max(value))) for name, value in centre.items()}
    nominal = {name: _plain_value(value) for name, value in (centre | inside).items()}
    return rom.with_(nominal=nominal, trained_ranges=fixed | box.ranges)


def _indicator(chosen: Measurement, reference: Reference, tol: float) -> HierarchicalIndicator | None:
    """The comparison with the first larger model that is accurate itself, at tighter steps."""
    if chosen.candidate.details.get('method') == 'unreduced' and is_adaptive(reference.stepper):
        return HierarchicalIndicator(_at_reference_steps(chosen.candidate, reference).rom)  # the reference itself
    enlarged = chosen.candidate.enlarged
    later = (candidate for candidate in chosen.successors if candidate.rom.order > chosen.candidate.rom.order)
    allowed = max(chosen.errors[-1] / 2, tol / 4) + reference.uncertainty
    for candidate in islice(chain([enlarged()] if enlarged else [], later), _INDICATOR_TRIES):
        candidate = _at_reference_steps(candidate, reference)
        if measure(candidate, [reference], error_limit=allowed).error <= allowed:
            return HierarchicalIndicator(candidate.rom)
    return None


def _at_reference_steps(candidate: Candidate, reference: Reference) -> Candidate:
    if is_adaptive(candidate.rom.time_stepper) and is_adaptive(reference.stepper):
        return with_stepper(candidate, reference.stepper)
    return candidate


def _seconds(rom: DAEModel, mu: Mu) -> float:
    seconds = math.inf
    for _ in range(3):
        with quiet_trial(), Stopwatch() as watch:
            rom.record(mu, solution=not rom.dim_output)
        seconds = min(seconds, watch.seconds)
        if seconds > _QUICK_RUN:
            break
    return seconds


def _figures(search: CandidateSearch, chosen: Measurement, runs: int) -> dict[str, Any]:
    """The counted work, in runs of the full model, and the chosen step control."""
    full_run = search.first_run.trajectory.work
    figures: dict[str, Any] = {'search_work': search.work / full_run, 'rom_work': chosen.work / runs / full_run}
    stepper = chosen.candidate.rom.time_stepper
    if stepper is not None and is_adaptive(stepper):
        figures |= {'step_tolerance': stepper.control.rtol, 'least_steps': stepper.nt}
    return figures


def _plain(mu: Mu, fom: DAEModel) -> dict[str, float | list[float]]:
    return {name: _plain_value(mu[name]) for name in fom.parameters if name in mu}


def _plain_value(value: ArrayLike) -> float | list[float]:
    array = np.asarray(value, float)
    return array.item() if array.size == 1 else array.tolist()
