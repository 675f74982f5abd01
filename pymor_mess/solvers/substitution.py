"""Forward and back substitution as one flat list of updates, for sparse factors that are solved with many times.

The columns of a circuit's factors are short and uneven, so a library's nested loops spend their time on mispredicted
branches. One loop over all entries has none.
"""

from typing import Any, NamedTuple

import numpy as np

from pymor_mess.core.jit import borrowed, jitable, kernel

#: A sparse matrix by columns: starts, rows and values.
Compressed = tuple[np.ndarray, np.ndarray, np.ndarray]


class Substitution(NamedTuple):
    """From x = b[rows] * row_scales, each x[targets[e]] -= values[e] * x[sources[e]] leads to (x / pivots)[places]."""

    rows: np.ndarray
    row_scales: np.ndarray
    targets: np.ndarray
    sources: np.ndarray
    values: np.ndarray
    inverse_pivots: np.ndarray
    places: np.ndarray

    @classmethod
    def of(
        cls, L: Compressed, U: Compressed, F: Compressed, blocks: Any, rows: Any, columns: Any, row_scales: np.ndarray
    ) -> 'Substitution':
        """For diag(row_scales) A[rows][:, columns] = L U + F, where F lies above the diagonal `blocks` of L U."""
        L, U, F = (
            (starts.astype(np.uint64), indices.astype(np.uint32), np.asarray(values, float))
            for starts, indices, values in (L, U, F)
        )
        places = np.empty(len(columns), np.uint32)
        places[columns] = np.arange(len(columns))
        targets, sources, values, inverse_pivots = _unroll(L, U, F, np.array(blocks, np.int64))
        return cls(rows.astype(np.uint32), row_scales, targets, sources, values, inverse_pivots, places)

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        """Solve for one real vector."""
        return _substitute(*self, rhs)


@kernel
def _unroll(L: Compressed, U: Compressed, F: Compressed, blocks: np.ndarray) -> tuple[np.ndarray, ...]:
    size = len(L[2]) + len(U[2]) + len(F[2])
    updates = np.empty(size, np.uint32), np.empty(size, np.uint32), np.empty(size)
    inverse_pivots, count = np.empty(blocks[-1]), 0
    out, L, U, F = borrowed((updates, L, U, F))
    for block in range(len(blocks) - 2, -1, -1):
        for column in range(blocks[block], blocks[block + 1]):
            count = _append(out, count, L, column, 1.0)
        for column in range(blocks[block + 1] - 1, blocks[block] - 1, -1):
            for entry in range(U[0][column], U[0][column + 1]):
                if U[1][entry] == column:
                    inverse_pivots[column] = 1 / U[2][entry]
            count = _append(out, count, U, column, inverse_pivots[column])
            count = _append(out, count, F, column, inverse_pivots[column])
    return updates[0][:count], updates[1][:count], updates[2][:count], inverse_pivots


@jitable
def _append(updates: tuple[np.ndarray, ...], count: int, matrix: Compressed, column: int, factor: float) -> int:
    starts, rows, values = matrix
    for entry in range(starts[column], starts[column + 1]):
        if rows[entry] != column and values[entry] != 0:
            updates[0][count], updates[1][count], updates[2][count] = rows[entry], column, factor * values[entry]
            count += 1
    return count


@kernel
def _substitute(
    rows: np.ndarray,
    row_scales: np.ndarray,
    targets: np.ndarray,
    sources: np.ndarray,
    values: np.ndarray,
    inverse_pivots: np.ndarray,
    places: np.ndarray,
    rhs: np.ndarray,
) -> np.ndarray:
    x, solution = np.empty(len(rows)), np.empty(len(rows))
    for i in range(len(rows)):
        x[i] = rhs[rows[i]] * row_scales[i]
    for entry in range(len(values)):
        x[targets[entry]] -= values[entry] * x[sources[entry]]
    for i in range(len(places)):
        solution[i] = x[places[i]] * inverse_pivots[places[i]]
    return solution
