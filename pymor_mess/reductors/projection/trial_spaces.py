"""The affine spaces x0 + span(RB) in which reduced states lie."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pymor.operators.interface import Operator
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.algorithms.basis import left_singular_vectors, orthonormal_span
from pymor_mess.algorithms.distances import inner
from pymor_mess.core.arrays import as_columns
from pymor_mess.core.errors import InputError


@dataclass(frozen=True, eq=False)
class Trial:
    """The trial space origin + span(RB). `basis` holds the entries of `RB`, and `scales` the unknowns' ranges."""

    RB: VectorArray
    basis: np.ndarray
    origin: np.ndarray
    scales: np.ndarray

    @cached_property
    def start(self) -> VectorArray:
        """The origin as a VectorArray."""
        return self.RB.space.from_numpy(self.origin[:, None].copy())

    def scaled_basis(self) -> np.ndarray:
        """An orthonormal basis of the scaled states."""
        scaled = self.basis / self.scales[:, None]
        if np.allclose(scaled.T @ scaled, np.eye(scaled.shape[1]), atol=1e-6):
            return scaled
        norms = np.linalg.norm(self.basis, axis=0)
        _check_rank(len(left_singular_vectors(self.basis / np.where(norms, norms, 1), 1e-14)[1]), len(norms))
        return np.linalg.qr(scaled)[0]

    def coordinates(self) -> np.ndarray:
        """The matrix that maps x - origin to the coefficients of the best approximation."""
        return np.linalg.pinv(self.basis / self.scales[:, None], rcond=1e-15) / self.scales


@dataclass(frozen=True, eq=False)
class VectorTrial:
    """The trial space start + span(RB) on any backend. Only operators in device form ask for its arrays."""

    RB: VectorArray
    start: VectorArray
    product: Operator | None = None

    @cached_property
    def basis(self) -> np.ndarray:
        return as_columns(self.RB)

    @cached_property
    def origin(self) -> np.ndarray:
        return as_columns(self.start)[:, 0]

    @cached_property
    def orthonormal_basis(self) -> VectorArray:
        """A basis of the same span that is orthonormal in the `product`."""
        if np.allclose(inner(self.RB, self.RB, self.product), np.eye(len(self.RB)), atol=1e-8):
            return self.RB
        basis = orthonormal_span(self.RB, self.product)
        _check_rank(len(basis), len(self.RB))
        return basis

    def coordinates(self) -> VectorArray:
        """The vectors whose inner products with x - start are the coefficients of the best approximation."""
        Q = self.orthonormal_basis
        duals = Q.lincomb(np.linalg.inv(inner(Q, self.RB, self.product)).T)
        return duals if self.product is None else self.product.apply(duals)


AnyTrial = Trial | VectorTrial


def _check_rank(rank: int, count: int) -> None:
    if rank < count:
        raise InputError(f'the {count} basis vectors are dependent, with rank {rank}: orthonormalise them')
