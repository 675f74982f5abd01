"""The transfer function H = C K^-1 B + D of any affine linear model, evaluated at many points at once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import scipy.sparse as sps
from pymor.models.iosys import LTIModel, SecondOrderModel
from pymor.models.transfer_function import FactorizedTransferFunction, TransferFunction
from pymor.parameters.base import Parameters

from pymor_mess.core.errors import InputError
from pymor_mess.operators.affine_sums import AffineSum
from pymor_mess.operators.coefficients import PointValues, entry_names
from pymor_mess.solvers.affine_solves import SolveRequest, SparseTerms
from pymor_mess.solvers.dense_families import batches, combine, solve_stacked

#: A model that is known by its transfer function.
LinearModel: TypeAlias = LTIModel | SecondOrderModel | TransferFunction


def is_frequency_domain(model: object) -> bool:
    """Whether the model is known by its transfer function."""
    return isinstance(model, LinearModel)


def factorised_form(model: LinearModel) -> tuple[FactorizedTransferFunction, dict[str, int]]:
    """The transfer function C K^-1 B + D of a model, and the sizes of its parameters. Raises `InputError`."""
    function = getattr(model, 'transfer_function', model)
    if not isinstance(function, FactorizedTransferFunction):
        raise InputError(
            f'a {type(model).__name__} has no transfer function of the form C K^-1 B + D: pass an LTIModel, a '
            'SecondOrderModel, a FactorizedTransferFunction or a linear circuit model'
        )
    if function is not model and 's' in model.parameters:
        raise InputError("pyMOR reserves the name 's' for the frequency: rename the parameter")
    if not function.dim_input or not function.dim_output:
        raise InputError(f'{model.name} has {function.dim_input} inputs and {function.dim_output} outputs')
    operators = function.K, function.B, function.C, function.D
    sizes = {name: size for name, size in Parameters.of(*operators).items() if name != 's'}
    return function, sizes


@dataclass(frozen=True, eq=False)
class AffineSystem:
    """K, B, C and D as affine sums, which depend on s and on parameters of the given `sizes`.

    A *point* is a row of the frequency in Hz and the parameters' entries, in pyMOR's order.
    """

    K: AffineSum
    B: AffineSum
    C: AffineSum
    D: AffineSum
    sizes: Mapping[str, int]
    sampling_time: float = 0.0

    @classmethod
    def of(cls, model: LinearModel) -> AffineSystem:
        """Take apart an `LTIModel`, a `SecondOrderModel` or a `FactorizedTransferFunction`."""
        function, sizes = factorised_form(model)
        operators = function.K, function.B, function.C, function.D
        K, B, C, D = map(AffineSum.of, operators)
        for name, part in zip('KBCD', (K, B, C, D), strict=True):
            if not all(np.isfinite(term.data if sps.issparse(term) else term).all() for term in part.terms):
                raise InputError(f'{name} in the transfer function C K^-1 B + D of {model.name} holds NaN or infinity')
        return cls(K, B, C, D, sizes, function.sampling_time)

    @property
    def order(self) -> int:
        return self.K.shape[0]

    @property
    def parts(self) -> tuple[AffineSum, ...]:
        return self.K, self.B, self.C, self.D

    @cached_property
    def solver(self) -> SparseTerms:
        """What answers `requests`. It can travel to workers."""
        varying = [coefficient != 1.0 for coefficient in self.K.coefficients]
        return SparseTerms(self.K.terms, varying, self.B.terms, self.C.terms, self.D.terms)

    def frozen(self, values: Mapping[str, np.ndarray]) -> AffineSystem:
        """The system with some parameters set to `values`."""
        K, B, C, D = (part.frozen(values) for part in self.parts)
        sizes = {name: size for name, size in self.sizes.items() if name not in values}
        return replace(self, K=K, B=B, C=C, D=D, sizes=sizes)

    def projected(self, left: np.ndarray, right: np.ndarray | None = None) -> AffineSystem:
        """The system left' K right, left' B, C right. By default `right` is `left`."""
        right = left if right is None else right
        K = self.K.map(lambda term: left.T @ (term @ right))
        return replace(self, K=K, B=self.B.map(lambda term: left.T @ term), C=self.C.map(lambda term: term @ right))

    def columns(self, points: np.ndarray) -> PointValues:
        s = 2j * np.pi * points[:, 0]
        entries = dict(zip(entry_names(self.sizes), points[:, 1:].T, strict=True))
        return entries | {'s': np.exp(s * self.sampling_time) if self.sampling_time else s}

    def weights(self, points: np.ndarray) -> list[np.ndarray]:
        """The coefficients of K, B, C and D, each of shape (points, terms)."""
        columns = self.columns(points)
        return [part.weights(columns) for part in self.parts]

    def requests(self, points: np.ndarray) -> list[SolveRequest]:
        return [SolveRequest(weights) for weights in zip(*self.weights(points), strict=True)]

    def responses(self, points: np.ndarray) -> np.ndarray:
        """H at each point, of shape (points, outputs, inputs). It is NaN where K is singular."""
        if all(map(sps.issparse, self.K.terms)):
            return self.solved_responses(points)
        responses = np.empty((len(points), *self.D.shape), complex)
        weights = self.weights(points)
        for batch in batches(len(points), self.order):
            K, B, C, D = (combine(w[batch], part.stack) for w, part in zip(weights, self.parts, strict=True))
            responses[batch] = C @ solve_stacked(K, B) + D
        return responses

    def solved_responses(self, points: np.ndarray) -> np.ndarray:
        """`responses`, from the `solver`."""
        answers = map(self.solver.answer, self.requests(points))
        responses = [np.full(self.D.shape, np.nan) if answer is None else answer.response for answer in answers]
        return np.array(responses, complex).reshape(len(points), *self.D.shape)

    def term_sizes(self) -> np.ndarray:
        """A typical size of each term of K: the median entry, since a few penalty entries would dominate a norm."""
        return np.array([np.median(abs(term[term != 0])) if (term != 0).sum() else 0 for term in self.K.terms])

    def poles(self, values: np.ndarray, frequency: float) -> np.ndarray:
        """The finite poles in rad/s at these parameter entries; those around `frequency` are the most accurate.

        They are known only if K is at most quadratic in s; otherwise the result is empty. For a small model.
        """
        shift = 2.0 if self.sampling_time else 2 * np.pi * frequency
        columns = {**self.columns(np.tile(np.r_[0.0, values], (4, 1))), 's': shift * np.arange(1, 5, dtype=complex)}
        weights = self.K.weights(columns)
        # The differences of a quadratic give K(shift (1 + d)) = K0 + d K1 + d^2 K2.
        first, second, third = (np.diff(weights, n, axis=0)[0] for n in (1, 2, 3))
        noise = 1e-10 * abs(weights).max(axis=0)
        if not np.all(abs(third) <= noise):
            return np.zeros(0, complex)
        second = np.where(abs(second) > noise, second, 0)
        K0, K1, K2 = combine(np.array([weights[0], first - second / 2, second / 2]), self.K.stack)
        companion = -solve_stacked(K0[None], (np.hstack([K1, K2]) if second.any() else K1)[None])[0]
        if not np.isfinite(companion).all():
            return np.zeros(0, complex)
        if second.any():
            companion = np.vstack([companion, np.eye(self.order, 2 * self.order)])
        inverses = np.linalg.eigvals(companion).astype(complex)
        poles = shift * (1 + 1 / inverses[abs(inverses) > 1e-14])
        return np.log(poles[poles != 0]) / self.sampling_time if self.sampling_time else poles
