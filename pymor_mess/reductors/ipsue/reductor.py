"""IPSUE: greedy multi-moment matching with a learned error estimator. docs/ipsue.md describes it."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from pymor.core.base import BasicObject
from pymor.parallel.interface import WorkerPool
from pymor.vectorarrays.interface import VectorArray
from sklearn.base import BaseEstimator

from pymor_mess.algorithms.rbf import RBFRegressor
from pymor_mess.core.annotations import MuLike, RangesLike
from pymor_mess.core.checks import abridged, check_choice, check_count, check_positive
from pymor_mess.core.errors import AccuracyWarning, InputError, PymorMessWarning
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.linear.affine_system import AffineSystem, LinearModel, factorised_form
from pymor_mess.models.linear.band_limited import BandTraining, Iteration
from pymor_mess.models.linear.labels import check_band
from pymor_mess.operators.coefficients import entry_names, parameter_of
from pymor_mess.reductors.ipsue.domain import Domain, as_points
from pymor_mess.reductors.ipsue.greedy import STALLED, Greedy, Settings
from pymor_mess.reductors.ipsue.operator_system import OperatorSystem
from pymor_mess.reductors.ipsue.probes import poles_in_hertz
from pymor_mess.reductors.ipsue.problem import ParametricSystem
from pymor_mess.reductors.ipsue.scaling import find_scaling
from pymor_mess.reductors.ipsue.sets import TrainingSets
from pymor_mess.reductors.ipsue.solves import FullSolves

MAX_ITERATIONS = 500
MAX_ORDER = 1000
# Beyond these, first moments add more to the order than they save in factorisations.
_MOST_DIRECTIONS, _MOST_INPUTS = 2, 12


class IPSUEReductor(BasicObject):
    """Reduce H = C K^-1 B + D, affine in s and the parameters, to a tolerance in a frequency band.

    After Chellappa, Feng, de la Rubia and Benner, "Adaptive Interpolatory MOR by Learning the Error Estimator in the
    Parameter Domain". The bases are real. A badly scaled K is scaled first.

    Parameters
    ----------
    fom
        An `LTIModel` (E may be singular), `PHLTIModel`, `SecondOrderModel` or `FactorizedTransferFunction`, whose
        reduced model is of the same kind; or a linear circuit model, which gives an `LTIModel`. Operators that have
        no matrices must solve with complex coefficients, as they must for pyMOR's `eval_tf`.
    band
        (low, high) in Hz; low may be 0. Defaults to the span of `training_set` and `fine_set`.
    parameter_ranges
        (low, high) for each parameter, as a dict or a `ParameterSpace`.
    mu
        Values for the parameters without a range, which the reduced model no longer has. Circuits have nominal ones.
    algorithm
        `'fixed'` is the paper's Algorithm 1, on `training_set` alone. `'published'` is its Algorithm 2, which stops on
        the coarse set. `'checked'` stops only when the fine set, the resonances and some full solves agree.
    training_set, fine_set
        The fixed or coarse set, and the fine set. A point is a frequency in Hz, a pair (frequency, mu), or a row of the
        frequency and the parameters' entries. By default they are spread over the band and the ranges.
    moments, dual_moments
        The highest order of the derivatives that a point adds to V, and to Vd and Ve. The defaults are 1 and
        `moments`, or 0 if there are many inputs or K has more than two terms that vary.
    surrogate
        A scikit-learn regressor for the logarithm of the estimate on the unit cube. Defaults to `RBFRegressor()`.
    per_entry
        Fit one surrogate for each entry of H, in place of one for their maximum.
    new_points
        The number of fine points that the surrogate moves to the coarse set in each step; the paper's n_a.
    two_sided
        Test with the dual basis Vd in place of V. That matches twice the moments, and so needs fewer points, but keeps
        neither stability nor passivity. The smaller of the two bases is filled up from the larger.
    seed
        For the first points and the default sets.
    pool
        A pyMOR `WorkerPool` for the full solves. The result does not depend on it.

    Attributes
    ----------
    history, converged, V
        After `reduce`: an `Iteration` for each step, whether the tolerance was reached, and the basis.
    """

    def __init__(
        self,
        fom: LinearModel | DAEModel,
        band: tuple[float, float] | None = None,
        parameter_ranges: RangesLike | None = None,
        *,
        mu: MuLike | None = None,
        algorithm: str = 'checked',
        training_set: Iterable[object] | None = None,
        fine_set: Iterable[object] | None = None,
        moments: int | None = None,
        dual_moments: int | None = None,
        surrogate: BaseEstimator | None = None,
        per_entry: bool = False,
        new_points: int = 1,
        two_sided: bool = False,
        seed: int = 0,
        pool: WorkerPool | None = None,
    ) -> None:
        check_choice('algorithm', algorithm, ('checked', 'published', 'fixed'))
        if algorithm == 'fixed' and fine_set is not None:
            raise InputError("the algorithm 'fixed' has no fine set: pass its points as training_set")
        if surrogate is not None and not all(hasattr(surrogate, name) for name in ('fit', 'predict', 'get_params')):
            raise InputError(f'surrogate must be a scikit-learn regressor, got {surrogate!r}')
        self.fom = fom
        self.pool = pool
        self._seed = check_count('seed', seed, 0)
        self._problem = ParametricSystem(fom, parameter_ranges, mu)
        system = self._problem.system
        self._sets = [
            None if given is None else as_points(name, given, system.sizes)
            for name, given in (('training_set', training_set), ('fine_set', fine_set))
        ]
        self._domain = _domain(self._problem, band, [points for points in self._sets if points is not None])
        surrogate = RBFRegressor() if surrogate is None else surrogate
        has_dual = not isinstance(system, OperatorSystem) or system.solves_adjoint(self._domain.centre)
        if two_sided and not has_dual:
            raise InputError('two_sided needs dual solutions, and K has no apply_inverse_adjoint')
        if two_sided and self._problem.needs_congruence:
            raise InputError('two_sided would lose the passivity of a model with ports, or a port-Hamiltonian one')
        depths = _depths(system, moments, dual_moments, has_dual, two_sided)
        new_points = check_count('new_points', new_points)
        self._settings = partial(Settings, algorithm, *depths, surrogate, per_entry, new_points, two_sided)
        self.history: tuple[Iteration, ...] = ()
        self.converged = False
        self.V: Any = None

    def reduce(
        self,
        tol: float = 1e-4,
        *,
        relative: bool = False,
        max_iterations: int = MAX_ITERATIONS,
        max_order: int = MAX_ORDER,
    ) -> LinearModel:
        """Build a model whose transfer function meets a tolerance.

        Parameters
        ----------
        tol
            The bound on each entry of |H - H_reduced| in the band and the ranges.
        relative
            Whether `tol` is a share of the peak of H.
        max_iterations, max_order
            Caps on the greedy steps and on the order. If one ends the run, there is an `AccuracyWarning`.

        Returns
        -------
        A model of the kind of `fom`, with `converged`, `history` and `estimate_tf_error(frequencies, mu)`.

        Raises
        ------
        InputError
            If B is zero, or K is singular at too many points.
        """
        rom, _, findings = self._reduce(tol, relative, max_iterations, max_order, validation_points=4)
        for finding in findings:
            warnings.warn(finding, stacklevel=2)
        return rom

    def reconstruct(self, u: VectorArray) -> VectorArray:
        """The full states for reduced ones.

        Parameters
        ----------
        u
            A VectorArray of states of the last model from `reduce`.

        Returns
        -------
        A VectorArray in the full model's solution space.

        Raises
        ------
        InputError
            If `reduce` has not been called.
        """
        if self.V is None:
            raise InputError('there is no basis yet: call reduce first')
        return self.V.lincomb(u.to_numpy())

    def _reduce(
        self, tol: float, relative: bool, max_iterations: int, max_order: int, validation_points: int
    ) -> tuple[Any, Greedy, list[Warning]]:
        settings = self._settings(
            tol=check_positive('tol', tol),
            relative=relative,
            max_iterations=check_count('max_iterations', max_iterations),
            max_order=check_count('max_order', max_order),
            validation_points=validation_points,
        )
        problem = self._problem
        domain = self._domain
        has_matrices = not isinstance(problem.system, OperatorSystem)
        scaling = find_scaling(problem.system, domain.centre, problem.needs_congruence) if has_matrices else None
        greedy = self._run(problem.system if scaling is None else scaling.applied_to(problem.system), settings)
        if scaling is not None and greedy.failure == STALLED:  # no scaling suits every model
            unscaled = self._run(problem.system, settings)
            unscaled.solves.count = greedy.solves.count = unscaled.solves.count + greedy.solves.count
            if unscaled.failure is None:
                greedy = unscaled
                scaling = None

        left, right = greedy.spaces.bases()
        if scaling is not None:
            left = scaling.rows[:, None] * left
            right = scaling.columns[:, None] * right
        self.history = tuple(greedy.history)
        self.converged = greedy.failure is None
        self.V = factorised_form(problem.model)[0].K.source.from_numpy(right) if has_matrices else right
        training = BandTraining(
            domain.band, domain.ranges, greedy.tolerance, self.converged, self.history, greedy.estimator, problem.labels
        )
        return problem.reduced_model(left, right, training), greedy, _warnings_of(greedy)

    def _run(self, system: AffineSystem, settings: Settings) -> Greedy:
        domain = self._domain
        rng = np.random.default_rng(self._seed)
        coarse, fine = self._sets
        if settings.algorithm == 'fixed':
            coarse = np.vstack([domain.coarse_set(rng), domain.fine_set(rng)]) if coarse is None else coarse
            fine = coarse[:0]
        coarse = domain.coarse_set(rng) if coarse is None else coarse
        sets = TrainingSets(domain, coarse, domain.fine_set(rng) if fine is None else fine)
        greedy = Greedy(system, domain, sets, settings, FullSolves(system, self.pool), rng)
        if self._problem.labels.ports is not None:
            greedy.match_dc()
        greedy.run()
        return greedy


def _domain(problem: ParametricSystem, band: tuple[float, float] | None, sets: list[np.ndarray]) -> Domain:
    names = entry_names(problem.system.sizes)
    ranges = problem.ranges
    if sets:
        points = np.vstack(sets)
        frequencies, *others = zip(points.min(axis=0).tolist(), points.max(axis=0).tolist(), strict=True)
        band = frequencies if band is None else band
        ranges = dict(zip(names, others, strict=True)) | ranges
    if band is None:
        raise InputError('IPSUE needs a frequency band: pass band=(low, high) in Hz')
    missing = sorted({parameter_of(name) for name in names if name not in ranges})
    if missing:
        raise InputError(f'the parameter {abridged(missing)} needs a range or a value')
    band = check_band(band)
    if 2 * band[1] * problem.system.sampling_time > 1 + 1e-9:
        raise InputError(f'the band ends above half the sampling rate, {0.5 / problem.system.sampling_time:g} Hz')
    return Domain(band, ranges)


def _depths(
    system: AffineSystem, moments: int | None, dual_moments: int | None, has_dual: bool, two_sided: bool
) -> tuple[int, int, bool]:
    """The depths of the primal and dual moments, and whether to do without dual solves, as for many outputs."""
    directions = sum(coefficient != 1.0 for coefficient in system.K.coefficients)
    inputs, outputs = (
        size * len(part.terms) for size, part in zip(system.D.shape[::-1], (system.B, system.C), strict=True)
    )
    few = directions <= _MOST_DIRECTIONS and inputs <= _MOST_INPUTS
    moments = int(few) if moments is None else check_count('moments', moments, 0)
    if dual_moments is not None:
        return moments, check_count('dual_moments', dual_moments, 0), not has_dual
    if two_sided:
        return moments, moments, False
    if outputs > 2 * inputs or not has_dual:
        return moments, moments, True
    return moments, moments if few else 0, False


def _warnings_of(greedy: Greedy) -> list[Warning]:
    """What the user must hear of."""
    findings: list[Warning] = []
    if greedy.failure is not None:
        error = f'the error is about {greedy.history[-1].estimate:.2g} for a tolerance of {greedy.tolerance:.2g}'
        findings.append(AccuracyWarning(f'IPSUE has not converged: {greedy.failure}; {error}'))
    singular = greedy.sets.points[greedy.sets.state['singular'], 0]
    if len(singular):
        where = abridged([f'{frequency:g}' for frequency in np.unique(singular)], 4)
        findings.append(AccuracyWarning(f'the full model is singular at {where} Hz; the error there is not known'))
    band = greedy.domain.band
    reduced = greedy.estimator.reduced
    for values in np.unique([greedy.domain.low[1:], greedy.domain.high[1:]], axis=0):
        poles = poles_in_hertz(reduced, band, values)
        # Round-off moves the infinite poles of a singular E, and those at 0, to either side.
        poles = poles[(abs(poles) < 1e4 * band[1]) & (poles.real > 1e-6 * abs(poles) + 1e-11 * band[1])]
        if len(poles):
            message = f'the reduced model has {len(poles)} unstable pole(s): use it for frequency responses only'
            return [*findings, PymorMessWarning(message)]
    return findings
