"""The Jacobian of a step, K + alpha E + (Rj + alpha Rq) D S, as a square sparse matrix with a fixed pattern."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.jit import jitable, jitable_methods, kernel
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.solvers.fixed_pivot_lu import FixedPivotLU
from pymor_mess.solvers.repivoting_lu import RepivotingLU
from pymor_mess.solvers.sparse_lu import FACTORED


class Stamps(NamedTuple):
    """Each entry of the pattern as a linear function of the devices' derivatives D.

    Entry e is `constants[e]` plus the sum of `weights[k] D[sources[k]]` over `starts[e] <= k < starts[e + 1]`.
    Constants and weights are pairs, for j and for q. `diagonals[e]` is the diagonal entry in the row of e, or e
    if that row has none.
    """

    constants: np.ndarray
    starts: np.ndarray
    sources: np.ndarray
    weights: np.ndarray
    diagonals: np.ndarray


class Watchlist(NamedTuple):
    """The first `length[0]` of `entries` are those that the factored matrix relies on, and `sizes` what they were."""

    entries: np.ndarray
    sizes: np.ndarray
    length: np.ndarray


@jitable_methods
class SparseJacobian(NamedTuple):
    """With a `FixedPivotLU` it runs in compiled code, and with a `RepivotingLU` it never asks for new pivots."""

    stamps: Stamps
    watchlist: Watchlist
    derivatives: np.ndarray
    lu: FixedPivotLU | RepivotingLU

    def drifted(self, alpha: float) -> bool:
        return _has_softened(self.stamps, self.watchlist, self.derivatives, alpha)

    def factor(self, alpha: float) -> int:
        linear = not len(self.derivatives)
        if linear and self.lu.recall(alpha):
            return FACTORED
        return self.lu.factor_values(_assemble(self.stamps, self.watchlist, self.derivatives, alpha), alpha)

    def solve(self, residual: np.ndarray) -> np.ndarray:
        return self.lu.solve(residual)


def sparse_jacobian(
    charge: DeviceOperator, current: DeviceOperator, bindings: dict[str, float], derivatives: np.ndarray
) -> SparseJacobian:
    """The Jacobian at the parameter values `bindings`. The devices leave their `derivatives` in that array."""
    n = current.source.dim
    matrices = [sps.coo_array(part.matrix.at(bindings)) for part in (current, charge)]
    device_terms = [part.stamps for part in (current, charge)]
    # An entry's key is its place in column-major order.
    keys = [matrix.col.astype(np.int64) * n + matrix.row for matrix in matrices]
    keys += [columns.astype(np.int64) * n + rows for rows, columns, _, _ in device_terms]
    pattern, entries = np.unique(np.concatenate(keys), return_inverse=True)
    entries_by_part = np.split(entries, np.cumsum([len(part) for part in keys[:-1]]))
    size = len(pattern)

    constants = np.zeros((size, 2))
    for part, matrix in enumerate(matrices):
        constants[:, part] = np.bincount(entries_by_part[part], matrix.data, size)
    # As the real and the imaginary part, the weights for j and for q are summed on a common pattern.
    weights = np.concatenate([device_terms[0][3], 1j * device_terms[1][3]])
    sources = np.concatenate([terms[2] for terms in device_terms])
    by_entry = sps.csr_array((weights, (np.concatenate(entries_by_part[2:]), sources)), (size, len(derivatives)))
    rows = pattern % n
    diagonals = np.minimum(np.searchsorted(pattern, rows * (n + 1)), size - 1)
    diagonals = np.where(pattern[diagonals] == rows * (n + 1), diagonals, np.arange(size))
    stamps = Stamps(
        constants=constants,
        starts=by_entry.indptr.astype(np.uint32),
        sources=by_entry.indices.astype(np.uint32),
        weights=by_entry.data.view(float).reshape(-1, 2),
        diagonals=diagonals.astype(np.uint32),
    )
    watchlist = Watchlist(np.empty(size, np.uint32), np.empty(size), np.zeros(1, np.int64))
    column_starts = np.searchsorted(pattern, n * np.arange(n + 1))
    matrix = sps.csc_array((np.zeros(size), rows, column_starts), (n, n))
    return SparseJacobian(stamps, watchlist, derivatives, RepivotingLU(matrix, remember=not len(derivatives)))


@jitable
def _device_part(stamps: Stamps, derivatives: np.ndarray, alpha: float, entry: int) -> float:
    total = 0.0
    term = stamps.starts[entry]
    while term < stamps.starts[entry + 1]:  # there are few terms, and a `for` loop would be vectorised at a loss
        total += derivatives[stamps.sources[term]] * (stamps.weights[term, 0] + alpha * stamps.weights[term, 1])
        term += np.uint32(1)
    return total


@jitable
def _constant_part(stamps: Stamps, alpha: float, entry: int) -> float:
    return stamps.constants[entry, 0] + alpha * stamps.constants[entry, 1]


@kernel
def _assemble(stamps: Stamps, watchlist: Watchlist, derivatives: np.ndarray, alpha: float) -> np.ndarray:
    """The entries of the matrix. Those that devices dominate, and that are leading in their row, go on the list."""
    values = np.empty(len(stamps.constants))
    for entry in range(len(values)):
        values[entry] = _constant_part(stamps, alpha, entry) + _device_part(stamps, derivatives, alpha, entry)
    count = 0
    for entry in range(len(values)):
        size = abs(values[entry])
        if size > 2 * abs(_constant_part(stamps, alpha, entry)) and size >= abs(values[stamps.diagonals[entry]]):
            watchlist.entries[count] = entry
            watchlist.sizes[count] = size
            count += 1
    watchlist.length[0] = count
    return values


@kernel
def _has_softened(stamps: Stamps, watchlist: Watchlist, derivatives: np.ndarray, alpha: float) -> bool:
    """Whether a junction has switched off or a gain has saturated. The old matrix is then too stiff, and its small
    updates would look like convergence."""
    for i in range(watchlist.length[0]):
        entry = watchlist.entries[i]
        value = _constant_part(stamps, alpha, entry) + _device_part(stamps, derivatives, alpha, entry)
        if abs(value) < 0.5 * watchlist.sizes[i]:
            return True
    return False
