"""A full model that has no matrices: IPSUE solves with its operators, and keeps its vectors as VectorArrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from pymor.algorithms.gram_schmidt import gram_schmidt
from pymor.core.exceptions import InversionError
from pymor.core.logger import log_levels
from pymor.operators.interface import Operator
from pymor.parameters.base import Mu
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.algorithms.distances import inner
from pymor_mess.core.errors import InputError
from pymor_mess.models.linear.affine_system import AffineSystem, LinearModel, factorised_form
from pymor_mess.operators.affine_sums import AffineSum
from pymor_mess.solvers.affine_solves import Answer, SolveRequest

_ROUND_OFF = 1e-13  # of a unit vector; what is left of its real or imaginary part


@dataclass(frozen=True, eq=False)
class OperatorSystem(AffineSystem):
    """An `AffineSystem` whose terms are operators. It solves with the model's own `operator` K, and so by its solver.

    `fixed` holds the values of the parameters of K that are not among the `sizes`.
    """

    operator: Operator = field(kw_only=True)
    fixed: Mapping[str, np.ndarray] = field(kw_only=True, default_factory=dict)

    @classmethod
    def of(cls, model: LinearModel) -> OperatorSystem:
        function, sizes = factorised_form(model)
        K, B, C, D = (AffineSum.of(op, matrices=False) for op in (function.K, function.B, function.C, function.D))
        return cls(K, B, C, D.map(_matrix_of), sizes, function.sampling_time, operator=function.K)

    @cached_property
    def solver(self) -> OperatorSolver:  # type: ignore[override]
        directions = [term for coefficient, term in self.K if coefficient != 1.0]
        return OperatorSolver(self.operator, directions, self.B.terms, self.C.terms, self.D.terms)

    def frozen(self, values: Mapping[str, np.ndarray]) -> OperatorSystem:
        return replace(super().frozen(values), fixed={**self.fixed, **values})  # type: ignore[call-arg, return-value]

    def requests(self, points: np.ndarray) -> list[SolveRequest]:
        names = sorted(self.sizes)
        ends = np.cumsum([self.sizes[name] for name in names], dtype=int)
        mus = (
            Mu({**self.fixed, **dict(zip(names, np.split(point[1:], ends), strict=False)), 's': s})
            for point, s in zip(points, self.columns(points)['s'], strict=True)
        )
        return [request._replace(mu=mu) for request, mu in zip(super().requests(points), mus, strict=True)]

    def responses(self, points: np.ndarray) -> np.ndarray:
        return self.solved_responses(points)

    def term_sizes(self) -> np.ndarray:
        """What each term of K makes of the vectors of B."""
        probes = _joined([term.as_range_array() for term in self.B.terms])
        return np.array([term.apply(probes).norm().max() for term in self.K.terms])

    def solves_adjoint(self, point: np.ndarray) -> bool:
        """Whether K can solve adjoint systems too. Raises `InputError` if it cannot even solve its own at `point`."""
        mu = self.requests(point[None])[0].mu
        rhs = self.B.terms[0].as_range_array()[0]
        try:
            solution = self.operator.apply_inverse(rhs, mu=mu)
        except (InversionError, NotImplementedError) as error:
            raise InputError(
                f'IPSUE must solve with K of H = C K^-1 B + D, and that failed at {point[0]:g} Hz: give the operators '
                f'matrices, or a solver for their sums with complex coefficients ({str(error)[-200:]})'
            ) from error
        try:
            self.operator.apply_inverse_adjoint(solution, mu=mu)
        except (InversionError, NotImplementedError):
            return False
        return True


class OperatorSolver:
    """Like `SparseTerms`, through `apply_inverse`. The `directions` are the terms of K that vary."""

    def __init__(
        self,
        K: Operator,
        directions: Sequence[Operator],
        B: Sequence[Operator],
        C: Sequence[Operator],
        D: Sequence[np.ndarray],
    ) -> None:
        self._K = K
        self._directions = directions
        self._B = B
        self._C = C
        self._D = D

    def answer(self, request: SolveRequest) -> Answer | None:
        """H = C K^-1 B + D and the moments, or `None` if K is singular."""
        _, of_B, of_C, of_D = request.weights
        K = self._K.assemble(request.mu)
        primal = dual = K.source.empty()

        def solve(V: VectorArray) -> VectorArray:
            return K.apply_inverse(V, mu=request.mu, solver=self._K.solver)

        def solve_adjoint(U: VectorArray) -> VectorArray:
            return K.apply_inverse_adjoint(U, mu=request.mu, solver=self._K.solver)

        try:
            solutions = solve(_joined([term.as_range_array() for term in self._B]))
            if request.primal is not None:
                primal = _moments(solve, [term.apply for term in self._directions], solutions, request.primal)
            if request.dual is not None:  # the conjugates of the dual moments have the same real span
                start = solve_adjoint(_joined([term.as_source_array() for term in self._C]))
                dual = _moments(solve_adjoint, [term.apply_adjoint for term in self._directions], start, request.dual)
        except InversionError:
            return None
        states = solutions.lincomb(np.kron(of_B[:, None], np.eye(self._B[0].source.dim)))
        outputs = [term.apply(states).to_numpy() for term in self._C]
        response = np.tensordot(of_C, outputs, 1) + np.tensordot(of_D, self._D, 1)
        return Answer(response, primal, dual) if np.isfinite(response).all() else None


def projected_term(term: Operator, left: VectorArray | None, right: VectorArray | None) -> np.ndarray:
    """left' term right, where `None` stands for a side that is small already."""
    if right is None:
        return _matrix_of(term) if left is None else inner(left, term.as_range_array())
    return term.apply(right).to_numpy() if left is None else inner(left, term.apply(right))


def _matrix_of(term: Operator) -> np.ndarray:
    return term.as_range_array().to_numpy()


def _joined(parts: Sequence[VectorArray]) -> VectorArray:
    joined = parts[0].copy()
    for part in parts[1:]:
        joined.append(part)
    return joined


def _moments(
    solve: Callable[[VectorArray], VectorArray],
    directions: Sequence[Callable[[VectorArray], VectorArray]],
    solution: VectorArray,
    depth: int,
) -> VectorArray:
    """`multi_moments` on VectorArrays."""
    with log_levels({'pymor.algorithms.gram_schmidt': 'WARNING'}):
        level = basis = gram_schmidt(solution, atol=0.0, rtol=1e-10)
        for _ in range(depth if directions else 0):
            if not len(level):
                break
            known = len(basis)
            basis = _joined([basis, solve(_joined([apply(level) for apply in directions]))])
            basis = gram_schmidt(basis, offset=known, atol=0.0, rtol=1e-10)
            level = basis[known:]
    parts = _joined([basis.real, basis.imag])
    return parts[np.flatnonzero(parts.norm() > _ROUND_OFF).tolist()].copy()
