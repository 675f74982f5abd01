"""The error estimator of Feng and Benner for reduced transfer functions, at a cost independent of the full order."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pymor_mess.models.linear.affine_system import AffineSystem
from pymor_mess.solvers.dense_families import DenseFamily, apply_weighted, combine

_BATCH_POINTS = 48


class Estimate(NamedTuple):
    """For each point, output and input: Delta = D1 + D2, its part D2, and the size of the reduced response."""

    error: np.ndarray
    dual_error: np.ndarray
    magnitude: np.ndarray


@dataclass(frozen=True, eq=False)
class DualEstimator:
    """Delta = |z' r| + |e' r|, equation (15) of Chellappa, Feng, de la Rubia and Benner. It is not a bound.

    r is the residual of the `reduced` system on V, z the dual solution on Vd, and e the solution of the dual-residual
    system on Ve. Since Ve holds Vd, z + e is the dual solution on Ve. So z' r and (z + e)' r are the outputs of the
    systems on Vd and Ve with r as their input, and no transposed system is solved.

    `auxiliary` is the system projected on Ve, whose first `dual_order` vectors are Vd. `coupling` stacks the Ve' K_k V.
    """

    reduced: AffineSystem
    auxiliary: AffineSystem
    coupling: np.ndarray
    dual_order: int

    def __call__(self, points: np.ndarray) -> Estimate:
        """Estimate the error at each point. It is infinite where a projected matrix is singular."""
        reduced = self.reduced
        auxiliary = self.auxiliary
        d = self.dual_order
        estimate = Estimate(*np.empty((3, len(points), *reduced.D.shape)))
        weights = reduced.weights(points)
        primal, dual, dual_residual = self._families
        for batch in (slice(start, start + _BATCH_POINTS) for start in range(0, len(points), _BATCH_POINTS)):
            theta, *others = (part[batch] for part in weights)
            B, C, D = (combine(w, part.stack) for w, part in zip(others, reduced.parts[1:], strict=True))
            Be, Ce = (combine(w, part.stack) for w, part in zip(others, auxiliary.parts[1:3], strict=False))
            states = primal.solve(theta, B)
            residual = Be - apply_weighted(theta, self.coupling, states)
            first = Ce[:, :, :d] @ dual.solve(theta, residual[:, :d])
            second = abs(Ce @ dual_residual.solve(theta, residual) - first)
            estimate.error[batch], estimate.dual_error[batch] = abs(first) + second, second
            estimate.magnitude[batch] = abs(C @ states + D)
        for part in estimate:
            part[np.isnan(part)] = np.inf
        return estimate

    @cached_property
    def _families(self) -> tuple[DenseFamily, ...]:
        terms = self.auxiliary.K.stack
        d = self.dual_order
        return DenseFamily(self.reduced.K.stack), DenseFamily(terms[:, :d, :d]), DenseFamily(terms)
