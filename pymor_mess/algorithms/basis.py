"""Orthonormal bases of the columns of arrays, and of VectorArrays."""

import numpy as np
import scipy.linalg as spla
from pymor.algorithms.gram_schmidt import gram_schmidt
from pymor.core.logger import log_levels
from pymor.operators.interface import Operator
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.algorithms.distances import Points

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


class LeadingModes:
    """The leading left singular vectors of a tall array, computed as far as they are asked for.

    Gram matrices are several times faster than a QR. Each resolves six decades, and deflation adds the next six.
    """

    def __init__(self, vectors: np.ndarray, rtol: float = 1e-11) -> None:
        self._rest = vectors
        self._rtol = rtol
        self._modes = vectors[:, :0]
        self.values = np.zeros(0)
        self._weights = np.zeros((vectors.shape[1], 0))
        self._exhausted = not vectors.size
        self._resolve()

    def first(self, count: int) -> np.ndarray:
        """The first `count` modes, or all of them if the numerical rank is lower."""
        while self._modes.shape[1] < count and (self._weights.shape[1] or not self._exhausted):
            if not self._weights.shape[1]:
                self._rest = self._rest - self._modes @ (self._modes.T @ self._rest)
                self._resolve()
            take = max(count - self._modes.shape[1], self._modes.shape[1], 32)
            new = self._rest @ self._weights[:, :take]
            self._weights = self._weights[:, take:]
            if new.shape[1]:
                new -= self._modes @ (self._modes.T @ new)
                new = new @ np.linalg.inv(spla.cholesky(new.T @ new))
                self._modes = np.hstack([self._modes, new])
        return self._modes[:, :count]

    def _resolve(self) -> None:
        if self._exhausted:
            return
        squares, rotation = np.linalg.eigh(self._rest.T @ self._rest)
        values = np.sqrt(np.maximum(squares[::-1], 0))
        cut = self._rtol * (self.values[0] if len(self.values) else values[0])
        rank = np.count_nonzero(values > max(cut, _GRAM_RESOLUTION * values[0]))
        self.values = np.concatenate([self.values, values[:rank]])
        self._weights = rotation[:, ::-1][:, :rank] / values[:rank]
        self._exhausted = _GRAM_RESOLUTION * values[0] <= cut or len(self.values) >= min(self._rest.shape)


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
