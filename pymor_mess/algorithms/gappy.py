"""Gappy reconstruction: the least-squares fit of a basis to a few entries of a vector."""

import math

import numpy as np
import scipy.linalg as spla
from numpy.typing import ArrayLike
from pymor.vectorarrays.interface import VectorArray
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.core.arrays import as_columns
from pymor_mess.core.backends import takes_arrays
from pymor_mess.core.checks import check_count
from pymor_mess.core.errors import InputError

_CANDIDATES = 4  # of each kind, for each entry that is wanted


def select_samples(basis: VectorArray | np.ndarray, count: int | None = None) -> np.ndarray:
    """Choose the entries from which a basis is fitted well.

    The first are the pivots of a QR of the transposed basis. Each further one adds the most to the direction that the
    entries so far see worst, which raises the smallest singular value. On another backend than NumPy the basis is not
    gathered, and the choice is among a few times `count` entries, mostly those at which its combinations peak.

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
    is_gathered = not isinstance(basis, VectorArray) or isinstance(basis.space, NumpyVectorSpace)
    dim, size = as_columns(basis).shape if is_gathered else (basis.dim, len(basis))  # type: ignore[union-attr]
    count = min(2 * size, dim) if count is None else check_count('the number of samples', count, 0)
    if not size <= count <= dim:
        raise InputError(f'{count} samples do not fit {size} modes of dimension {dim}: take from {size} to {dim}')
    if not size or count == dim:
        return np.arange(count)
    if not is_gathered:
        return select_among_extremes(basis, count)
    modes = as_columns(basis)
    rows = list(spla.qr(modes.conj().T, mode='r', pivoting=True)[1][:size])
    gram = modes[rows].conj().T @ modes[rows]
    while len(rows) < count:
        gains = abs(modes @ spla.eigh(gram, subset_by_index=(0, 0), check_finite=False)[1][:, 0])
        gains[rows] = -1
        rows.append(np.argmax(gains))
        gram += np.outer(modes[rows[-1]].conj(), modes[rows[-1]])
    return np.array(rows, int)


def select_among_extremes(basis: VectorArray, count: int) -> np.ndarray:
    """`select_samples` through `amax` and `dofs` alone, with the same result on every backend.

    The candidates are the entries of DEIM, which determine all modes; those at which random combinations peak; and
    evenly spaced ones, so that there are enough.
    """
    size = len(basis)
    candidates = [_deim_entries(basis), np.linspace(0, basis.dim - 1, min(_CANDIDATES * count, basis.dim))]
    rng = np.random.default_rng(0)
    for _ in range(math.ceil(_CANDIDATES * count / size)):
        candidates.append(basis.lincomb(rng.standard_normal((size, size))).amax()[0])
    rows = np.unique(np.concatenate(candidates).round().astype(int))
    return rows[select_samples(basis.dofs(rows), count)]


def _deim_entries(basis: VectorArray) -> np.ndarray:
    """Each is where the next mode differs most from its interpolant in the earlier ones."""
    rows = np.zeros(len(basis), int)
    values = basis.dofs(rows)
    for k in range(len(basis)):
        interpolant = np.linalg.lstsq(values[:k, :k], values[:k, k])[0] if k else np.zeros(0)
        rows[k] = basis[: k + 1].lincomb(np.append(-interpolant, 1.0)).amax()[0][0]
        values[k] = basis.dofs(rows[k : k + 1])[0]
    return rows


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
    The repaired vectors, in the form of `U`. A backend without `from_numpy` cannot set single entries, so there the
    known ones are those of the fit too.

    Raises
    ------
    InputError
        If a known entry is not finite, or the known entries do not determine all modes.
    """
    dim, basis_dim = (part.dim if isinstance(part, VectorArray) else len(as_columns(part)) for part in (U, basis))
    if dim != basis_dim:
        raise InputError(f'the vectors have dimension {dim}, the basis has {basis_dim}')
    known = _known_entries(np.asarray(mask), dim)
    values = U.dofs(known) if isinstance(U, VectorArray) else as_columns(U)[known]
    finite = np.isfinite(values).all(axis=1)
    if not finite.all():
        raise InputError(f'entry {known[np.argmin(finite)]} is marked as known, but is NaN or infinite')
    coefficients = gappy_matrix(basis if isinstance(basis, VectorArray) else as_columns(basis), known) @ values
    if isinstance(U, VectorArray) and not takes_arrays(U.space):
        if basis not in U.space:
            raise InputError(f'the basis must be a VectorArray in {U.space}')
        return basis.lincomb(coefficients)  # type: ignore[union-attr]
    repaired = as_columns(basis) @ coefficients
    repaired[known] = values
    return U.space.from_numpy(repaired) if isinstance(U, VectorArray) else repaired.reshape(np.shape(U))


def _known_entries(mask: np.ndarray, dim: int) -> np.ndarray:
    if mask.shape == (dim,) and np.isin(mask, (0, 1)).all():
        return np.flatnonzero(mask)
    if mask.ndim != 1 or mask.dtype.kind not in 'iu' or (mask < 0).any() or (mask >= dim).any():
        raise InputError(
            f'the mask must be {dim} flags, or indices below {dim}; got {mask.dtype} of shape {mask.shape}'
        )
    return np.unique(mask)
