"""`reduce_model`: from a model and a tolerance to a reduced model with a measured error."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

from pymor_mess.core.checks import check_positive
from pymor_mess.core.errors import AccuracyWarning, InputError
from pymor_mess.models.conversion import as_dae_model, check_not_stationary, is_transient
from pymor_mess.reductors.registry import AUTO, Method, all_methods, find_method, load
from pymor_mess.reductors.report import ReductionReport

if TYPE_CHECKING:
    from pymor.models.interface import Model
    from pymor.parallel.interface import WorkerPool

    from pymor_mess.models.input_functions import InputLike
    from pymor_mess.reductors.training.parameter_box import ParameterRanges, ParameterValues


def reduce_model(
    fom: Model,
    tol: float = 1e-3,
    *,
    mu: ParameterValues = None,
    parameter_ranges: ParameterRanges | None = None,
    method: str = AUTO,
    band: tuple[float, float] | None = None,
    pool: WorkerPool | None = None,
    timing_tol: float | None = None,
    input: InputLike = None,
) -> tuple[Model, ReductionReport]:
    """Reduce a model until its error against the full model is within `tol`, or report that it is not.

    The error of a transient is the largest, over the outputs, of max_t |y - y_rom| divided by that output's swing; a
    model without outputs is measured on its state. Under error control, y is the solution of the equations, so the
    error includes that of the time steps. The error of a transfer function is relative to its peak.

    Parameters
    ----------
    fom
        A `DAEModel` or `InstationaryModel`; or an `LTIModel`, `SecondOrderModel` or `FactorizedTransferFunction`.
    tol
        The bound on the error.
    mu
        The values of the parameters that have no range. The default is their nominal values.
    parameter_ranges
        `{name: (low, high)}`. The model is trained by greedy sampling, and validated at points that trained nothing.
    method
        `'condense'`, `'gnat'`, `'galerkin'`, `'romr'`, `'pod'` (component-wise), `'ipsue'`, `'pabtec'`, a name given to
        `register_method`, or `'auto'`.
    band
        (low, high) in Hz, for IPSUE.
    pool
        A pyMOR `WorkerPool` for the full simulations.
    timing_tol
        The time in seconds by which edges and oscillations may shift without counting as an error.
    input
        The input to train and measure with, which becomes the reduced model's default: waveforms by the names of the
        sources that they replace, or u(t) in any form that pyMOR takes. With it, an `LTIModel` that has an end time is
        reduced from its transient.

    Returns
    -------
    rom
        The reduced model.
    report
        A `ReductionReport`. If the tolerance is missed, `report.converged` is false and there is an `AccuracyWarning`.

    Raises
    ------
    InputError
        If an argument is not valid, or the method does not apply to the model.
    ConvergenceError
        If the full model fails, or every reduced one.
    """
    tol = check_positive('tol', tol)
    shift = 0.0 if timing_tol is None or timing_tol == 0 else check_positive('timing_tol', timing_tol)
    check_not_stationary(fom)
    in_time = (is_transient(fom) or input is not None) and band is None
    chosen, reason = _claimed(fom, in_time) if method == AUTO else (find_method(method), '')
    if chosen is not None and band is not None and not chosen.takes_band:
        raise InputError(f'a band is for the method {_names_of_band_methods()}, not {chosen.name}')

    if chosen is None or (in_time and chosen.trainer is not None):
        from pymor_mess.reductors.training.driver import reduce_transient

        trainers = [entry.competitor for entry in all_methods()] if chosen is None else [chosen.trainer]
        classes = [load(trainer) for trainer in trainers if trainer is not None]
        rom, report = reduce_transient(fom, classes, chosen is None, tol, shift, mu, parameter_ranges, pool, input)
        if getattr(fom, 'measurements', None):
            rom = rom.with_(measurements=fom.measurements)
    elif chosen.frequency_domain is None:
        raise InputError(
            f'{chosen.name} needs a transient to learn from, and {fom.name} has none: '
            f'add .tran, give an LTIModel an end time and pass input=, or use {_names_of_band_methods()}'
        )
    elif shift or input is not None:
        argument = 'timing_tol' if shift else 'input'
        raise InputError(f'{argument} is for transients, and {chosen.name} reduces the transfer function here')
    else:
        driver = load(chosen.frequency_domain)
        rom, report = driver(fom, tol, mu=mu, parameter_ranges=parameter_ranges, band=band, pool=pool)

    if reason:
        report = replace(report, notes=[f'auto picked {report.method}: {reason}', *report.notes])
    if not report.converged:
        message = f'the tolerance {tol:g} was missed: the measured error is {report.error:.2e}'
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return rom, report


def _claimed(fom: Model, in_time: bool) -> tuple[Method | None, str]:
    """The method that claims the model, or `None` for a competition; and the reason."""
    is_nonlinear = hasattr(fom, 'operator') and not getattr(fom, 'linear', True)
    if is_nonlinear and not in_time:
        raise InputError(f'{fom.name} is nonlinear, so it can only be reduced from a transient (.tran), with no band')
    if in_time and not hasattr(fom, 'operator'):
        fom = as_dae_model(fom)
    for method in all_methods():
        reason = method.claims and method.claims(fom, in_time)
        if reason:
            return method, reason
    return None, 'of the models that were tried, it takes the least work for its accuracy'


def _names_of_band_methods() -> str:
    return ' or '.join(method.name for method in all_methods() if method.takes_band)
