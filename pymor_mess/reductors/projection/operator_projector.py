"""Projection and gappy sampling of any pyMOR operators. Linear terms are projected exactly."""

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

from pymor_mess.algorithms.basis import LeadingModes, left_singular_vectors
from pymor_mess.algorithms.gappy import gappy_matrix, select_samples
from pymor_mess.core.affine import Affine
from pymor_mess.core.arrays import Matrix, as_columns, dense
from pymor_mess.core.errors import InputError
from pymor_mess.models.dae import DAEModel
from pymor_mess.models.operating_point import DCSettings
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.operators.gappy import SampledOperator
from pymor_mess.operators.restriction import restrict
from pymor_mess.reductors.training.runs import TrainingRun


@dataclass(frozen=True, eq=False)
class Trial:
    """The trial space origin + span(RB). `basis` holds the entries of `RB`, and `scales` the unknowns' ranges."""

    RB: VectorArray
    basis: np.ndarray
    origin: np.ndarray
    scales: np.ndarray

    def scaled_basis(self) -> np.ndarray:
        """An orthonormal basis of the scaled states."""
        scaled = self.basis / self.scales[:, None]
        if np.allclose(scaled.T @ scaled, np.eye(scaled.shape[1]), atol=1e-6):
            return scaled
        norms = np.linalg.norm(self.basis, axis=0)
        if (rank := len(left_singular_vectors(self.basis / np.where(norms, norms, 1), 1e-14)[1])) < len(norms):
            raise InputError(f'the {len(norms)} basis vectors are dependent, with rank {rank}: orthonormalise them')
        return np.linalg.qr(scaled)[0]

    def coordinates(self) -> np.ndarray:
        """The matrix that maps x - origin to the coefficients of the best approximation."""
        return np.linalg.pinv(self.basis / self.scales[:, None], rcond=1e-15) / self.scales


@dataclass(frozen=True, eq=False)
class TermSample:
    """A term's values are approximated by `constant + modes @ fit @ values[dofs]`."""

    dofs: np.ndarray
    modes: np.ndarray
    fit: np.ndarray
    constant: np.ndarray


class OperatorProjector:
    """Builds the parts of a reduced model. `left` is a matrix that is applied to the full equations.

    A `sample` maps the id of each term that is not affine to its `TermSample`. With `None`, the entries that `left`
    uses are evaluated.
    """

    def __init__(self, model: DAEModel, runs: Sequence[TrainingRun]) -> None:
        self.model, self.runs = model, runs
        self.mu = model.complete(runs[0].mu)
        steps = max(runs[0].steps - 1, 1)
        self.alpha = steps / model.end_time(self.mu)
        self._bases: dict[int, tuple[np.ndarray, LeadingModes]] = {}

    @cached_property
    def row_weights(self) -> np.ndarray:
        """The inverse of each row's largest entry in the step's Jacobian, so that volts and amperes can be summed."""
        model, mu = self.model, self.mu.at_time(0.0)
        state = model.solution_space.from_numpy(self.runs[0].states[:, :1])
        parts = [op.jacobian(state, mu=mu).assemble(mu) for op in (model.operator, model.charge)]
        matrices = [sps.eye_array(model.order) if isinstance(op, IdentityOperator) else op for op in parts]
        matrices = [op.matrix if isinstance(op, NumpyMatrixOperator) else op for op in matrices]
        if any(isinstance(op, Operator) for op in matrices):
            return np.ones(model.operator.range.dim)
        largest = dense(abs(sps.csr_array(matrices[0] + self.alpha * matrices[1])).max(axis=1)).ravel()
        return 1 / np.where(largest > 0, largest, 1.0)

    def sample(self, modes: int, samples: int) -> Any:
        sample = {}
        for term in self._sampled_terms():
            if id(term) not in self._bases:
                values = self._snapshots(term)
                self._bases[id(term)] = values[:, 0], LeadingModes(self.row_weights[:, None] * (values - values[:, :1]))
            reference, basis = self._bases[id(term)]
            if samples >= term.range.dim:
                everything = np.eye(term.range.dim)
                sample[id(term)] = TermSample(np.arange(term.range.dim), everything, everything, 0 * reference)
                continue
            U = basis.first(modes)
            dofs = select_samples(U, max(samples * U.shape[1] // modes, 1))
            U, fit = U / self.row_weights[:, None], gappy_matrix(U, dofs) * self.row_weights[dofs]
            sample[id(term)] = TermSample(dofs, U, fit, reference - U @ (fit @ reference[dofs]))
        return sample

    def residual_span(self, trial: Trial, sample: Any) -> list[np.ndarray]:
        """Columns whose span holds every residual of the sampled model."""
        model, origin = self.model, self.model.solution_space.from_numpy(trial.origin[:, None])
        columns = [part for term in sample.values() for part in (term.modes, term.constant[:, None])]
        for term in (*_terms(model.charge), *_terms(model.operator)):
            if id(term) not in sample:
                columns += [as_columns(term.apply(trial.RB)), as_columns(term.apply(origin))]
        for term in (*_terms(model.input_operator), *_terms(model.rhs)):
            term = term.B if isinstance(term, LinearInputOperator) else term
            columns += [as_columns(term.as_range_array(mu)) for mu in (self._times() if term.parametric else [None])]
        return columns

    def equations(self, trial: Trial, left: Matrix, sample: Any) -> tuple[Operator, Operator]:
        """The reduced charge and current operators."""
        charge, current = (self._project(op, trial, left, sample) for op in (self.model.charge, self.model.operator))
        return charge, current

    def reduced_model(self, left: Matrix, **parts: Any) -> DAEModel:
        """The model with these reduced `parts`, whose forcing is `left` times the full one."""
        model = self.model
        return model.with_(
            input_operator=model.input_operator and self.premultiplied(model.input_operator, left),
            rhs=model.rhs and self.premultiplied(model.rhs, left),
            name=f'{model.name} (reduced)',
            **dict.fromkeys(('circuit', 'products', 'error_estimator', 'visualizer')),
            **parts,
        )

    def composed(self, operator: Operator, trial: Trial) -> Operator:
        if isinstance(operator, DeviceOperator):
            return operator.composed(trial.basis, trial.origin)
        return self._project(operator, trial, sps.eye_array(operator.range.dim), None)

    def premultiplied(self, operator: Operator, left: Matrix) -> Operator:
        """`left` times a linear operator with a small source, such as B or a vector."""
        if isinstance(operator, DeviceOperator):
            return operator.premultiplied(left)
        if isinstance(operator, LincombOperator):
            return operator.with_(operators=[self.premultiplied(term, left) for term in operator.operators])
        if isinstance(operator, LinearInputOperator):
            return LinearInputOperator(self.premultiplied(operator.B, left))
        if not operator.parametric:
            return NumpyMatrixOperator(left @ as_columns(operator.as_range_array()))
        restricted, needed = restrict(operator, np.arange(operator.range.dim))
        return SampledOperator(restricted, left, np.eye(operator.source.dim)[needed])

    def initial_data(self, trial: Trial) -> Operator:
        initial = self.model.initial_data
        if initial is not None and not initial.parametric:
            return DeviceOperator(np.zeros((trial.basis.shape[1], 1)))
        coordinates = self._charge_coordinates(trial) if self.model.dc.settle else trial.coordinates()
        projected, shift = self.premultiplied(initial, coordinates), -coordinates @ trial.origin[:, None]
        if isinstance(projected, DeviceOperator):
            return projected.with_(matrix=projected.matrix + shift)
        return projected + NumpyMatrixOperator(shift)

    def dc_settings(self, trial: Trial, left: Matrix) -> DCSettings:
        """The search starts from the origin, which is the operating point of the first training run."""
        dc = self.model.dc
        aids = dc.shunt, dc.held, dc.tied
        shunt, held, tied = (op and op.composed(trial.basis, trial.origin).premultiplied(left) for op in aids)
        return DCSettings(
            Affine.of(np.zeros(trial.basis.shape[1])), shunt and shunt.with_(offset=None), held, None, dc.settle, tied
        )

    def _charge_coordinates(self, trial: Trial) -> np.ndarray:
        """Like `Trial.coordinates`, for a state of which only the charges are meant."""
        origin = self.model.solution_space.from_numpy(trial.origin[:, None])
        charges = sps.csr_array(self.model.charge.jacobian(origin, mu=self.mu.at_time(0.0)).matrix)
        sizes = abs(charges) @ trial.scales
        charges = sps.diags_array(1 / np.where(sizes > 0, sizes, 1.0)) @ charges
        return np.linalg.pinv(charges @ trial.basis, rcond=1e-10) @ charges

    def _sampled_terms(self) -> list[Operator]:
        terms = (*_terms(self.model.charge), *_terms(self.model.operator))
        return [term for term in terms if term.parametric or not (term.linear or isinstance(term, ConstantOperator))]

    def _times(self) -> Iterator[Mu]:
        return (self.model.complete(run.mu).at_time(t) for run in self.runs for t in run.state_times)

    def _snapshots(self, term: Operator) -> np.ndarray:
        states = (state for run in self.runs for state in run.states.T)
        lift = self.model.solution_space.from_numpy
        return np.hstack(
            [as_columns(term.apply(lift(x[:, None]), mu=mu)) for x, mu in zip(states, self._times(), strict=True)]
        )

    def _project(self, op: Operator, trial: Trial, left: Matrix, sample: dict[int, TermSample] | None) -> Operator:
        if isinstance(op, LincombOperator):
            return op.with_(operators=[self._project(term, trial, left, sample) for term in op.operators], solver=None)
        if isinstance(op, ZeroOperator):
            return ZeroOperator(NumpyVectorSpace(left.shape[0]), NumpyVectorSpace(len(trial.RB)))
        if not op.parametric and (op.linear or isinstance(op, ConstantOperator)):
            offset = left @ as_columns(op.apply(op.source.from_numpy(trial.origin[:, None])))[:, 0]
            matrix = left @ as_columns(op.apply(trial.RB)) if op.linear else np.zeros((len(offset), len(trial.RB)))
            return DeviceOperator(matrix, offset=offset if offset.any() else None)
        if sample is None:
            dofs = np.flatnonzero(np.ravel(abs(left).sum(axis=0)))
            matrix, offset = sps.csc_array(left)[:, dofs] if sps.issparse(left) else left[:, dofs], 0.0
        else:
            term = sample[id(op)]
            dofs, matrix, offset = term.dofs, (left @ term.modes) @ term.fit, left @ term.constant
        restricted, needed = restrict(op, dofs)
        return SampledOperator(restricted, matrix, trial.basis[needed], trial.origin[needed], offset)


def _terms(operator: Operator) -> Iterator[Operator]:
    if isinstance(operator, LincombOperator):
        for term in operator.operators:
            yield from _terms(term)
    elif operator is not None:
        yield operator
