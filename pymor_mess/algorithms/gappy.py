"""Gappy reconstruction: the least-squares fit of a basis to a few entries of a vector."""

import numpy as np
import scipy.linalg as spla
from numpy.typing import ArrayLike
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.core.arrays import as_columns
from pymor_mess.core.checks import check_count
from pymor_mess.core.errors import InputError


def select_samples(basis: VectorArray | np.ndarray, count: int | None = None) -> np.ndarray:
    """Choose the entries from which a basis is fitted well.

    The first are the pivots of a QR of the transposed basis. Each further one adds the most to the direction that the
    entries so far see worst, which raises the smallest singular value.

    Parameters
    ----------
    basis
        A VectorArray, or an array of shape (dim, modes).
    count
        The number of entries, from the number of modes up to the dimension. The default is twice the number of modes.

    Returns
    -------
    The indices of the entries, in the order in which they were chosen.

    Raises
    ------
    InputError
        If `count` is outside its range.
    """
    modes = as_columns(basis)
    dim, size = modes.shape
    count = min(2 * size, dim) if count is None else check_count('the number of samples', count, 0)
    if not size <= count <= dim:
        raise InputError(f'{count} samples do not fit {size} modes of dimension {dim}: take from {size} to {dim}')
    if not size or count == dim:
        return np.arange(count)
    rows = list(spla.qr(modes.conj().T, mode='r', pivoting=True)[1][:size])
    gram = modes[rows].conj().T @ modes[rows]
    while len(rows) < count:
        gains = abs(modes @ spla.eigh(gram, subset_by_index=(0, 0), check_finite=False)[1][:, 0])
        gains[rows] = -1
        rows.append(np.argmax(gains))
        gram += np.outer(modes[rows[-1]].conj(), modes[rows[-1]])
    return np.array(rows, int)


def gappy_matrix(basis: VectorArray | np.ndarray, rows: np.ndarray) -> np.ndarray:
    """pinv(basis[rows]), by QR: the map from the sampled entries to the coefficients of the fit."""
    sampled = basis.dofs(rows) if isinstance(basis, VectorArray) else basis[rows]
    samples, size = sampled.shape
    if samples < size:
        raise InputError(f'{samples} samples are too few for {size} modes')
    if not size:
        return np.zeros((0, samples))
    Q, R, order = spla.qr(sampled, mode='economic', pivoting=True)
    rank = np.count_nonzero(abs(np.diagonal(R)) > 1e-14 * abs(R[0, 0]))
    if rank < size:
        raise InputError(f'the {samples} samples determine only {rank} of the {size} modes')
    return spla.solve_triangular(R, Q.conj().T)[np.argsort(order)]


def gappy_reconstruct(
    U: VectorArray | np.ndarray, basis: VectorArray | np.ndarray, mask: ArrayLike
) -> VectorArray | np.ndarray:
    """Fill the gaps of vectors from the least-squares fit of `basis` to their known entries, which stay as they are.

    Parameters
    ----------
    U
        A VectorArray, a vector, or an array of shape (dim, len). Missing entries may hold anything, even NaN.
    basis
        A VectorArray, or an array of shape (dim, modes).
    mask
        `True` or 1 for each known entry; or the indices of the known entries.

    Returns
    -------
    The repaired vectors, in the form of `U`.

    Raises
    ------
    InputError
        If a known entry is not finite, or the known entries do not determine all modes.
    """
    vectors = as_columns(U)
    modes = as_columns(basis)
    if len(vectors) != len(modes):
        raise InputError(f'the vectors have dimension {len(vectors)}, the basis has {len(modes)}')
    known = _known_entries(np.asarray(mask), len(modes))
    finite = np.isfinite(vectors[known]).all(axis=1)
    if not finite.all():
        raise InputError(f'entry {known[np.argmin(finite)]} is marked as known, but is NaN or infinite')
    repaired = modes @ (gappy_matrix(modes, known) @ vectors[known])
    repaired[known] = vectors[known]
    return U.space.from_numpy(repaired) if isinstance(U, VectorArray) else repaired.reshape(np.shape(U))


def _known_entries(mask: np.ndarray, dim: int) -> np.ndarray:
    if mask.shape == (dim,) and np.isin(mask, (0, 1)).all():
        return np.flatnonzero(mask)
    if mask.ndim != 1 or mask.dtype.kind not in 'iu' or (mask < 0).any() or (mask >= dim).any():
        raise InputError(
            f'the mask must be {dim} flags, or indices below {dim}; got {mask.dtype} of shape {mask.shape}'
        )
    return np.unique(mask)
