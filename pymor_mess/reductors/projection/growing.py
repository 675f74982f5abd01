"""What Galerkin and GNAT share beyond projection: any backend, an inner product, and a basis that grows."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from pymor.core.exceptions import ExtensionError
from pymor.models.interface import Model
from pymor.operators.interface import Operator
from pymor.parameters.base import Mu
from pymor.vectorarrays.interface import VectorArray
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.algorithms.basis import LeadingVectors, orthonormal_span, without_span
from pymor_mess.algorithms.gappy import select_among_extremes
from pymor_mess.algorithms.gappy_bases import GAPPY_BASES
from pymor_mess.algorithms.mess import mess
from pymor_mess.core.annotations import MuLike
from pymor_mess.core.checks import check_choice, check_count, check_positive
from pymor_mess.core.errors import InputError
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.device_form import in_device_form_if_affine
from pymor_mess.models.operating_point import DCSettings
from pymor_mess.models.residual import ResidualIndicator
from pymor_mess.operators.affine_operator import AffineOperator
from pymor_mess.operators.projections import Left, on_entries
from pymor_mess.reductors.projection.operator_projector import OperatorProjector
from pymor_mess.reductors.projection.reductor import ProjectionReductor, check_states
from pymor_mess.reductors.projection.trial_spaces import AnyTrial, VectorTrial
from pymor_mess.reductors.projection.vector_snapshots import (
    Run,
    VectorCollector,
    VectorSnapshots,
    initial_snapshot,
    simulated_snapshots,
    vectors_of,
)
from pymor_mess.reductors.training.candidate import AffineMap
from pymor_mess.reductors.training.runs import TrainingRun, TrainingSet
from pymor_mess.solvers.equations import in_device_form
from pymor_mess.solvers.scales import Unknowns

_ROUND_OFF = 1e-12  # of the states; a remainder this small extends no basis
_MESS_TOL = 1e-4


class GrowingReductor(ProjectionReductor):
    """Base of `GalerkinReductor` and `GNATReductor`."""

    def __init__(
        self,
        fom: Model,
        RB: VectorArray | None,
        training_set: TrainingSet | None,
        modes: int | None,
        samples: int | None,
        product: Operator | None,
        gappy_basis: str,
    ) -> None:
        super().__init__(fom, RB, training_set, modes, samples)
        space = self._model.solution_space
        if product is not None and not (isinstance(product, Operator) and product.source == product.range == space):
            raise InputError(f'product must be an operator on {space}, got {product!r}')
        check_choice('gappy_basis', gappy_basis, GAPPY_BASES)
        self.products = {'RB': product}
        self.gappy_basis = gappy_basis
        self._has_training_set = training_set is not None
        self._grows = RB is None or not len(RB)
        self._extensions: list[VectorSnapshots] = []

    def extend_basis(
        self,
        U: VectorArray,
        basis: str = 'RB',
        method: str = 'gram_schmidt',
        pod_modes: int = 1,
        pod_orthonormalize: bool = True,
        copy_U: bool = True,
        *,
        tol: float = _MESS_TOL,
        mu: MuLike | None = None,
    ) -> None:
        """Add to the basis what it lacks to span U - x0. From then on, reduced models have an error indicator.

        The new vectors are orthonormal in the `product`, and orthogonal to the old ones.

        Parameters
        ----------
        U
            States of `fom`. They also serve as snapshots for the nonlinear terms, if those depend on no parameter or
            `mu` is given.
        basis
            The name of the basis, as in pyMOR. There is only `'RB'`.
        method
            `'gram_schmidt'` or `'trivial'` adds all that is new, `'pod'` its leading modes, and `'mess'` what `mess`
            needs of it for `tol`.
        pod_modes
            The number of modes for `'pod'`.
        pod_orthonormalize, copy_U
            Taken for pyMOR's sake. The new vectors are always orthonormal, and `U` is never changed.
        tol
            For `'mess'`, the projection error that may remain, relative to the largest state.
        mu
            The parameter values at which `U` was computed.

        Raises
        ------
        ExtensionError
            If nothing is new. pyMOR's greedy search then stops.
        InputError
            If `U` is not a finite VectorArray of `fom`'s states, or another argument is not valid.
        """
        check_choice('basis', basis, ('RB',))
        check_choice('method', method, ('gram_schmidt', 'trivial', 'pod', 'mess'))
        check_states('U', U, self._model.solution_space)
        mu = None if mu is None else self._model.complete(mu)
        if not len(U):
            raise ExtensionError('there are no states to extend the basis with')
        product = self.products['RB']
        old = orthonormal_span(self.bases['RB'], product)
        size = max(U.norm(product).max(), self._origin.norm(product)[0])
        remainder = without_span(U - self._origin, old, product)
        largest = remainder.norm(product).max()
        if largest <= _ROUND_OFF * size:
            raise ExtensionError('the basis spans these states already')

        if method == 'mess':
            new = mess(remainder, tol=min(check_positive('tol', tol) * size / largest, 1.0), product=product)[0]
        else:
            count = check_count('pod_modes', pod_modes) if method == 'pod' else len(U)
            new = LeadingVectors(remainder, _ROUND_OFF * size / largest, product).first(count)
        # Normalising a small remainder magnifies what round-off left of the old basis.
        self.bases['RB'].append(orthonormal_span(without_span(new, old, product), product, keep_order=True))
        self._add_snapshots(U, mu)
        self._grows = True
        self._trials_with_rates.clear()

    def _add_snapshots(self, U: VectorArray, mu: Mu | None) -> None:
        if self._projector.is_affine() or (mu is None and self._projector.has_parametric_terms()):
            return
        mu = self._first_mu if mu is None else mu
        collector = VectorCollector()
        collector.offer(np.linspace(0, 0 if mu is None else self._model.end_time(mu), len(U)), U)
        self._extensions.append(collector.snapshots(mu))
        for name in ('_runs', '_scales', '_projector'):
            self.__dict__.pop(name, None)

    @cached_property
    def _on_vector_arrays(self) -> bool:
        """Whether the model is reduced through pyMOR's interfaces alone. A circuit's arrays are put to use."""
        model = self._model
        is_compiled = in_device_form(model.charge, model.operator, model.input_operator, model.rhs)
        return not isinstance(model.solution_space, NumpyVectorSpace) or (model.unknowns is None and not is_compiled)

    @cached_property
    def _first_mu(self) -> Mu | None:
        """The values of the first training run; `None` if there is none, since the model has no nominal values."""
        first = self.training_set[0]
        try:
            return first.mu if isinstance(first, TrainingRun) else self._model.complete(first)
        except InputError:
            if self._has_training_set or not self._on_vector_arrays:
                raise
            return None

    @cached_property
    def _runs(self) -> Sequence[Run]:  # type: ignore[override]
        return [*self._training_runs, *self._extensions]

    @cached_property
    def _training_runs(self) -> Sequence[Run]:
        model = self._model
        if not self._on_vector_arrays:
            return self._simulated_runs()
        if self._first_mu is None:
            return []
        if OperatorProjector(model, []).is_affine() and not isinstance(self.training_set[0], TrainingRun):
            return [initial_snapshot(model, self._first_mu)]
        return [
            entry if isinstance(entry, TrainingRun) else simulated_snapshots(model, model.complete(entry))
            for entry in self.training_set
        ]

    @cached_property
    def _origin(self) -> VectorArray:
        model = self._model
        if self._training_runs:
            return vectors_of(self._training_runs[0], model.solution_space)[0].copy()
        if model.initial_data is None or model.initial_data.parametric:
            return model.solution_space.zeros()
        return model.initial_data.as_range_array()

    def _trial(self, RB: VectorArray) -> AnyTrial:
        return VectorTrial(RB, self._origin, self.products['RB']) if self._on_vector_arrays else super()._trial(RB)

    def _reduce_to_nothing(self) -> DAEModel:
        """The model that rests at x0. It has one unknown, which stays zero."""
        model, projector = self._model, self._projector
        trial = VectorTrial(model.solution_space.zeros(), self._origin)
        left = on_entries(np.zeros((1, 1)), np.zeros(1, int), model.operator.range.dim)
        sizes = {name: size for part in (model.operator, model.charge) for name, size in part.parameters.items()}
        rom = projector.reduced_model(
            left,
            operator=AffineOperator(np.zeros((1, 1)), None, sizes | dict(model.parameters)),
            charge=AffineOperator(np.ones((1, 1)), None, {}),
            initial_data=AffineOperator(np.zeros((1, 1)), None, {}),
            dc=DCSettings(),
            output_functional=projector.composed(model.output_functional, trial),
            unknowns=None,
        )
        return self._with_indicator(in_device_form_if_affine(rom), trial, wanted=True)

    def _assemble(self, trial: AnyTrial, left: Left, sample: Any) -> DAEModel:
        rom = super()._assemble(trial, left, sample)
        if isinstance(trial, VectorTrial):
            rom = in_device_form_if_affine(rom)
        return self._with_indicator(rom, trial, wanted=self._grows or self.products['RB'] is not None)

    def _with_indicator(self, rom: DAEModel, trial: AnyTrial, wanted: bool) -> DAEModel:
        """The indicator holds on to the full model, so a reduced model gets it only for pyMOR's greedy methods."""
        if not wanted:
            return rom
        lift = AffineMap(trial.RB.copy(), trial.start).on_vectors
        return rom.with_(error_estimator=ResidualIndicator(self._model, lift, self.products['RB']))

    def _watched_unknowns(self, trial: AnyTrial) -> Unknowns:
        if not isinstance(trial, VectorTrial):
            return super()._watched_unknowns(trial)
        space = trial.RB.space
        # The largest unknown sets the scale, and which one it is changes as a run goes on.
        leaders = [U.amax()[0] for U in (trial.start, *(vectors_of(run, space) for run in self._runs))]
        sampled = select_among_extremes(trial.orthonormal_basis, min(2 * len(trial.RB), space.dim))
        rows = np.unique(np.concatenate([sampled, *(rows[:: len(rows) // 16 + 1] for rows in leaders)])).astype(int)
        part = Unknowns.uniform(len(rows))
        return Unknowns(part.quantities, part.kinds, (), trial.RB.dofs(rows), trial.start.dofs(rows)[:, 0])
