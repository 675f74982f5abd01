"""What GNAT, Galerkin and ROMR share: the trial space x0 + span(V), the training data, and assembling the model."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse as sps
from pymor.core.base import BasicObject
from pymor.models.interface import Model
from pymor.vectorarrays.interface import VectorArray, VectorSpace

from pymor_mess.algorithms.gappy import select_samples
from pymor_mess.core.arrays import as_columns
from pymor_mess.core.checks import check_choice, check_count
from pymor_mess.core.errors import InputError
from pymor_mess.models.conversion import as_dae_model
from pymor_mess.models.dae import DAEModel
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.operators.projections import Left
from pymor_mess.reductors.projection.device_projector import DeviceProjector
from pymor_mess.reductors.projection.operator_projector import OperatorProjector
from pymor_mess.reductors.projection.rates import with_rate_vectors
from pymor_mess.reductors.projection.trial_spaces import AnyTrial, Trial
from pymor_mess.reductors.training.candidate import AffineMap
from pymor_mess.reductors.training.runs import TrainingRun, TrainingSet, checked_training_set, runs_of, state_scales
from pymor_mess.reductors.training.snapshots import training_run
from pymor_mess.solvers.equations import in_device_form
from pymor_mess.solvers.scales import Unknowns, physical_unknowns
from pymor_mess.timestepping.suitability import check_real

SNAPSHOT_TOL = 1e-4
_MOST_WATCHED_OUTPUTS, _CANDIDATES_PER_MODE = 32, 50
_LEADER_TIMES = 24
_TRAINING_DATA = '_training_runs', '_runs', '_scales', '_projector', '_origin'


class ProjectionReductor(BasicObject):
    """Base of the reductors that project onto one basis."""

    gappy_basis = 'pod'

    def __init__(
        self,
        fom: Model,
        RB: VectorArray | None,
        training_set: TrainingSet | None,
        modes: int | None,
        samples: int | None,
    ) -> None:
        self.fom, self._model = fom, as_dae_model(fom)
        RB = fom.solution_space.empty() if RB is None else RB
        check_states('RB', RB, fom.solution_space)
        self.bases = {'RB': RB.copy()}
        self.modes = None if modes is None else check_count('modes', modes)
        self.samples = None if samples is None else check_count('samples', samples)
        if self.modes and self.samples and self.samples < self.modes:
            raise InputError(f'{samples} samples are too few for {modes} modes')
        self.training_set = checked_training_set(training_set)
        self._trials_with_rates: dict[int, Trial] = {}

    def reduce(self, dims: int | dict[str, int] | None = None) -> DAEModel:
        """Build the reduced model.

        Parameters
        ----------
        dims
            The number of leading basis vectors to use, also as `{'RB': number}`. The default is all.

        Returns
        -------
        The reduced model. With Meyer's gate capacitances it has further unknowns, for the rates of voltages. Without
        any basis vector it rests at x0, and has one unknown, which stays zero.

        Raises
        ------
        InputError
            If the basis has fewer vectors, or they are dependent.
        ConvergenceError
            If the full model fails on the training set.
        """
        RB = self.bases['RB']
        dim = dims.get('RB') if isinstance(dims, dict) else dims
        dim = len(RB) if dim is None else check_count('the reduced dimension', dim, 0)
        if dim > len(RB):
            raise InputError(f'the basis has {len(RB)} vectors, not {dim}')
        if not dim:
            return self._reduce_to_nothing()
        modes = self.modes or (max(self.samples // 2, 1) if self.samples else max(2 * dim, 8))
        return self._reduce(self._trial(RB[:dim]), modes, self.samples or 2 * modes)

    def reconstruct(self, u: VectorArray, basis: str = 'RB') -> VectorArray:
        """The full states x0 + V u.

        Parameters
        ----------
        u
            States of a model from `reduce`.
        basis
            The name of the basis, as in pyMOR. There is only `'RB'`.

        Returns
        -------
        As many states of `fom`.
        """
        check_choice('basis', basis, ('RB',))
        return self._affine_map(u.dim).on_vectors(u)

    def _affine_map(self, order: int) -> AffineMap:
        """The map from the states of the reduced model of this order to the full ones."""
        trial = self._trials_with_rates.get(order)
        if trial is not None:
            return AffineMap(trial.RB, trial.start)
        RB = self.bases['RB'] if len(self.bases['RB']) else self._origin.zeros()
        if order > len(RB):
            raise InputError(f'the states have dimension {order}, but the basis has only {len(RB)} vectors')
        return AffineMap(RB if order == len(RB) else RB[:order], self._origin)

    def _sharing_training_data(self, other: 'ProjectionReductor | None') -> 'ProjectionReductor':
        """Reuse the analysis of the snapshots from a reductor with the same model and training set. Returns self."""
        if other is not None:
            self.__dict__.update({name: vars(other)[name] for name in _TRAINING_DATA if name in vars(other)})
        return self

    def _trial(self, RB: VectorArray) -> AnyTrial:
        return Trial(RB, np.ascontiguousarray(as_columns(RB)), self._runs[0].states[:, 0], self._scales)

    def _reduce(self, trial: Any, modes: int, samples: int) -> DAEModel:
        raise NotImplementedError

    def _reduce_to_nothing(self) -> DAEModel:
        raise InputError('the reduced dimension must be at least 1')

    def _with_rate_vectors(self, trial: AnyTrial) -> AnyTrial:
        if not isinstance(trial, Trial):
            return trial
        extended = with_rate_vectors(self._model, trial)
        if extended is not trial:
            self._trials_with_rates[len(extended.RB)] = extended
        return extended

    @cached_property
    def _runs(self) -> Sequence[TrainingRun]:
        return self._simulated_runs()

    def _simulated_runs(self) -> list[TrainingRun]:
        return runs_of(self._model, self.training_set, partial(training_run, tol=SNAPSHOT_TOL))

    @cached_property
    def _origin(self) -> VectorArray:
        return self._model.solution_space.from_numpy(self._runs[0].states[:, :1].copy())

    @cached_property
    def _scales(self) -> np.ndarray:
        return state_scales(self._model, self._runs)

    @cached_property
    def _projector(self) -> OperatorProjector:
        model = self._model
        compiled = in_device_form(model.charge, model.operator, model.input_operator, model.rhs)
        return (DeviceProjector if compiled else OperatorProjector)(model, self._runs, self.gappy_basis)

    def _assemble(self, trial: AnyTrial, left: Left, sample: Any) -> DAEModel:
        """The model whose equations are `left` times the full ones, with the nonlinear parts from `sample`."""
        model, projector = self._model, self._projector
        charge, operator = projector.equations(trial, left, sample)
        return projector.reduced_model(
            left,
            operator=operator,
            charge=charge,
            initial_data=model.initial_data and projector.initial_data(trial),
            dc=projector.dc_settings(trial, left),
            output_functional=projector.composed(model.output_functional, trial),
            unknowns=self._watched_unknowns(trial),
        )

    def _watched_unknowns(self, trial: AnyTrial) -> Unknowns:
        """A sample of the full unknowns on which step control and Newton's method decide as the full model's do."""
        assert isinstance(trial, Trial)
        unknowns = physical_unknowns(self._model)
        scaled = trial.scaled_basis()
        # Picking among all rows of a large model would take longer than projecting it.
        leverages = np.einsum('ij,ij->i', scaled, scaled) * np.random.default_rng(0).random(len(scaled))
        ranked = np.argsort(-leverages)
        kinds = np.unique(unknowns.kinds)
        most = _CANDIDATES_PER_MODE * scaled.shape[1]
        pool = np.concatenate([ranked[unknowns.kinds[ranked] == kind][:most] for kind in kinds])
        rows: list[np.ndarray] = [pool[select_samples(scaled[pool], min(2 * scaled.shape[1], len(pool)))]]
        # The largest unknown of each kind sets that kind's scale, and which one it is changes as the run goes on.
        for run in self._runs:
            picked = np.unique(np.geomspace(1, run.states.shape[1], _LEADER_TIMES).astype(int)) - 1
            for members in (np.flatnonzero(unknowns.kinds == kind) for kind in kinds):
                rows.append(members[abs(run.states[np.ix_(members, picked)]).argmax(axis=0)])
        output = self._model.output_functional
        if isinstance(output, DeviceOperator) and output.matrix.sparse:
            rows.append(sps.csr_array(output.matrix.terms[0]).indices[:_MOST_WATCHED_OUTPUTS])
        watched = np.unique(np.concatenate(rows)).astype(int)
        part = unknowns.subset(watched)
        return Unknowns(part.quantities, part.kinds, part.names, trial.basis[watched], trial.origin[watched])


def check_states(name: str, U: VectorArray, space: VectorSpace) -> None:
    """Raise `InputError` unless `U` holds real and finite vectors in `space`."""
    if not isinstance(U, VectorArray) or U not in space:
        raise InputError(f'{name} must be a VectorArray in {space}, got {getattr(U, "space", type(U))}')
    if len(U):
        check_real(name, U)
        check_finite_basis(U)


def check_finite_basis(RB: VectorArray) -> None:
    if not (finite := np.isfinite(RB.norm())).all():
        raise InputError(f'basis vector {np.argmin(finite)} holds NaN or infinity')
