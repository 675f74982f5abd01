"""`reduce_model`: from a model and a tolerance to a reduced model with a measured error."""

import importlib
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, get_args

from pymor_mess.core.checks import check_choice, check_positive
from pymor_mess.core.errors import AccuracyWarning, InputError
from pymor_mess.models.conversion import as_dae_model, is_transient, keeps_its_steps
from pymor_mess.reductors import Method
from pymor_mess.reductors.componentwise.semiconductors import find_semiconductors
from pymor_mess.reductors.report import ReductionReport
from pymor_mess.reductors.training.driver import reduce_transient
from pymor_mess.reductors.training.parameter_box import ParameterBox
from pymor_mess.timestepping.multirate.stepper import MultirateTimeStepper

# By name, so that a run imports only the method that it uses.
_TRAINERS = {
    'auto': 'projection.trainer.ProjectionTrainer',
    'gnat': 'projection.trainer.GNATTrainer',
    'galerkin': 'projection.trainer.GalerkinTrainer',
    'romr': 'romr.trainer.ROMRTrainer',
    'pod': 'componentwise.trainer.ComponentwisePODTrainer',
    'pabtec': 'pabtec.trainer.PABTECTrainer',
}


def reduce_model(
    fom: Any,
    tol: float = 1e-3,
    *,
    mu: Any = None,
    parameter_ranges: Mapping[str, tuple[float, float]] | None = None,
    method: str = 'auto',
    band: tuple[float, float] | None = None,
    pool: Any = None,
) -> tuple[Any, ReductionReport]:
    """Reduce a model until its error against the full model is within `tol`, or report that it is not.

    The error of a transient is the largest, over the outputs, of max_t |y - y_rom| divided by that output's swing; a
    model without outputs is measured on its state. The error of a transfer function is relative to its peak.

    Parameters
    ----------
    fom
        A `DAEModel` or `InstationaryModel`; or an `LTIModel`, `SecondOrderModel` or `FactorizedTransferFunction`.
    mu
        The values of the parameters that have no range. The default is their nominal values.
    parameter_ranges
        `{name: (low, high)}`. The model is trained by greedy sampling, and validated at points that trained nothing.
    method
        `'gnat'`, `'galerkin'`, `'romr'`, `'pod'` (component-wise), `'ipsue'`, `'pabtec'`, or `'auto'`.
    band
        (low, high) in Hz, for IPSUE.
    pool
        A pyMOR `WorkerPool` for the full simulations.

    Returns
    -------
    The reduced model and a `ReductionReport`. If the tolerance is missed, `report.converged` is false and there is an
    `AccuracyWarning`.
    """
    tol = check_positive('tol', tol)
    check_choice('method', method, get_args(Method))
    transient = is_transient(fom)
    if band is not None and method not in ('auto', 'ipsue'):
        raise InputError(f'a band is for the method ipsue, not {method}')
    reason = ''
    if method == 'auto':
        method, reason = _pick(fom, transient and band is None)
    if method == 'ipsue':
        rom, report = _load('ipsue.driver.reduce_by_ipsue')(
            fom, tol, band=band, parameter_ranges=parameter_ranges, mu=mu, pool=pool
        )
    elif method == 'pabtec' and not transient:
        if parameter_ranges:
            raise InputError('PABTEC reduces a linear model at one parameter value: use ipsue for ranges')
        rom, report = _load('pabtec.driver.reduce_by_pabtec')(fom, tol, mu=mu)
    elif transient:
        rom, report = _reduce_transient(fom, tol, mu, parameter_ranges, method, pool)
    else:
        raise InputError(f'{method} needs a transient to learn from, and {fom.name} has none: add .tran, or use ipsue')
    if reason:
        report = replace(report, notes=[f'auto picked {report.method}: {reason}', *report.notes])
    if not report.converged:
        message = f'the tolerance {tol:g} was missed: the measured error is {report.error:.2e}'
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return rom, report


def _pick(fom: Any, transient: bool) -> tuple[str, str]:
    if not transient:
        if not getattr(fom, 'linear', True) and hasattr(fom, 'operator'):
            raise InputError(
                f'{fom.name} is nonlinear, so it can only be reduced from a transient (.tran), with no band'
            )
        return 'ipsue', 'the model is linear, and is wanted in the frequency domain'
    if find_semiconductors(fom):
        return 'pod', 'the circuit has drift-diffusion devices'
    if isinstance(fom.time_stepper, MultirateTimeStepper):
        return 'romr', 'the model has a multirate time-stepper'
    return 'auto', 'of Galerkin and GNAT, it gave the first model that measured well'


def _reduce_transient(
    fom: Any, tol: float, mu: Any, ranges: Any, method: str, pool: Any
) -> tuple[Any, ReductionReport]:
    model = as_dae_model(fom)
    if model.num_values is None and getattr(model.time_stepper, 'control', None) is not None:
        model = model.with_(num_values=model.time_stepper.estimate_time_step_count(0, model.T) + 1)  # type: ignore[union-attr]
    trainer = _load(_TRAINERS[method])(model, tol)
    if not keeps_its_steps(fom):
        trainer.notes.append(
            f'the error is against the full model with BDF steps, not with its {fom.time_stepper.name}'
        )
    return reduce_transient(trainer, ParameterBox(model.parameters, ranges or {}, model.given_values(mu)), pool)


def _load(name: str) -> Any:
    module, attribute = name.rsplit('.', 1)
    return getattr(importlib.import_module(f'pymor_mess.reductors.{module}'), attribute)
