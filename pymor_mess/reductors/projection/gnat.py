"""Gauss-Newton with approximated tensors (Carlberg, Bou-Mosleh and Farhat)."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sps
from pymor.models.interface import Model
from pymor.operators.interface import Operator
from pymor.parameters.base import Mu
from pymor.vectorarrays.interface import VectorArray
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.algorithms.basis import orthonormal_extension, orthonormal_span
from pymor_mess.algorithms.gappy import gappy_matrix, select_samples
from pymor_mess.core.arrays import as_columns, dense
from pymor_mess.core.checks import check_choice
from pymor_mess.core.errors import InputError
from pymor_mess.models.dae import DAEModel
from pymor_mess.operators.bound_banks import EXACT
from pymor_mess.operators.projections import Left, on_entries, row_count
from pymor_mess.reductors.projection.growing import GrowingReductor
from pymor_mess.reductors.projection.trial_spaces import AnyTrial
from pymor_mess.reductors.training.runs import TrainingRun, TrainingSet, is_rate
from pymor_mess.timestepping.inputs import input_of

_RESIDUAL_SNAPSHOTS_PER_RUN = 300
_RATE_WEIGHT = 1e4  # the equations that define rates are constraints, and no part of the fit


class GNATReductor(GrowingReductor):
    """Minimises each time step's residual over x0 + span(RB); x0 is the first training run's initial state.

    The rows of the residual are divided by their largest entry in the step's Jacobian. In a circuit each column is
    first multiplied by its unknown's swing. In another model it is done on NumPy, if the rows differ by more than 1e4.

    Parameters
    ----------
    fom
        A `DAEModel`, an `InstationaryModel` or an `LTIModel` with an end time, on any backend.
    RB
        Any basis, such as from `mess` or pyMOR's `pod`. The default is empty, for `extend_basis` to fill.
    training_set
        Parameter values at which `fom` is simulated for snapshots. The default is the nominal value.
    form
        What is fitted to samples. `'devices'`: only the devices or nonlinear terms; the residual then lies in a small
        space and is compressed without loss. `'residuals'`: the whole residual, with a basis from runs of the unsampled
        model, as in the literature. `'unsampled'`: nothing, which is plain least squares at the full model's cost.
    modes, samples
        The size of the fitted basis, and the number of entries evaluated. The defaults are twice the size of `RB` (four
        times for residuals), and twice the modes.
    product
        An inner product, as an operator: `extend_basis` is orthonormal in it, and a parametric initial state is
        projected in it. With one, reduced models have an error indicator in its dual norm.
    gappy_basis
        How the fitted basis comes from its snapshots: `'pod'`, or `'mess'` for the ball means that MESS keeps.

    Raises
    ------
    InputError
        If `RB` is not a finite VectorArray of `fom`'s states, or another argument is not valid.
    """

    def __init__(
        self,
        fom: Model,
        RB: VectorArray | None = None,
        training_set: TrainingSet | None = None,
        *,
        form: str = 'devices',
        modes: int | None = None,
        samples: int | None = None,
        product: Operator | None = None,
        gappy_basis: str = 'pod',
    ) -> None:
        super().__init__(fom, RB, training_set, modes, samples, product, gappy_basis)
        check_choice('form', form, ('devices', 'residuals', 'unsampled'))
        self.form = form

    def _reduce(self, trial: AnyTrial, modes: int, samples: int) -> DAEModel:
        trial = self._with_rate_vectors(trial)
        if self.form == 'devices':
            sample = self._projector.sample(modes, samples)
            vectors = self._projector.residual_vectors(trial, sample)
            left = self._all_rows() if vectors is None else _padded(self._compression(vectors), trial)
            return self._assemble(trial, left, sample)
        unsampled = self._assemble(trial, self._all_rows(), None)
        if self.form == 'unsampled':
            return unsampled
        if self.modes is None and self.samples is None:
            modes, samples = 2 * modes, 2 * samples
        if modes < len(trial.RB):
            raise InputError(f'{modes} residual modes are too few to determine {len(trial.RB)} unknowns')
        return self._assemble(trial, _padded(self._gappy_fit(unsampled, modes, samples), trial), None)

    def _weights(self) -> np.ndarray:
        weights = self._projector.residual_weights
        if weights is None:
            return np.ones(self._model.operator.range.dim)
        return weights * np.where(is_rate(self._model), _RATE_WEIGHT, 1.0)

    def _all_rows(self) -> sps.csr_array:
        return sps.diags_array(self._weights(), format='csr')

    def _compression(self, vectors: list[VectorArray | np.ndarray]) -> Left:
        """Few equations that keep the weighted norm of every residual in the span of `vectors`."""
        space = self._model.operator.range
        if isinstance(space, NumpyVectorSpace):
            weights = self._weights()
            span = weights[:, None] * np.hstack(list(map(as_columns, vectors)))
            return orthonormal_extension(None, span, 1e-12).T * weights
        joined = space.empty(reserve=sum(map(len, vectors)))
        for part in vectors:
            joined.append(part)
        return orthonormal_span(joined)

    def _gappy_fit(self, unsampled: DAEModel, modes: int, samples: int) -> Left:
        """The map from a sample of the residual to its coefficients in a basis from the `unsampled` model's runs."""
        known = [] if self._first_mu is None else self.training_set
        mus = [entry.mu if isinstance(entry, TrainingRun) else self._model.complete(entry) for entry in known]
        mus += [run.mu for run in self._extensions if run.mu is not None and run.mu is not self._first_mu]
        if not mus:
            raise InputError("form='residuals' runs the model in training, and so needs a training_set")
        terms = np.column_stack([term for mu in mus for term in _residual_terms(unsampled, mu)])
        terms = terms[:, terms.any(axis=0)]
        snapshots = NumpyVectorSpace.from_numpy(terms / np.linalg.norm(terms, axis=0))
        U = self._projector.gappy_basis(snapshots).first(modes).to_numpy()
        rows = select_samples(U, min(samples, len(U)))
        left = on_entries(gappy_matrix(U, rows) * self._weights()[rows], rows, len(U))
        return left.toarray() if isinstance(self._model.operator.range, NumpyVectorSpace) else left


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


def _padded(left: Left, trial: AnyTrial) -> Left:
    """Add test directions if training showed fewer than there are unknowns, as when nothing moves."""
    if row_count(left) >= len(trial.RB):
        return left
    if isinstance(left, VectorArray):
        left.append(trial.RB)
        return left
    left = dense(left)
    return np.vstack([left, trial.basis.T * (abs(left).max(initial=0) or 1.0)])
