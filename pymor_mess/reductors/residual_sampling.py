"""Residual-based sampling, as Hinze et al. give it in "Towards parametric model order reduction for nonlinear PDE
systems in networks"."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pymor.models.interface import Model
from pymor.parameters.base import Mu

from pymor_mess.core.annotations import MuLike
from pymor_mess.core.checks import check_choice, check_count, check_positive
from pymor_mess.core.errors import AccuracyWarning, ConvergenceError, ExtrapolationWarning, InputError
from pymor_mess.models.conversion import as_dae_model
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.residual import step_residuals
from pymor_mess.reductors.componentwise.reductor import ComponentwisePODReductor
from pymor_mess.reductors.training.runs import TrainingRun
from pymor_mess.reductors.training.snapshots import run_with_every_step
from pymor_mess.timestepping.resampling import Resampler

_RESIDUAL_TIMES = 64
_WIDE = 10.0  # a positive range is measured logarithmically from this ratio on


def residual_sampling(
    fom: Model,
    test_set: Sequence[MuLike] | np.ndarray,
    first: MuLike | None = None,
    tol: float = 1e-4,
    *,
    pod_tol: float = 1e-5,
    components: Mapping[str, ArrayLike | slice] | None = None,
    weighted: Sequence[str] | None = None,
    max_samples: int = 10,
) -> tuple[DAEModel, dict[str, Any]]:
    """Pick the parameter values that train a component-wise POD model, one by one, by its weighted residual.

    At a sampled value, the weight d of a component makes d |R| the relative error of that component, where R is the
    full model's residual in its equations. Between the samples the weights are interpolated by inverse distances. The
    next sample is where the norm of all d |R| is largest. That is an estimate and no bound, and the full model runs at
    the samples only: `reduce_model` also measures the error.

    Parameters
    ----------
    fom
        A model that `ComponentwisePODReductor` takes.
    test_set
        The parameter values at which the residual is found, and among which the samples are picked.
    first
        The first sample. The default is the middle entry of `test_set`.
    tol
        The search ends when the estimate is below this everywhere, or makes no progress.
    pod_tol, components
        The `tol` of `ComponentwisePODReductor.reduce`, and the reductor's `components`.
    weighted
        The names of the components whose residuals count. The default is all of them, but of a drift-diffusion device
        only the two fluxes, since its reduced model meets the other equations exactly.
    max_samples
        The search also ends after so many samples.

    Returns
    -------
    rom
        The last reduced model.
    data
        The `samples`; for each step the `estimates` on the test set and the model's `orders`; whether the last
        estimates are below `tol`, as `converged`; and the last `reductor`.

    Raises
    ------
    InputError
        If the test set is empty, or another argument is not valid.
    ConvergenceError
        If the full model fails at a sample, or a reduced model does.
    """
    tol = check_positive('tol', tol)
    max_samples = check_count('max_samples', max_samples)
    model = as_dae_model(fom)
    tests = [model.complete(mu) for mu in test_set]
    if not tests or not model.parameters:
        raise InputError('residual sampling needs a model with parameters, and a test_set of their values')
    samples = [tests[len(tests) // 2] if first is None else model.complete(first)]
    test_points, (first_point,) = np.split(_coordinates(model, tests + samples), [len(tests)])
    points = [first_point]
    runs: list[TrainingRun] = []
    estimates, orders = [], []
    while True:
        runs.append(run_with_every_step(model, samples[-1]))
        reductor = ComponentwisePODReductor(model, list(runs), components=components)
        rom = reductor.reduce(pod_tol, check=False)
        blocks = _blocks(reductor, weighted, has_devices=components is None)
        with warnings.catch_warnings(action='ignore', category=ExtrapolationWarning):
            log_weights = np.array([_log_weights(reductor, rom, blocks, run) for run in runs])
            residuals = np.array([_residual_norms(reductor, rom, blocks, mu) for mu in tests])
        distances = ((test_points[:, None] - points) ** 2).sum(axis=2)
        nearness = 1 / (distances + 1e-30)
        weights = np.exp(nearness / nearness.sum(axis=1, keepdims=True) @ log_weights)
        estimates.append(np.linalg.norm(weights * residuals, axis=1))
        orders.append(rom.order)

        worst = int(np.argmax(estimates[-1]))
        converged = bool(estimates[-1][worst] < tol)
        no_progress = distances[worst].min() < 1e-20  # the worst value is a sample already
        if converged or no_progress or len(samples) == max_samples:
            break
        samples.append(tests[worst])
        points.append(test_points[worst])

    if not converged:
        cause = 'it makes no progress: lower pod_tol' if no_progress else f'max_samples = {max_samples} is reached'
        message = f'the weighted residual ends at {estimates[-1][worst]:.1e}, above tol = {tol:g}, since {cause}'
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    plain = [Mu({name: mu[name] for name in model.parameters}) for mu in samples]
    return rom, {
        'samples': plain,
        'estimates': estimates,
        'orders': orders,
        'converged': converged,
        'reductor': reductor,
    }


def _coordinates(model: DAEModel, mus: Sequence[Mu]) -> np.ndarray:
    """The values as points of a unit box."""
    values = np.array([np.concatenate([mu[name] for name in model.parameters]) for mu in mus], float)
    is_wide = (values.min(axis=0) > 0) & (values.max(axis=0) >= _WIDE * values.min(axis=0))
    values[:, is_wide] = np.log(values[:, is_wide])
    spans = np.ptp(values, axis=0)
    return (values - values.min(axis=0)) / np.where(spans > 0, spans, 1.0)


def _blocks(reductor: ComponentwisePODReductor, names: Sequence[str] | None, has_devices: bool) -> list[np.ndarray]:
    if names is None:
        fluxes = [name for name in reductor.components if has_devices and name.startswith(('jn(', 'jp('))]
        names = fluxes or list(reductor.components)
    for name in names or ['']:
        check_choice('an entry of weighted', name, reductor.components)
    return [reductor.components[name] for name in names]


def _residual_norms(
    reductor: ComponentwisePODReductor, rom: DAEModel, blocks: Sequence[np.ndarray], mu: Mu
) -> np.ndarray:
    """The root mean square over time of each block of the residual; infinite where the reduced model fails."""
    try:
        residuals = list(step_residuals(reductor.fom, rom, reductor.reconstruct, mu, _RESIDUAL_TIMES))
    except ConvergenceError:
        return np.full(len(blocks), np.inf)
    values = np.hstack([residual.to_numpy() for residual in residuals])
    return np.array([np.linalg.norm(values[rows]) for rows in blocks]) / np.sqrt(len(residuals))


def _log_weights(
    reductor: ComponentwisePODReductor, rom: DAEModel, blocks: Sequence[np.ndarray], run: TrainingRun
) -> np.ndarray:
    """The logarithm of each block's relative error over its residual, at a sample."""
    problem = rom.problem(run.mu)
    problem.output_times = run.state_times
    resampler = Resampler(run.state_times)
    states = np.hstack([resampler.feed(*steps)[1].to_numpy() for steps in rom.steps(problem)])
    errors = reductor.reconstruct(rom.solution_space.from_numpy(states)).to_numpy() - run.states
    sizes = np.array([[np.linalg.norm(part[rows]) for rows in blocks] for part in (errors, run.states)])
    error, size, residual = np.log(np.maximum([*sizes, _residual_norms(reductor, rom, blocks, run.mu)], 1e-100))
    return error - size - residual
