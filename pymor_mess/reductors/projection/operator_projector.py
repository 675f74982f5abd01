"""Projection and gappy sampling of any pyMOR operators, on any backend. Affine terms are projected exactly."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sps
from pymor.operators.constructions import (
    ConstantOperator,
    IdentityOperator,
    LincombOperator,
    LinearInputOperator,
    ZeroOperator,
)
from pymor.operators.interface import Operator
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.parameters.base import Mu
from pymor.vectorarrays.interface import VectorArray
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.algorithms.gappy import gappy_matrix, select_among_extremes
from pymor_mess.algorithms.gappy_bases import GAPPY_BASES
from pymor_mess.core.affine import Affine
from pymor_mess.core.arrays import as_columns, dense
from pymor_mess.core.errors import PerformanceWarning
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.operating_point import DCSettings
from pymor_mess.operators.affine_sums import expanded
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.operators.gappy import SampledOperator
from pymor_mess.operators.projections import FullProjection, Left, left_times, on_entries, row_count, used_columns
from pymor_mess.operators.restriction import restriction_if_any
from pymor_mess.reductors.projection.trial_spaces import AnyTrial, Trial, VectorTrial
from pymor_mess.reductors.projection.vector_snapshots import Run, vectors_of
from pymor_mess.timestepping.suitability import check_real

#: Rows of unknown units are weighted only beyond this ratio of sizes, so that other backends give the same model.
_BADLY_SCALED = 1e4


@dataclass(frozen=True, eq=False)
class TermSample:
    """A term's values are approximated by `constant + modes @ fit @ values[dofs]`."""

    dofs: np.ndarray
    modes: VectorArray | np.ndarray
    fit: np.ndarray
    constant: VectorArray | np.ndarray


class OperatorProjector:
    """Builds the parts of a reduced model. `left` is applied to the full equations.

    A `sample` maps the id of each term that is not affine to its `TermSample`. Where there is `None` instead, the
    entries that `left` uses are evaluated.
    """

    def __init__(self, model: DAEModel, runs: Sequence[Run], gappy_basis: str = 'pod') -> None:
        self.model = model
        self.runs = runs
        self.gappy_basis = GAPPY_BASES[gappy_basis]
        self._equations = expanded(model.charge), expanded(model.operator)
        self._bases: dict[int, tuple[VectorArray, Any]] = {}

    @cached_property
    def mu(self) -> Mu:
        return self.model.complete(self.runs[0].mu)

    @cached_property
    def alpha(self) -> float:
        """The inverse of the mean step."""
        return max(self.runs[0].steps - 1, 1) / self.model.end_time(self.mu)

    @cached_property
    def row_weights(self) -> np.ndarray:
        """The inverse of each row's largest entry in the step's Jacobian, so that volts and amperes can be summed."""
        return self._inverse_row_sizes(np.ones(self.model.order))

    def _inverse_row_sizes(self, scales: np.ndarray) -> np.ndarray:
        """The inverse of the largest change in each row of a step's residual, if one unknown moves by its scale."""
        model, mu = self.model, self.mu.at_time(0.0)
        state = vectors_of(self.runs[0], model.solution_space)[0]
        try:
            parts = [op.jacobian(state, mu=mu).assemble(mu) for op in (model.operator, model.charge)]
        except NotImplementedError:  # explicit steps need none
            return np.ones(model.operator.range.dim)
        matrices = [sps.eye_array(model.order) if isinstance(op, IdentityOperator) else op for op in parts]
        matrices = [op.matrix if isinstance(op, NumpyMatrixOperator) else op for op in matrices]
        if any(isinstance(op, Operator) for op in matrices):
            return np.ones(model.operator.range.dim)
        changes = sps.csr_array(matrices[0] + self.alpha * matrices[1]) @ sps.diags_array(scales)
        largest = dense(abs(changes).max(axis=1)).ravel()
        return 1 / np.where(largest > 0, largest, 1.0)

    @cached_property
    def residual_weights(self) -> np.ndarray | None:
        """The `row_weights` if they are needed, and the backend can apply them."""
        if not (isinstance(self.model.operator.range, NumpyVectorSpace) and self.runs and self.runs[0].mu is not None):
            return None
        weights = self.row_weights
        is_needed = self.model.unknowns is not None or weights.max() > _BADLY_SCALED * weights.min()
        return weights if is_needed else None

    def is_affine(self) -> bool:
        """Whether all terms are projected exactly, so that no snapshots are needed."""
        return not self._sampled_terms() and not any(term.parametric for term in self._forcing_terms())

    def has_parametric_terms(self) -> bool:
        """Whether the terms that are sampled depend on parameters."""
        return any(term.parametric for term in self._sampled_terms())

    def sample(self, modes: int, samples: int) -> Any:
        return {id(term): self._term_sample(term, modes, samples) for term in self._sampled_terms()}

    def residual_vectors(self, trial: AnyTrial, sample: Any) -> list[VectorArray | np.ndarray] | None:
        """Vectors whose span holds every residual of the sampled model, or `None` if they are not known."""
        if None in sample.values():
            return None
        vectors = [part for term in sample.values() for part in (term.modes, term.constant)]
        for term in (term for operator in self._equations for term in _terms(operator)):
            if id(term) not in sample:
                vectors += [term.apply(trial.RB), term.apply(trial.start)]
        for term in self._forcing_terms():
            mus = [mu for mu in self._times() if mu is not None] if term.parametric else [None]
            if not mus:
                return None
            vectors += [term.as_range_array(mu) for mu in mus]
        return vectors

    def residual_span(self, trial: AnyTrial, sample: Any) -> list[np.ndarray]:
        """The `residual_vectors` of a model on NumPy, as columns."""
        vectors = self.residual_vectors(trial, sample)
        return [np.eye(self.model.operator.range.dim)] if vectors is None else list(map(as_columns, vectors))

    def equations(self, trial: AnyTrial, left: Left, sample: Any) -> tuple[Operator, Operator]:
        """The reduced charge and current operators."""
        charge, current = (self._project(op, trial, left, sample) for op in self._equations)
        return charge, current

    def reduced_model(self, left: Left, **parts: Any) -> DAEModel:
        """The model with these reduced `parts`, whose forcing is `left` times the full one."""
        model = self.model
        return model.with_(
            input_operator=model.input_operator and self.premultiplied(model.input_operator, left),
            rhs=model.rhs and self.premultiplied(model.rhs, left),
            name=f'{model.name} (reduced)',
            **dict.fromkeys(('circuit', 'products', 'error_estimator', 'visualizer')),
            **parts,
        )

    def composed(self, operator: Operator, trial: AnyTrial) -> Operator:
        if isinstance(operator, DeviceOperator):
            return operator.composed(trial.basis, trial.origin)
        return self._project(expanded(operator), trial, sps.eye_array(operator.range.dim, format='csr'), None)

    def premultiplied(self, operator: Operator, left: Left) -> Operator:
        """`left` times a linear operator with a small source, such as B or a vector."""
        operator = expanded(operator)
        if isinstance(operator, DeviceOperator):
            return operator.premultiplied(as_columns(left).T if isinstance(left, VectorArray) else left)
        if isinstance(operator, LincombOperator):
            terms = [self.premultiplied(term, left) for term in operator.operators]
            return operator.with_(operators=terms, solver=None)
        if isinstance(operator, LinearInputOperator):
            return LinearInputOperator(self.premultiplied(operator.B, left))
        if not operator.parametric:
            return NumpyMatrixOperator(_real(operator, left_times(left, operator.as_range_array())))
        source = operator.source
        return _evaluated(operator, left, VectorTrial(source.from_numpy(np.eye(source.dim)), source.zeros()))

    def initial_data(self, trial: AnyTrial) -> Operator:
        initial = self.model.initial_data
        if initial is not None and not initial.parametric:
            return DeviceOperator(np.zeros((len(trial.RB), 1)))
        is_settled = self.model.dc.settle and isinstance(trial, Trial)
        coordinates = self._charge_coordinates(trial) if is_settled else trial.coordinates()  # type: ignore[arg-type]
        projected, shift = self.premultiplied(initial, coordinates), -left_times(coordinates, trial.start)
        if isinstance(projected, DeviceOperator):
            return projected.with_(matrix=projected.matrix + shift)
        return projected + NumpyMatrixOperator(shift)

    def dc_settings(self, trial: AnyTrial, left: Left) -> DCSettings:
        """The search starts from the origin, which is the operating point of the first training run."""
        dc = self.model.dc
        aids = dc.shunt, dc.held, dc.tied
        shunt, held, tied = (op and op.composed(trial.basis, trial.origin).premultiplied(left) for op in aids)
        guess = Affine.of(np.zeros(len(trial.RB)))
        return DCSettings(guess, shunt and shunt.with_(offset=None), held, None, dc.settle, tied)

    def _charge_coordinates(self, trial: Trial) -> np.ndarray:
        """Like `Trial.coordinates`, for a state of which only the charges are meant."""
        charges = sps.csr_array(self.model.charge.jacobian(trial.start, mu=self.mu.at_time(0.0)).matrix)
        sizes = abs(charges) @ trial.scales
        charges = sps.diags_array(1 / np.where(sizes > 0, sizes, 1.0)) @ charges
        return np.linalg.pinv(charges @ trial.basis, rcond=1e-10) @ charges

    def _sampled_terms(self) -> list[Operator]:
        return [term for operator in self._equations for term in _terms(operator) if not _is_affine(term)]

    def _forcing_terms(self) -> Iterator[Operator]:
        for part in filter(None, (self.model.input_operator, self.model.rhs)):
            for term in _terms(expanded(part)):
                yield from _terms(expanded(term.B)) if isinstance(term, LinearInputOperator) else [term]

    def _times(self) -> Iterator[Mu | None]:
        """The parameter values and the time of each snapshot, as far as they are known."""
        return (run.mu if run.mu is None else run.mu.at_time(t) for run in self.runs for t in run.state_times)

    def _values(self, term: Operator) -> VectorArray:
        """The term at each snapshot at which it can be evaluated."""
        states = (state for run in self.runs for state in vectors_of(run, self.model.solution_space))
        values = term.range.empty(reserve=sum(len(run.state_times) for run in self.runs))
        for state, mu in zip(states, self._times(), strict=True):
            if mu is not None or not term.parametric:
                values.append(term.apply(state, mu=mu))
        return values

    def _snapshots(self, term: Operator) -> np.ndarray:
        return as_columns(self._values(term))

    def _term_sample(self, term: Operator, modes: int, samples: int) -> TermSample | None:
        if samples >= term.range.dim:
            return None
        weights = self.residual_weights
        if id(term) not in self._bases:
            values = self._values(term)
            if not len(values):
                message = f'there are no snapshots of {term.name}, so it is evaluated in full: pass a training_set'
                warnings.warn(message, PerformanceWarning, stacklevel=2)
                return None
            self._bases[id(term)] = values[0].copy(), self.gappy_basis(_weighted(values - values[0], weights))
        reference, basis = self._bases[id(term)]
        U = basis.first(modes)
        dofs = select_among_extremes(U, samples * len(U) // modes) if len(U) else np.zeros(1, int)
        fit = gappy_matrix(U, dofs)
        if weights is not None:
            U, fit = _weighted(U, 1 / weights), fit * weights[dofs]
        return TermSample(dofs, U, fit, reference - U.lincomb(fit @ reference.dofs(dofs)))

    def _project(self, op: Operator, trial: AnyTrial, left: Left, sample: dict[int, TermSample] | None) -> Operator:
        if isinstance(op, LincombOperator):
            return op.with_(operators=[self._project(term, trial, left, sample) for term in op.operators], solver=None)
        if isinstance(op, ZeroOperator):
            return ZeroOperator(NumpyVectorSpace(row_count(left)), NumpyVectorSpace(len(trial.RB)))
        if _is_affine(op):
            offset = _real(op, left_times(left, op.apply(trial.start)))[:, 0]
            matrix = left_times(left, op.apply(trial.RB)) if op.linear else np.zeros((len(offset), len(trial.RB)))
            return DeviceOperator(matrix, offset=offset if offset.any() else None)
        term = None if sample is None else sample[id(op)]
        if term is None:
            return _evaluated(op, left, trial)
        fitted = on_entries(left_times(left, term.modes) @ term.fit, term.dofs, op.range.dim)
        return _evaluated(op, fitted, trial, left_times(left, term.constant).ravel())


def _evaluated(op: Operator, left: Left, trial: AnyTrial, offset: np.ndarray | float = 0.0) -> Operator:
    """a -> left op(x0 + V a) + offset, from the entries that `left` uses if the operator can give them alone."""
    if not isinstance(left, VectorArray):
        dofs, matrix = used_columns(left)
        restriction = restriction_if_any(op, dofs)
        if restriction is not None:
            restricted, needed = restriction
            is_full = isinstance(matrix, np.ndarray) or 4 * matrix.nnz > np.prod(matrix.shape)
            basis, origin = trial.RB.dofs(needed), trial.start.dofs(needed)[:, 0]
            return SampledOperator(restricted, dense(matrix) if is_full else matrix, basis, origin, offset)
    return FullProjection(op, left, trial.RB, trial.start, offset)


def _is_affine(term: Operator) -> bool:
    return not term.parametric and (term.linear or isinstance(term, ConstantOperator))


def _real(op: Operator, values: np.ndarray) -> np.ndarray:
    check_real(op.name, values)
    return values


def _weighted(U: VectorArray, weights: np.ndarray | None) -> VectorArray:
    return U if weights is None else U.space.from_numpy(weights[:, None] * U.to_numpy())


def _terms(operator: Operator) -> Iterator[Operator]:
    if isinstance(operator, LincombOperator):
        for term in operator.operators:
            yield from _terms(term)
    else:
        yield operator
