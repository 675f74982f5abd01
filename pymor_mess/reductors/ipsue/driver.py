"""IPSUE for `reduce_model`: a relative tolerance, a default band, and a report with the measured error."""

import time
import warnings
from functools import partial

import numpy as np
from pymor.models.interface import Model
from pymor.parallel.interface import WorkerPool
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.linear.affine_system import AffineSystem
from pymor_mess.models.linear.band_search import find_band
from pymor_mess.models.linear.labels import parameter_values
from pymor_mess.operators.coefficients import entry_names
from pymor_mess.reductors.ipsue.circuits import with_ac_inputs_only
from pymor_mess.reductors.ipsue.domain import Domain
from pymor_mess.reductors.ipsue.problem import ParametricSystem
from pymor_mess.reductors.ipsue.reductor import MAX_ITERATIONS, MAX_ORDER, IPSUEReductor
from pymor_mess.reductors.report import ReductionReport
from pymor_mess.reductors.training.parameter_box import ParameterRanges, ParameterValues

_VALIDATION_POINTS, _TIMED_POINTS = 32, 3


def reduce_by_ipsue(
    fom: Model,
    tol: float,
    *,
    band: tuple[float, float] | None = None,
    parameter_ranges: ParameterRanges | None = None,
    mu: ParameterValues = None,
    pool: WorkerPool | None = None,
) -> tuple[Model, ReductionReport]:
    """Reduce until no entry of H - H_reduced exceeds `tol` times the peak of H, as full solves at fresh points show."""
    start, notes = time.perf_counter(), []
    if isinstance(fom, DAEModel) and (driven := with_ac_inputs_only(fom)) is not fom:
        fom = driven
        notes.append(f'the inputs are the sources with an AC amplitude: {abridged(fom.sources.names)}')
    if band is None:
        band, origin = _default_band(ParametricSystem(fom, parameter_ranges, mu))
        notes.append(f'no band was given, so it is {band[0]:g} to {band[1]:g} Hz, {origin}')
    reductor = IPSUEReductor(fom, band, parameter_ranges, mu=mu, pool=pool)
    rom, greedy, findings = reductor._reduce(tol, True, MAX_ITERATIONS, MAX_ORDER, _VALIDATION_POINTS)
    points, errors = greedy.validation or greedy.validate(
        greedy.domain.random(_VALIDATION_POINTS, np.random.default_rng(1))
    )
    error = float(errors.max() / greedy.peak) if greedy.peak else 0.0 if not errors.any() else np.inf
    notes.append(f'the error is relative to the peak of the transfer function, {greedy.peak:.4g}')
    if greedy.undamped:
        notes.append('the band holds undamped resonances, at which no tolerance can hold')
    notes += map(str, findings)
    for finding in findings[greedy.failure is not None :]:  # `reduce_model` warns of a missed tolerance itself
        warnings.warn(finding, stacklevel=2)
    offline_seconds = time.perf_counter() - start

    names = ['frequency', *entry_names(greedy.system.sizes)]
    return rom, ReductionReport(
        method='ipsue',
        fom_order=greedy.system.order,
        rom_order=greedy.spaces.orders[0],
        error=error,
        tolerance=tol,
        converged=rom.converged and error <= tol,
        fom_seconds=_seconds_per_point(greedy.system, points[:_TIMED_POINTS]),
        rom_seconds=_seconds_per_point(greedy.estimator.reduced, points),
        offline_seconds=offline_seconds,
        full_simulations=greedy.solves.count,
        training_points=[dict(zip(names, step.point, strict=True)) for step in rom.history],
        validation_points=[dict(zip(names, point, strict=True)) for point in points.tolist()],
        notes=notes,
        details={'band': rom.band, 'peak': greedy.peak, 'estimates': [step.estimate for step in rom.history]},
        reconstruction=partial(_combination, reductor.V),
    )


def _combination(basis: VectorArray, U: VectorArray) -> VectorArray:
    return basis.lincomb(U.to_numpy())


def _default_band(problem: ParametricSystem) -> tuple[tuple[float, float], str]:
    frequencies, system = problem.labels.frequencies, problem.system
    if frequencies is not None and frequencies[0] < frequencies[-1]:
        return (float(frequencies[0]), float(frequencies[-1])), 'as on the .ac line'
    if len(problem.ranges) < len(entry_names(system.sizes)):
        raise InputError(f'each of the parameters {abridged(system.sizes)} needs a range or a value')
    domain = Domain((1.0, 2.0), problem.ranges)
    middle = domain.from_unit(np.full((1, domain.dimension), 0.5))[0, 1:]
    low, high = find_band(system.frozen(parameter_values(system.sizes, middle)))
    return (low, high), 'where the frequency response bends'


def _seconds_per_point(system: AffineSystem, points: np.ndarray) -> float:
    start = time.perf_counter()
    system.responses(points)
    return (time.perf_counter() - start) / len(points)
