"""Gauss-Newton with approximated tensors (Carlberg, Bou-Mosleh and Farhat)."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sps
from pymor.models.interface import Model
from pymor.parameters.base import Mu
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.algorithms.basis import LeadingModes, orthonormal_extension
from pymor_mess.algorithms.gappy import gappy_matrix, select_samples
from pymor_mess.core.arrays import as_columns
from pymor_mess.core.checks import check_choice
from pymor_mess.core.errors import InputError
from pymor_mess.models.dae import DAEModel
from pymor_mess.operators.bound_banks import EXACT
from pymor_mess.reductors.projection.operator_projector import Trial
from pymor_mess.reductors.projection.reductor import ProjectionReductor
from pymor_mess.reductors.training.runs import TrainingSet, is_rate
from pymor_mess.timestepping.inputs import input_of

_RESIDUAL_SNAPSHOTS_PER_RUN = 300
_RATE_WEIGHT = 1e4  # the equations that define rates are constraints, and no part of the fit


class GNATReductor(ProjectionReductor):
    """Minimises each time step's residual over x0 + span(RB); x0 is the first training run's initial state.

    The rows of the residual are divided by their largest entry in the step's Jacobian.

    Parameters
    ----------
    fom
        A `DAEModel` or an `InstationaryModel`.
    RB
        Any basis, such as from `mess` or pyMOR's `pod`.
    training_set
        Parameter values at which `fom` is simulated for snapshots. The default is the nominal value.
    form
        What is fitted to samples. `'devices'`: only the devices or nonlinear terms; the residual then lies in a small
        space and is compressed without loss. `'residuals'`: the whole residual, with a basis from runs of the unsampled
        model, as in the literature. `'unsampled'`: nothing, which is plain least squares at the full model's cost.
    modes, samples
        The size of the fitted basis, and the number of entries evaluated. The defaults are twice the size of `RB` (four
        times for residuals), and twice the modes.

    Raises
    ------
    InputError
        If `RB` is not a finite VectorArray of `fom`'s states, or another argument is not valid.
    """

    def __init__(
        self,
        fom: Model,
        RB: VectorArray,
        training_set: TrainingSet | None = None,
        *,
        form: str = 'devices',
        modes: int | None = None,
        samples: int | None = None,
    ) -> None:
        super().__init__(fom, RB, training_set, modes, samples)
        check_choice('form', form, ('devices', 'residuals', 'unsampled'))
        self.form = form

    def _reduce(self, trial: Trial, modes: int, samples: int) -> DAEModel:
        trial = self._with_rate_vectors(trial)
        weights = self._projector.row_weights * np.where(is_rate(self._model), _RATE_WEIGHT, 1.0)
        if self.form == 'devices':
            sample = self._projector.sample(modes, samples)
            span = weights[:, None] * np.hstack(self._projector.residual_span(trial, sample))
            return self._assemble(trial, _padded(orthonormal_extension(None, span, 1e-12).T * weights, trial), sample)
        unsampled = self._assemble(trial, sps.diags_array(weights, format='csr'), None)
        if self.form == 'unsampled':
            return unsampled
        if self.modes is None and self.samples is None:
            modes, samples = 2 * modes, 2 * samples
        if modes < len(trial.RB):
            raise InputError(f'{modes} residual modes are too few to determine {len(trial.RB)} unknowns')
        terms = np.column_stack([term for run in self._runs for term in _residual_terms(unsampled, run.mu)])
        U = LeadingModes(terms[:, terms.any(axis=0)] / np.linalg.norm(terms, axis=0)[terms.any(axis=0)]).first(modes)
        rows = select_samples(U, min(samples, len(U)))
        left = sps.csr_array(gappy_matrix(U, rows)) @ sps.diags_array(weights, format='csr')[rows]
        return self._assemble(trial, _padded(left.toarray(), trial), None)


def _residual_terms(model: DAEModel, mu: Mu) -> Iterator[np.ndarray]:
    """The change of charge, the currents and the forcing of some steps. Every residual is a sum of such terms."""
    data = model.with_(num_values=None).record(mu, solution=True)
    times, states, problem = data['times'], data['solution'], model.problem(mu)
    for i in np.unique(np.linspace(1, len(times) - 1, _RESIDUAL_SNAPSHOTS_PER_RUN).astype(int)).tolist():
        before, now = (model.charge.apply(states[k], mu=problem.mu.at_time(times[k])) for k in (i - 1, i))
        forcing = problem.equations.forcing(input_of(problem.mu).values_at(times[i]), times[i])
        yield forcing
        yield as_columns(now - before)[:, 0]
        yield problem.equations.residual(as_columns(states[i])[:, 0].copy(), times[i], 0.0, forcing, EXACT)[0]


def _padded(left: np.ndarray, trial: Trial) -> np.ndarray:
    """Add test directions if training showed fewer than there are unknowns, as when nothing moves."""
    if len(left) >= len(trial.RB):
        return left
    return np.vstack([left, trial.basis.T * (abs(left).max(initial=0) or 1.0)])
