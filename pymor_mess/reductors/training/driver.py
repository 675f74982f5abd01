"""Reduction of a time-domain model to a tolerance, by any `Trainer`."""

import time
from itertools import chain, islice
from typing import Any

import numpy as np

from pymor_mess.core.errors import ConvergenceError
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.indicator import HierarchicalIndicator
from pymor_mess.reductors.report import ReductionReport
from pymor_mess.reductors.training.greedy import GreedyResult, GreedySampler
from pymor_mess.reductors.training.parameter_box import ParameterBox
from pymor_mess.reductors.training.runs import TrainingRun
from pymor_mess.reductors.training.sizing import Sized, measure, smallest_accurate
from pymor_mess.reductors.training.trainer import Trainer

_TARGET_SHARE = 0.5  # of the tolerance, for results that are asked for at other times than those compared
_INDICATOR_TRIES = 4
_SECOND_FINENESS = 8


def reduce_transient(trainer: Trainer, box: ParameterBox, pool: Any) -> tuple[DAEModel, ReductionReport]:
    """Train at the one point of `box` or over all of it, and report the measured error."""
    start, fom, tol = time.perf_counter(), trainer.fom, trainer.tol
    result = _train(trainer, box, pool)
    simulations = result.simulations
    if result.sized.error > tol and any(run.states.shape[1] < 0.7 * run.steps for run in result.training):
        trainer.fineness = _SECOND_FINENESS
        second = _train(trainer, box, pool)
        simulations += second.simulations
        result = min(result, second, key=lambda found: found.sized.error)
    sized, first_run = result.sized, result.training[0]
    if not np.isfinite(sized.error):
        raise ConvergenceError(f'no reduced model of {fom.name} converged, at any size: try another method')

    error = max(*result.errors, sized.error if sized.error > tol else 0.0)
    rom = _with_training_ranges(sized.candidate.rom, box)
    if error <= tol and rom.dim_output:
        rom = rom.with_(error_estimator=_indicator(sized, result.training[-1], tol))
    rom_seconds = min(measure(sized.candidate, first_run)[1] for _ in range(2))
    notes = list(dict.fromkeys(trainer.notes))
    if sized.error > tol:
        notes.append(f'the model does not compress to this tolerance: the best one tried has {rom.order} unknowns')
    elif 2 * rom.order > fom.order or rom_seconds > first_run.seconds:
        notes.append('the model does not compress usefully: the reduced one is hardly smaller, or no faster')
    details: dict[str, Any] = dict(sized.candidate.details)
    details |= {'training_error': sized.error, 'history': result.history} if box.dim else {}
    return rom, ReductionReport(
        method=details.pop('method', trainer.name),
        fom_order=fom.order,
        rom_order=rom.order,
        error=error,
        tolerance=tol,
        converged=bool(error <= tol),
        fom_seconds=first_run.seconds,
        rom_seconds=rom_seconds,
        offline_seconds=time.perf_counter() - start,
        full_simulations=simulations,
        training_points=[_plain(run.mu, fom) for run in result.training],
        validation_points=[_plain(run.mu, fom) for run in result.validation],
        notes=notes,
        details=details,
    )


def _with_training_ranges(rom: DAEModel, box: ParameterBox) -> DAEModel:
    """The model with default parameter values inside the box, and warnings outside it."""
    centre = {name: value for name, value in box.values(np.full(box.dim, 0.5)).items() if not callable(value)}
    inside = {name: np.clip(value, *box.ranges[name]) for name, value in rom.nominal.items() if name in box.ranges}
    return rom.with_(
        nominal={name: _plain_value(value) for name, value in (centre | inside).items()},
        trained_ranges={name: (float(np.min(v)), float(np.max(v))) for name, v in centre.items()} | box.ranges,
    )


def _train(trainer: Trainer, box: ParameterBox, pool: Any) -> GreedyResult:
    if box.dim:
        return GreedySampler(trainer, box, pool).run()
    runs = [trainer.simulate(trainer.fom.complete(box.values(np.zeros(0))))]
    sized = smallest_accurate(trainer.candidates(runs), runs, _TARGET_SHARE * trainer.tol, trainer.tol)
    return GreedyResult(sized, runs, runs, sized.errors, 1)


def _indicator(sized: Sized, run: TrainingRun, tol: float) -> HierarchicalIndicator | None:
    """The comparison with the first larger model that is accurate itself."""
    enlarged = sized.candidate.enlarged
    later = (candidate for candidate in sized.larger if candidate.rom.order > sized.candidate.rom.order)
    for candidate in islice(chain([enlarged()] if enlarged else [], later), _INDICATOR_TRIES):
        if measure(candidate, run, tol)[0] <= max(sized.errors[-1] / 2, tol / 4):
            return HierarchicalIndicator(candidate.rom)
    return None


def _plain(mu: Any, fom: DAEModel) -> dict[str, Any]:
    return {name: _plain_value(mu[name]) for name in fom.parameters if name in mu}


def _plain_value(value: Any) -> Any:
    return np.asarray(value, float).item() if np.size(value) == 1 else np.asarray(value, float).tolist()
