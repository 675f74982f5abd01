"""The primal, dual and dual-residual spaces of IPSUE, with the system projected on them."""

from dataclasses import replace

import numpy as np
import scipy.linalg as spla

from pymor_mess.algorithms.basis import orthonormal_extension
from pymor_mess.models.linear.affine_system import AffineSystem
from pymor_mess.models.linear.dual_estimator import DualEstimator
from pymor_mess.operators.affine_sums import AffineSum


class Spaces:
    """V, Vd and Ve, held as coordinates in one real orthonormal basis of all three.

    So each new vector is orthogonalised and projected once at full length, and all else is small.
    """

    def __init__(self, system: AffineSystem) -> None:
        self._system = system
        self._storage = np.empty((system.order, 0), order='F')
        self._size = 0
        self._K = [np.zeros((0, 0), term.dtype) for term in system.K.terms]
        self._primal = self._dual = self._residual = np.zeros((0, 0))

    @property
    def orders(self) -> tuple[int, int, int]:
        return self._primal.shape[1], self._dual.shape[1], self._residual.shape[1]

    def primal_basis(self) -> np.ndarray:
        return self._storage[:, : self._size] @ self._primal

    def extend(self, primal: np.ndarray, dual: np.ndarray, residual: np.ndarray, max_order: int) -> None:
        """Extend V, up to `max_order` vectors, Vd, and Ve, which also takes the `dual` vectors."""
        vectors = np.hstack([primal, dual, residual])
        self._append(orthonormal_extension(self._storage[:, : self._size], vectors))
        coordinates = self._storage[:, : self._size].T @ vectors
        primal, both = np.hsplit(coordinates, [primal.shape[1]])
        self._primal = self._extended(self._primal, primal)[:, :max_order]
        self._dual = self._extended(self._dual, both[:, : dual.shape[1]])
        self._residual = self._extended(self._extended(self._residual, self._dual), both[:, dual.shape[1] :])

    def estimator(self) -> DualEstimator:
        system = self._system
        basis = self._storage[:, : self._size]
        B = system.B.map(lambda term: basis.T @ term)
        C = system.C.map(lambda term: term @ basis)
        common = replace(system, K=AffineSum(system.K.coefficients, tuple(self._K)), B=B, C=C)
        # Turn Ve so that it starts with Vd.
        residual = self._residual @ spla.qr(self._residual.T @ self._dual)[0] if self._dual.size else self._residual
        coupling = residual.T @ common.K.stack @ self._primal
        return DualEstimator(common.projected(self._primal), common.projected(residual), coupling, self.orders[1])

    def _append(self, new: np.ndarray) -> None:
        old = self._size
        size = self._size + new.shape[1]
        if size > self._storage.shape[1]:
            storage = np.empty((len(new), 2 * size), order='F')
            storage[:, :old] = self._storage[:, :old]
            self._storage = storage
        self._storage[:, old:size], self._size = new, size
        basis = self._storage[:, :size]
        new = np.ascontiguousarray(new)
        for k, term in enumerate(self._system.K.terms):
            projected = np.pad(self._K[k], (0, size - old))
            projected[:, old:] = basis.T @ (term @ new)
            projected[old:, :old] = (term.T @ new).T @ basis[:, :old]
            self._K[k] = projected

    def _extended(self, basis: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        basis = np.pad(basis, ((0, self._size - len(basis)), (0, 0)))
        return np.hstack([basis, orthonormal_extension(basis, vectors)])
