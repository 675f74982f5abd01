"""Orthonormal bases of the columns of arrays, and of VectorArrays."""

import numpy as np
import scipy.linalg as spla
from pymor.algorithms.gram_schmidt import gram_schmidt
from pymor.core.logger import log_levels
from pymor.operators.interface import Operator
from pymor.vectorarrays.interface import VectorArray
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.algorithms.distances import Points, inner

# Eigenvalues of a Gram matrix resolve singular values down to about this fraction of the largest.
_GRAM_RESOLUTION = 1e-6
_RANK_CUT = 1e-13


def orthonormal_extension(basis: np.ndarray | None, vectors: np.ndarray, rtol: float = 1e-10) -> np.ndarray:
    """The orthonormal columns that the orthonormal `basis` needs, to span `vectors` too. Real or complex.

    Each vector counts alike, whatever its length; what remains of them below `rtol` is dropped.
    """
    norms = np.linalg.norm(vectors, axis=0)
    new = vectors[:, norms > 0] / norms[norms > 0]
    if basis is None or not basis.shape[1]:
        return left_singular_vectors(new, atol=rtol)[0]
    for _ in range(2):
        new = new - basis @ (basis.conj().T @ new)
    new = left_singular_vectors(new, atol=rtol)[0]
    # Normalising a small remainder magnifies what round-off left of the basis.
    new -= basis @ (basis.conj().T @ new)
    return spla.qr(new, mode='economic', check_finite=False)[0] if new.shape[1] else new


def left_singular_vectors(vectors: np.ndarray, rtol: float = 0.0, atol: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """The left singular vectors and the singular values above both `atol` and `rtol` times the largest."""
    if not vectors.size:
        return vectors[:, :0], np.zeros(0)
    Q, R = spla.qr(vectors, mode='economic', check_finite=False)
    rotation, values, _ = spla.svd(R, full_matrices=False, lapack_driver='gesvd')
    rank = np.count_nonzero(values > max(atol, rtol * values[0]))
    return Q @ rotation[:, :rank], values[:rank]


class LeadingVectors:
    """The leading left singular vectors of a real VectorArray, computed as far as they are asked for.

    Gram matrices are several times faster than a QR. Each resolves six decades, and deflation adds the next six.
    Singular values below `rtol` times the largest count as zero.
    """

    def __init__(self, U: VectorArray, rtol: float = 1e-11, product: Operator | None = None) -> None:
        self._rest = U
        self._rtol = rtol
        self._product = product
        self._modes = U.empty()
        self.values = np.zeros(0)
        self._weights = np.zeros((len(U), 0))
        self._most = min(len(U), U.dim) if isinstance(U.space, NumpyVectorSpace) else len(U)
        self._exhausted = not self._most
        self._resolve()

    def first(self, count: int) -> VectorArray:
        """The first `count` modes, or all of them if the numerical rank is lower."""
        while len(self._modes) < count and (self._weights.shape[1] or not self._exhausted):
            if not self._weights.shape[1]:
                self._rest = _deflated(self._rest, self._modes, self._product)
                self._resolve()
            take = max(count - len(self._modes), len(self._modes), 32)
            weights, self._weights = self._weights[:, :take], self._weights[:, take:]
            if weights.shape[1]:
                new = _deflated(self._rest.lincomb(weights), self._modes, self._product)
                self._modes.append(_by_cholesky(new, self._product))
        return self._modes[: min(count, len(self._modes))]

    def _resolve(self) -> None:
        if self._exhausted:
            return
        squares, rotation = np.linalg.eigh(inner(self._rest, self._rest, self._product))
        # Signs that do not depend on round-off, and so not on the backend.
        rotation *= np.sign(np.cos(np.arange(len(squares))) @ rotation + 1e-300)
        values = np.sqrt(np.maximum(squares[::-1], 0))
        cut = self._rtol * (self.values[0] if len(self.values) else values[0])
        rank = np.count_nonzero(values > max(cut, _GRAM_RESOLUTION * values[0]))
        self.values = np.concatenate([self.values, values[:rank]])
        self._weights = rotation[:, ::-1][:, :rank] / values[:rank]
        self._exhausted = _GRAM_RESOLUTION * values[0] <= cut or len(self.values) >= self._most


class LeadingModes:
    """`LeadingVectors` for the columns of an array."""

    def __init__(self, vectors: np.ndarray, rtol: float = 1e-11) -> None:
        self._vectors = LeadingVectors(NumpyVectorSpace.from_numpy(vectors), rtol)

    @property
    def values(self) -> np.ndarray:
        """The singular values that are resolved so far."""
        return self._vectors.values

    def first(self, count: int) -> np.ndarray:
        """The first `count` modes, or all of them if the numerical rank is lower."""
        return self._vectors.first(count).to_numpy()


def without_span(U: VectorArray, basis: VectorArray, product: Operator | None = None) -> VectorArray:
    """`U` less its projection on the orthonormal `basis`. That is taken twice, since once leaves round-off of `U`."""
    return _deflated(_deflated(U, basis, product), basis, product)


def orthonormal_span(U: VectorArray, product: Operator | None = None, keep_order: bool = False) -> VectorArray:
    """An orthonormal basis of real vectors, each of which counts alike, whatever its length.

    With `keep_order`, the first vectors span what the first of `U` do. Those must then be nearly orthogonal.
    """
    if not len(U):
        return U.copy()
    if keep_order:
        return _by_cholesky(U, product)
    norms = U.norm(product)
    return LeadingVectors(U * (1 / np.where(norms > 0, norms, 1.0)), _RANK_CUT, product).first(len(U)).copy()


def _deflated(U: VectorArray, basis: VectorArray, product: Operator | None) -> VectorArray:
    return U - basis.lincomb(inner(basis, U, product)) if len(basis) else U


def _by_cholesky(U: VectorArray, product: Operator | None) -> VectorArray:
    """Orthonormalise vectors that are far from dependent."""
    return U.lincomb(np.linalg.inv(spla.cholesky(inner(U, U, product))))


def orthonormalise(U: VectorArray, product: Operator | None = None) -> tuple[VectorArray, np.ndarray]:
    """The left singular vectors of a VectorArray above round-off, and their singular values."""
    array = Points(U, product).array
    if array is not None:
        modes, values = left_singular_vectors(array, _RANK_CUT)
        return U.space.from_numpy(modes), values
    with log_levels({'pymor.algorithms.gram_schmidt': 'WARNING'}):
        Q, R = gram_schmidt(U, product, return_R=True, atol=0.0, rtol=_RANK_CUT)
    rotation, values = left_singular_vectors(R, _RANK_CUT)
    return Q.lincomb(rotation) if len(values) else U.empty(), values
