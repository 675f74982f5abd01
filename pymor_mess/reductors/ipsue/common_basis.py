"""One real orthonormal basis of all of IPSUE's vectors of full length, with the system projected on it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.algorithms.basis import LeadingVectors, orthonormal_extension, orthonormal_span, without_span
from pymor_mess.algorithms.distances import inner
from pymor_mess.models.linear.affine_system import AffineSystem
from pymor_mess.operators.affine_sums import AffineSum
from pymor_mess.reductors.ipsue.operator_system import projected_term

_DROPPED = 1e-10  # what remains of a unit vector, as in `orthonormal_extension`


class ArrayBasis:
    """For a system of matrices."""

    def __init__(self, system: AffineSystem) -> None:
        self._system = system
        self._storage = np.empty((system.order, 0), order='F')
        self._K = [np.zeros((0, 0), term.dtype) for term in system.K.terms]
        self.size = 0

    def take(self, parts: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Extend the basis to span these vectors, and return the coordinates of each part."""
        self._append(orthonormal_extension(self._storage[:, : self.size], np.hstack(parts)))
        return [self._storage[:, : self.size].T @ part for part in parts]

    def vectors(self, coordinates: np.ndarray) -> np.ndarray:
        return self._storage[:, : self.size] @ coordinates

    def projected_system(self) -> AffineSystem:
        system = self._system
        basis = self._storage[:, : self.size]
        B = system.B.map(lambda term: basis.T @ term)
        C = system.C.map(lambda term: term @ basis)
        return replace(system, K=AffineSum(system.K.coefficients, tuple(self._K)), B=B, C=C)

    def _append(self, new: np.ndarray) -> None:
        old = self.size
        size = self.size + new.shape[1]
        if size > self._storage.shape[1]:
            storage = np.empty((len(new), 2 * size), order='F')
            storage[:, :old] = self._storage[:, :old]
            self._storage = storage
        self._storage[:, old:size], self.size = new, size
        basis = self._storage[:, :size]
        new = np.ascontiguousarray(new)
        for k, term in enumerate(self._system.K.terms):
            projected = np.pad(self._K[k], (0, size - old))
            projected[:, old:] = basis.T @ (term @ new)
            projected[old:, :old] = (term.T @ new).T @ basis[:, :old]
            self._K[k] = projected


class VectorBasis:
    """The same for an `OperatorSystem`. It needs no adjoint."""

    def __init__(self, system: AffineSystem) -> None:
        self._system = system
        self._basis = system.K.terms[0].source.empty()
        self._K = [np.zeros((0, 0)) for _ in system.K.terms]

    @property
    def size(self) -> int:
        return len(self._basis)

    def take(self, parts: Sequence[VectorArray]) -> list[np.ndarray]:
        """Extend the basis to span these vectors, of at most unit length, and return the coordinates of each part."""
        vectors = self._basis.empty()
        for part in filter(len, parts):
            vectors.append(part * (1 / part.norm()))
        remainder = without_span(vectors, self._basis)
        largest = remainder.norm().max(initial=0)
        if largest > _DROPPED:
            new = LeadingVectors(remainder, _DROPPED / largest).first(len(vectors))
            self._append(orthonormal_span(without_span(new, self._basis), keep_order=True))
        return [inner(self._basis, part) for part in parts]

    def vectors(self, coordinates: np.ndarray) -> VectorArray:
        return self._basis.lincomb(coordinates)

    def projected_system(self) -> AffineSystem:
        system = self._system
        K = AffineSum(system.K.coefficients, tuple(self._K))
        B = system.B.map(lambda term: projected_term(term, self._basis, None))
        C = system.C.map(lambda term: projected_term(term, None, self._basis))
        return AffineSystem(K, B, C, system.D, system.sizes, system.sampling_time)

    def _append(self, new: VectorArray) -> None:
        old = self._basis.copy()
        self._basis.append(new)
        for k, term in enumerate(self._system.K.terms):
            left_part = np.vstack([self._K[k], projected_term(term, new, old) if len(old) else np.zeros((len(new), 0))])
            self._K[k] = np.hstack([left_part, projected_term(term, self._basis, new)])
