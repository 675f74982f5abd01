"""Solves with a large sparse K = sum_k w_k K_k, one set of weights at a time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sps
from pymor.parameters.base import Mu
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.algorithms.moments import multi_moments
from pymor_mess.core.arrays import dense
from pymor_mess.solvers.sparse_lu import SingularMatrixError, SparseLU


class SolveRequest(NamedTuple):
    """The weights of K, B, C and D at one point, and the depths of the primal and dual moments wanted there.

    `mu` is the point itself, for a model that solves with its own operators.
    """

    weights: Sequence[np.ndarray]
    primal: int | None = None
    dual: int | None = None
    mu: Mu | None = None


class Answer(NamedTuple):
    """H, and the real vectors of the moments; none of those that were not wanted."""

    response: np.ndarray
    primal: np.ndarray | VectorArray
    dual: np.ndarray | VectorArray


class SparseTerms:
    """The matrices of a full model without their coefficients, which is all that a worker needs."""

    def __init__(self, K: Sequence[Any], varying: Sequence[bool], *others: Sequence[Any]) -> None:
        self._K = [sps.csc_array(term) for term in K]
        self._directions = [term for term, varies in zip(self._K, varying, strict=True) if varies]
        self._B, self._C, self._D = others

    def answer(self, request: SolveRequest) -> Answer | None:
        """H = C K^-1 B + D and the moments, or `None` if K is singular to working precision."""
        K, B, C, D = map(_weighted_sum, request.weights, (self._K, self._B, self._C, self._D))
        try:
            # A new factorisation each time: reused pivots would make a result depend on the points before it.
            factors = SparseLU(K).factor()
            if B.shape[1] <= C.shape[0] or request.primal is not None:
                response = C @ (states := _refined_solve(factors, K, dense(B), transpose=False))
            else:
                response = _refined_solve(factors, K.T, dense(C.T), transpose=True).T @ B
        except SingularMatrixError:
            return None
        primal = dual = np.zeros((K.shape[0], 0))
        if request.primal is not None:
            if len(self._B) > 1:
                states = factors.solve(np.hstack([dense(term) for term in self._B]))
            elif not request.weights[1][0]:  # as B = s Q at s = 0
                states = factors.solve(dense(self._B[0]))
            primal = multi_moments(factors.solve, self._directions, states, request.primal)
        if request.dual is not None:

            def solve(rhs: np.ndarray) -> np.ndarray:
                return factors.solve(rhs, transpose=True)

            start = solve(np.hstack([dense(term.T) for term in self._C]))
            dual = multi_moments(solve, [term.T for term in self._directions], start, request.dual)
        return Answer(response + dense(D), primal, dual)


def answer(request: SolveRequest, terms: SparseTerms) -> Answer | None:
    """`SparseTerms.answer` as a function for a `WorkerPool`."""
    return terms.answer(request)


def _weighted_sum(weights: np.ndarray, terms: Sequence[Any]) -> Any:
    weights = weights if weights.imag.any() else weights.real
    return sum((weight * term for weight, term in zip(weights[1:], terms[1:], strict=True)), weights[0] * terms[0])


def _refined_solve(factors: SparseLU, matrix: Any, rhs: np.ndarray, transpose: bool) -> np.ndarray:
    """Solve with one step of iterative refinement, whose size shows a singular matrix that round-off has hidden."""
    solution = factors.solve(rhs, transpose)
    correction = factors.solve(rhs - matrix @ solution, transpose)
    if not np.all(abs(correction).max(axis=0) <= 1e-2 * abs(solution).max(axis=0)):
        raise SingularMatrixError
    return solution + correction
