"""The primal, dual and dual-residual spaces of IPSUE, with the system projected on them."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import scipy.linalg as spla
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.algorithms.basis import orthonormal_extension
from pymor_mess.models.linear.affine_system import AffineSystem
from pymor_mess.models.linear.dual_estimator import DualEstimator
from pymor_mess.reductors.ipsue.common_basis import ArrayBasis, VectorBasis
from pymor_mess.reductors.ipsue.operator_system import OperatorSystem

Vectors: TypeAlias = np.ndarray | VectorArray


class Spaces:
    """V, Vd and Ve, held as coordinates in one real orthonormal basis of all three.

    So each new vector is orthogonalised and projected once at full length, and all else is small. The reduced model is
    tested with V, or with Vd if it is `two_sided`.
    """

    def __init__(self, system: AffineSystem, two_sided: bool = False) -> None:
        self._common = (VectorBasis if isinstance(system, OperatorSystem) else ArrayBasis)(system)
        self._two_sided = two_sided
        self._primal = self._dual = self._residual = self._left = self._right = np.zeros((0, 0))

    @property
    def orders(self) -> tuple[int, int, int]:
        return self._right.shape[1], self._dual.shape[1], self._residual.shape[1]

    def bases(self) -> tuple[Vectors, Vectors]:
        """The test and the trial basis of the reduced model. For a Galerkin projection they are one object."""
        right = self._common.vectors(self._right)
        return self._common.vectors(self._left) if self._two_sided else right, right

    def extend(self, primal: Vectors, dual: Vectors, residuals: Sequence[Vectors], max_order: int) -> None:
        """Extend V, up to `max_order` vectors, Vd, and Ve, which also takes the `dual` vectors."""
        primal, dual, *others = self._common.take([primal, dual, *residuals])
        self._primal = self._extended(self._primal, primal)[:, :max_order]
        self._dual = self._extended(self._dual, dual)
        self._residual = self._extended(self._extended(self._residual, self._dual), np.hstack(others))
        self._left = self._right = self._primal
        if self._two_sided and self._primal.size:
            tests = self._dual[:, :max_order]
            self._left, self._right = _filled_up(tests, self._primal), _filled_up(self._primal, tests)

    def estimator(self) -> DualEstimator:
        common = self._common.projected_system()
        # Turn Ve so that it starts with Vd.
        residual = self._residual @ spla.qr(self._residual.T @ self._dual)[0] if self._dual.size else self._residual
        coupling = residual.T @ common.K.stack @ self._right
        reduced = common.projected(self._left, self._right)
        return DualEstimator(reduced, common.projected(residual), coupling, self.orders[1])

    def _extended(self, basis: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        basis = np.pad(basis, ((0, self._common.size - len(basis)), (0, 0)))
        return np.hstack([basis, orthonormal_extension(basis, vectors)])


def _filled_up(basis: np.ndarray, other: np.ndarray) -> np.ndarray:
    """An orthonormal `basis`, as large as the `other` one, with the directions of that which are orthogonal to it."""
    if basis.shape[1] >= other.shape[1]:
        return basis
    return np.hstack([basis, other @ spla.qr(other.T @ basis)[0][:, basis.shape[1] :]])
