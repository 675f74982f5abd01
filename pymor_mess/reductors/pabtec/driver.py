"""PABTEC on a linear model for `reduce_model`: the order, and the error measured against the full model."""

import time
import warnings
from typing import Any

import numpy as np
from pymor.models.interface import Model
from pymor.parallel.interface import WorkerPool

from pymor_mess.algorithms.state_space import largest_norm
from pymor_mess.core.errors import ConvergenceError, InputError, PerformanceWarning
from pymor_mess.models.linear.ports import PortModel
from pymor_mess.reductors.pabtec.truncation import Truncation, Truncator
from pymor_mess.reductors.report import ReductionReport
from pymor_mess.reductors.training.parameter_box import ParameterRanges, ParameterValues

#: The resistances of drivers and of loads, as multiples of the reference impedance.
_DRIVERS, _LOADS = (1e-2, 1.0), (1.0, 1e3)
_TIGHTEST_SHARE, _TIGHTEST = 1e-3, 1e-8
_POINTS_PER_DECADE = 5
_LARGE_ORDER = 50


def reduce_by_pabtec(
    fom: Model,
    tol: float,
    *,
    mu: ParameterValues = None,
    parameter_ranges: ParameterRanges | None = None,
    band: None = None,
    pool: WorkerPool | None = None,
) -> tuple[PortModel, ReductionReport]:
    """Reduce until the bound for the scattering matrix is within `tol`.

    A subcircuit will rarely be used between matched resistors, and a mismatch magnifies the error. So its order grows
    until the voltages at its pins are within `tol` with stiff drivers and light loads too.
    """
    if parameter_ranges:
        raise InputError('PABTEC reduces a linear model at one parameter value: use ipsue for ranges')
    start = time.perf_counter()
    truncator = Truncator(fom, mu=mu)
    ports = truncator.ports
    if reason := ports.why_no_gain():
        warnings.warn(reason, PerformanceWarning, stacklevel=3)
    truncation = truncator.truncate(None, tol)
    network = truncator.network
    low, high = np.log10(network.active_points(1e-3)[[0, -1]])
    points = 1j * np.logspace(low, high, round(_POINTS_PER_DECADE * (high - low)) + 1)
    full_start = time.perf_counter()
    full = network.response(points)
    fom_seconds = time.perf_counter() - full_start

    notes = [f'the error is that of the scattering matrix at {ports.impedance:g} ohms']
    details: dict[str, Any] = {'impedance': ports.impedance}
    if ports.waves:
        truncation, loaded = _accurate_under_load(truncator, truncation, tol, points, full)
        details['loaded_error'] = loaded
        if loaded > tol:
            notes.append(f'with a stiff driver or a light load, the voltages at the pins are within {loaded:.1e} only')
    else:
        inputs, outputs = (', '.join(names) for names in ports.signal_names())
        notes.append(f'the model maps {inputs} at its ports to {outputs}; it has no other outputs')
    if len(truncation.system.A) > max(np.count_nonzero(network.E.diagonal()) / 2, _LARGE_ORDER):
        notes.append('the network has too little loss to compress over all frequencies: ipsue with a band does better')
    rom_start = time.perf_counter()
    reduced = truncation.system.response(points)
    rom_seconds = time.perf_counter() - rom_start
    error = max(largest_norm(full - reduced), truncation.checks['sampled_error'])
    notes[0] += f'; its bound for all frequencies is {truncation.bound:.2e}, and the model is passive'
    details |= {'error_bound': truncation.bound, **truncation.checks}
    rom, seconds = truncator.model(truncation), (fom_seconds, rom_seconds, time.perf_counter() - start)
    figures = fom.order, rom.order, error, tol, bool(error <= tol), *seconds
    return rom, ReductionReport('pabtec', *figures, len(points), notes=notes, details=details)


def _accurate_under_load(
    truncator: Truncator, truncation: Truncation, tol: float, points: np.ndarray, full: np.ndarray
) -> tuple[Truncation, float]:
    voltages = _pin_voltages(-full)
    scale = np.maximum(abs(voltages).max(axis=(1, 2), keepdims=True), 1)

    def error_of(found: Truncation) -> float:
        return float((abs(_pin_voltages(-found.system.response(points)) - voltages) / scale).max())

    error, target, tightest = error_of(truncation), truncation.bound, max(_TIGHTEST_SHARE * tol, _TIGHTEST)
    while error > tol / 2 and target > tightest:  # half, for the frequencies between the samples
        target = max(min(target, truncation.bound) * np.clip(tol / 2 / error, 0.1, 0.5), tightest)
        try:
            tighter = truncator.truncate(None, target)
        except ConvergenceError:
            break
        truncation, error = tighter, error_of(tighter)
    return truncation, error


def _pin_voltages(scattering: np.ndarray) -> np.ndarray:
    """The voltages of shape (set-ups, points, ports) for one volt behind a driver at one port, and loads elsewhere."""
    identity, voltages = np.eye(scattering.shape[1]), []
    for source in identity:
        for driver in _DRIVERS:
            for load in _LOADS:
                ratios = np.where(source, driver, load)
                # v = a + b and R i = a - b, and the terminations ask for v + ratio R i = source.
                waves = np.linalg.solve(identity + scattering + ratios[:, None] * (identity - scattering), source)
                voltages.append(np.einsum('pij,pj->pi', identity + scattering, waves))
    return np.array(voltages)
