"""Reduced order multirate (Bannenberg, Kasolis, Günther and Clemens): only the slow part is reduced."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import scipy.sparse as sps
from pymor.models.interface import Model
from pymor.parameters.base import Mu
from pymor.vectorarrays.interface import VectorArray
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.algorithms.mess import mess
from pymor_mess.algorithms.net import check_radius
from pymor_mess.core.arrays import as_columns
from pymor_mess.core.checks import check_choice
from pymor_mess.core.errors import InputError
from pymor_mess.models.conversion import as_dae_model
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.partitioning import TrialRun
from pymor_mess.reductors.projection.reductor import SNAPSHOT_TOL, ProjectionReductor, check_finite_basis
from pymor_mess.reductors.projection.trial_spaces import Trial
from pymor_mess.reductors.romr.space import SlowSpace, with_fast_banks
from pymor_mess.reductors.training.runs import TrainingRun, TrainingSet, runs_of
from pymor_mess.reductors.training.snapshots import training_run
from pymor_mess.solvers.scales import physical_unknowns
from pymor_mess.timestepping.inputs import waveforms_of
from pymor_mess.timestepping.multirate.partition import fast_unknowns, initial_jacobian, structure_of
from pymor_mess.timestepping.multirate.stepper import MultirateTimeStepper

#: The size that a suggested partition expects of the reduced slow part.
EXPECTED_SLOW_ORDER = 20

_PARTITION_TOL = 1e-3
_LARGEST_EXACT_BANK = 64
_SNAPSHOTS_PER_PERIOD = 8
_ENOUGH_SNAPSHOTS, _SNAPSHOT_ENTRIES = 160, 10_000_000


class ROMRReductor(ProjectionReductor):
    """Seeks x in x0 + span(blockdiag(I, V)), which keeps the fast unknowns, and steps it with a multirate scheme.

    Slow unknowns of each kind get a block of V, or are kept if there are no more of them than basis vectors. The slow
    devices, also those that the fast part drives, are fitted to a sample. x0 is the first training run's initial state.

    Parameters
    ----------
    fom
        A `DAEModel` or an `InstationaryModel`.
    RB
        Any basis, such as from `mess` or pyMOR's `pod`: of the whole state, of the unknowns `slow`, or of all slow
        unknowns of one kind, such as the temperatures. Without it, `mess` samples the slow part of the training runs.
    training_set
        Parameter values at which `fom` is simulated for snapshots. The default is the nominal value.
    eps
        The relative radius for `mess`, instead of `RB`.
    form
        `'galerkin'` tests the equations with the basis, masses and all. `'gauss-newton'` minimises their residual.
    time_stepper
        The `MultirateTimeStepper` with the partition and the steps. The default is `fom`'s own, or else a suggested
        one, whose error only `reduce_model` measures.
    modes, samples
        The size of each kind of device's basis, and the number of them that is evaluated.

    Attributes
    ----------
    fast, slow
        The indices of the unknowns of `fom`. The reduced state starts with the fast ones.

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
        eps: float | None = None,
        form: str = 'galerkin',
        time_stepper: MultirateTimeStepper | None = None,
        modes: int | None = None,
        samples: int | None = None,
    ) -> None:
        super().__init__(fom, as_dae_model(fom).solution_space.empty(), training_set, modes, samples)
        check_choice('form', form, ('galerkin', 'gauss-newton'))
        check_radius(eps, None)
        if RB is not None and eps is not None:
            raise InputError('give either the basis RB or eps, not both')
        if not isinstance(time_stepper, MultirateTimeStepper | None):
            raise InputError(f'time_stepper must be a MultirateTimeStepper, got {time_stepper!r}')
        self.eps, self.form = eps, form
        model, first = self._model, self.training_set[0]
        mu = first.mu if isinstance(first, TrainingRun) else first
        if time_stepper is None and isinstance(model.time_stepper, MultirateTimeStepper):
            time_stepper = model.time_stepper
        if time_stepper is None:
            partition = TrialRun(model, mu, _PARTITION_TOL).partition(EXPECTED_SLOW_ORDER)
            time_stepper = partition.time_stepper().with_(micro_order=2)
        self.time_stepper, self._problem = time_stepper, model.problem(mu)
        self.fast = fast_unknowns(time_stepper.fast, self._problem, structure_of(self._problem))
        self.slow = np.setdiff1d(np.arange(model.order), self.fast)
        self._model, self._fast_bank_sizes = with_fast_banks(model, self.fast)
        self._trials: dict[int, VectorArray] = {}
        self.bases = {} if RB is None else {'RB': self._embedded(RB)}

    def reduce(self, dims: int | dict[str, int] | None = None) -> DAEModel:
        """Build the reduced model.

        Parameters
        ----------
        dims
            The number of leading basis vectors to use, also as `{'RB': number}`. The default is all.

        Returns
        -------
        The reduced model.

        Raises
        ------
        InputError
            If the basis has fewer vectors, or they are dependent.
        ConvergenceError
            If the full model fails on the training set.
        """
        if not self.bases:
            self.bases = {'RB': self._embedded(self._sampled_basis())}
        return super().reduce(dims)

    def reconstruct(self, u: VectorArray, basis: str = 'RB') -> VectorArray:
        """The full states x0 + Phi u.

        Parameters
        ----------
        u
            States of a model from `reduce`: the last one of that order.
        basis
            The name of the basis, as in pyMOR. There is only `'RB'`.

        Returns
        -------
        As many states of `fom`.

        Raises
        ------
        InputError
            If no model of that order was built.
        """
        if u.dim not in self._trials:
            raise InputError(f'this reductor has built no model with {u.dim} unknowns')
        return self._trials[u.dim].lincomb(u.to_numpy()) + self._origin

    def _reduce(self, trial: Trial, modes: int, samples: int) -> DAEModel:
        model, (masses, conductances) = self._model, self._step_matrices
        space = SlowSpace.of(trial.basis, self.fast, physical_unknowns(model).kinds).solvable(masses + conductances)
        basis = space.matrix()
        trial = replace(trial, RB=model.solution_space.from_numpy(basis), basis=basis)
        exact = (size for size in self._fast_bank_sizes if size <= _LARGEST_EXACT_BANK)
        sample = self._projector.sample(modes, max([samples, *exact]))
        left = basis.T
        if self.form == 'gauss-newton':
            residuals = np.hstack(self._projector.residual_span(trial, sample))
            left = space.least_squares_tests(residuals, masses.diagonal(), self._projector.row_weights, self._scales)
        self._trials[basis.shape[1]] = trial.RB
        num_values = model.num_values
        if num_values is None and model.time_stepper is not self.time_stepper:
            num_values = model.time_stepper.estimate_time_step_count(0, model.T) + 1  # type: ignore[union-attr]
        stepper = self.time_stepper.with_(fast=range(len(self.fast)))
        return self._assemble(trial, left, sample).with_(
            time_stepper=stepper, num_values=num_values, output_span=model.output_span
        )

    @cached_property
    def _runs(self) -> Sequence[TrainingRun]:
        return runs_of(self._model, self.training_set, partial(unaliased_run, tol=SNAPSHOT_TOL))

    @cached_property
    def _step_matrices(self) -> tuple[sps.csr_array, sps.csr_array]:
        """The shares of the charges and of the currents in the first macro step's Jacobian, where they are matrices."""
        problem, identity = self._problem, sps.eye_array(self._model.order, format='csr')
        charge, current = (initial_jacobian(operator, problem) for operator in (problem.charge, problem.operator))
        alpha = self.time_stepper.nt / problem.end
        return alpha * (identity if charge is None else charge), identity if current is None else current

    def _sampled_basis(self) -> VectorArray:
        snapshots = np.hstack(
            [
                (mu.states if isinstance(mu, TrainingRun) else as_columns(self._model.solve(mu)))[self.slow]
                for mu in self.training_set
            ]
        )
        return mess(NumpyVectorSpace.from_numpy(snapshots - snapshots[:, :1]), self.eps)[0]

    def _embedded(self, RB: VectorArray) -> VectorArray:
        """`RB` as vectors of the whole state."""
        if not isinstance(RB, VectorArray):
            raise InputError(f'RB must be a VectorArray, got {type(RB).__name__}')
        check_finite_basis(RB)
        order, kinds = self._model.order, physical_unknowns(self._model).kinds[self.slow]
        # A basis of one kind will do only if the other kinds are so few that they are kept.
        counts = np.bincount(kinds, minlength=1)
        alone = [self.slow[kinds == counts.argmax()]] if np.count_nonzero(counts > len(RB)) <= 1 else []
        rows = next((rows for rows in (np.arange(order), self.slow, *alone) if len(rows) == RB.dim), None)
        if rows is None:
            raise InputError(
                f'RB has dimension {RB.dim}; the model has {order} unknowns, and {len(self.slow)} are slow'
            )
        vectors = np.zeros((order, max(len(RB), 1)), order='F')
        vectors[rows, : len(RB)] = as_columns(RB)
        return self._model.solution_space.from_numpy(vectors)


def unaliased_run(fom: DAEModel, mu: Mu, tol: float) -> TrainingRun:
    """A training run that also sees the micro steps, unless the macro steps are known to resolve the sources."""
    stepper, end = fom.time_stepper, fom.end_time(mu)
    if not isinstance(stepper, MultirateTimeStepper):
        return training_run(fom, mu, tol)
    waveforms = waveforms_of(mu)
    period = min((waveform.shortest_period() for waveform in waveforms), default=np.inf)
    if _SNAPSHOTS_PER_PERIOD * end / stepper.nt <= period < np.inf and all(len(w.corners(end)) < 2 for w in waveforms):
        return _thinned(training_run(fom, mu, tol))
    count = stepper.nt * stepper.micro_steps + 1
    return _thinned(training_run(fom.with_(num_values=count), mu, tol))


def _thinned(run: TrainingRun) -> TrainingRun:
    """The fast unknowns make the sampler keep far more snapshots than a large slow part needs, or has room for."""
    order, count = run.states.shape
    kept = np.linspace(0, count - 1, min(max(_ENOUGH_SNAPSHOTS, _SNAPSHOT_ENTRIES // order), count)).astype(int)
    return replace(run, states=run.states[:, kept], state_times=run.state_times[kept])
