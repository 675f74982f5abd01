"""Sparse LU factorisation in compiled code, on pivots that a library chose.

The factors are stored as one flat list of updates, in the order in which a solve applies them. The columns of a
circuit's factors are short and uneven, so nested loops would spend their time on mispredicted branches.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.jit import jitable_methods, kernel
from pymor_mess.solvers.sparse_lu import FACTORED, STALE_PIVOTS, PivotOrder

#: Step sizes that agree to this share have the same matrix.
SAME_ALPHA = 1e-9
#: Pivots are stale once a multiplier exceeds this. KLU chooses them so that none exceeds 1e3.
_LARGEST_MULTIPLIER = 1e5
# The columns of `Pattern.bounds`. The coupling is the part of a column that lies above its diagonal block.
_LOWER, _LOWER_END, _COUPLING, _UPPER, _UPPER_END = range(5)


class Pattern(NamedTuple):
    """Where the entries of a matrix and of its factors are, in the order of the pivots.

    Pivot j lies in row `rows[j]` of the matrix, and column j of the matrix has the pivot `places[j]`. `starts`,
    `matrix_rows` and `matrix_entries` list each pivot's column of the matrix. Update e subtracts a multiple of
    x[`sources[e]`] from x[`targets[e]`], and `bounds[j]` tells which updates come from column j.
    """

    rows: np.ndarray
    places: np.ndarray
    starts: np.ndarray
    matrix_rows: np.ndarray
    matrix_entries: np.ndarray
    targets: np.ndarray
    sources: np.ndarray
    bounds: np.ndarray


@jitable_methods
class FixedPivotLU(NamedTuple):
    """The factors of the last few matrices, each in a slot with the `alphas` that it belongs to.

    `slots` holds the slot in use and the one to overwrite next.
    """

    pattern: Pattern
    multipliers: np.ndarray
    inverse_pivots: np.ndarray
    row_scales: np.ndarray
    alphas: np.ndarray
    slots: np.ndarray

    def recall(self, alpha: float) -> bool:
        """Use the factors that were made for `alpha`, if they are still there."""
        for slot in range(len(self.alphas)):
            if abs(self.alphas[slot] - alpha) <= SAME_ALPHA * alpha:
                self.slots[0] = slot
                return True
        return False

    def factor_values(self, values: np.ndarray, alpha: float) -> int:
        """Factor the matrix with these `values`. Return `FACTORED`, `STALE_PIVOTS`, or the size if it is not finite."""
        slot = self.slots[1]
        factors = self.multipliers[slot], self.inverse_pivots[slot], self.row_scales[slot]
        outcome = _factor(self.pattern, values, factors[0], factors[1], factors[2])
        self.alphas[slot] = alpha if outcome == FACTORED else np.nan
        self.slots[0] = slot
        self.slots[1] = (slot + 1) % len(self.alphas)
        return outcome

    def solve(self, residual: np.ndarray) -> np.ndarray:
        slot = self.slots[0]
        return _solve(self.pattern, self.multipliers[slot], self.inverse_pivots[slot], self.row_scales[slot], residual)


def fixed_pivot_lu(matrix: sps.csc_array, order: PivotOrder, slots: int) -> FixedPivotLU:
    """Room for `slots` factorisations of matrices with the pattern of `matrix`, on the pivots `order`."""
    n = matrix.shape[0]
    numbered = sps.csc_array((np.arange(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)[:, order.columns]
    starts = numbered.indptr.astype(np.uint64)
    matrix_rows = np.argsort(order.rows).astype(np.uint32)[numbered.indices]
    blocks = np.array(order.blocks, np.int64)

    filled_starts, filled_rows = _fill_in(starts, matrix_rows, blocks)
    filled = sps.csc_array((np.ones(len(filled_rows), bool), filled_rows, filled_starts), matrix.shape)
    filled.sort_indices()
    targets, sources, bounds = _list_updates(filled.indptr.astype(np.int64), filled.indices.astype(np.int64), blocks)
    pattern = Pattern(
        rows=order.rows.astype(np.uint32),
        places=np.argsort(order.columns).astype(np.uint32),
        starts=starts,
        matrix_rows=matrix_rows,
        matrix_entries=numbered.data.astype(np.uint32),
        targets=targets,
        sources=sources,
        bounds=bounds,
    )
    return FixedPivotLU(
        pattern,
        multipliers=np.empty((slots, len(targets))),
        inverse_pivots=np.empty((slots, n)),
        row_scales=np.empty((slots, n)),
        alphas=np.full(slots, np.nan),
        slots=np.zeros(2, np.int64),
    )


@kernel
def _fill_in(starts: np.ndarray, rows: np.ndarray, blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pattern of the factors without their diagonal, by columns. A column's rows of L come last."""
    n = blocks[-1]
    filled = np.empty(len(rows) + n, np.int64)
    filled_starts = np.zeros(n + 1, np.int64)
    lower_starts = np.zeros(n, np.int64)
    seen_in = np.full(n, -1)
    reached = np.empty(n, np.int64)
    for block in range(len(blocks) - 1):
        for column in range(blocks[block], blocks[block + 1]):
            count = 0
            for entry in range(starts[column], starts[column + 1]):
                reached[count] = rows[entry]
                seen_in[rows[entry]] = column
                count += 1
            visited = 0
            while visited < count:  # each row of U brings in its column of L
                pivot = reached[visited]
                visited += 1
                if blocks[block] <= pivot < column:
                    for place in range(lower_starts[pivot], filled_starts[pivot + 1]):
                        if seen_in[filled[place]] != column:
                            seen_in[filled[place]] = column
                            reached[count] = filled[place]
                            count += 1
            end = filled_starts[column]
            if end + count > len(filled):
                filled = np.concatenate((filled, filled))
            for i in range(count):
                if reached[i] < column:
                    filled[end] = reached[i]
                    end += 1
            lower_starts[column] = end
            for i in range(count):
                if reached[i] > column:
                    filled[end] = reached[i]
                    end += 1
            filled_starts[column + 1] = end
    return filled_starts, filled[: filled_starts[n]]


@kernel
def _list_updates(starts: np.ndarray, rows: np.ndarray, blocks: np.ndarray) -> tuple[np.ndarray, ...]:
    """Order the entries of the factors for a solve: the last block first, and in each forwards, then backwards."""
    targets = np.empty(len(rows), np.uint32)
    sources = np.empty(len(rows), np.uint32)
    bounds = np.empty((blocks[-1], 5), np.uint64)
    count = 0
    for block in range(len(blocks) - 2, -1, -1):
        for column in range(blocks[block], blocks[block + 1]):
            bounds[column, _LOWER] = count
            for entry in range(starts[column], starts[column + 1]):
                if rows[entry] > column:
                    targets[count] = rows[entry]
                    sources[count] = column
                    count += 1
            bounds[column, _LOWER_END] = count
        for column in range(blocks[block + 1] - 1, blocks[block] - 1, -1):
            bounds[column, _COUPLING] = bounds[column, _UPPER] = count
            for entry in range(starts[column], starts[column + 1]):
                if rows[entry] < column:
                    targets[count] = rows[entry]
                    sources[count] = column
                    count += 1
                if rows[entry] < blocks[block]:
                    bounds[column, _UPPER] = count
            bounds[column, _UPPER_END] = count
    return targets, sources, bounds


@kernel
def _factor(
    pattern: Pattern, values: np.ndarray, multipliers: np.ndarray, inverse_pivots: np.ndarray, row_scales: np.ndarray
) -> int:
    """Scale each row to a largest entry of 1, and eliminate column by column, looking left."""
    _, _, starts, rows, entries, targets, _, bounds = pattern
    n = len(row_scales)
    for row in range(n):
        row_scales[row] = 1e-300
    total = 0.0
    for entry in range(len(rows)):
        size = abs(values[entries[entry]])
        row_scales[rows[entry]] = max(row_scales[rows[entry]], size)
        total += size
    if not total < np.inf:
        return n
    for row in range(n):
        row_scales[row] = 1 / row_scales[row]

    work = np.zeros(n)
    one = np.uint64(1)  # columns are short, and `for` loops over them would be vectorised at a loss
    for column in range(n):
        entry = starts[column]
        while entry < starts[column + 1]:
            work[rows[entry]] = values[entries[entry]] * row_scales[rows[entry]]
            entry += one
        for upper in range(bounds[column, _UPPER], bounds[column, _UPPER_END]):
            pivot = targets[upper]
            weight = work[pivot]
            lower, end = bounds[pivot, _LOWER], bounds[pivot, _LOWER_END]
            while lower < end:
                work[targets[lower]] -= multipliers[lower] * weight
                lower += one
        inverse = 1 / work[column]
        if not abs(inverse) < np.inf:
            return STALE_PIVOTS
        inverse_pivots[column] = inverse
        work[column] = 0.0
        for update in range(bounds[column, _COUPLING], bounds[column, _UPPER_END]):
            multipliers[update] = work[targets[update]] * inverse
            work[targets[update]] = 0.0
        for update in range(bounds[column, _LOWER], bounds[column, _LOWER_END]):
            multipliers[update] = work[targets[update]] * inverse
            work[targets[update]] = 0.0
            if not abs(multipliers[update]) <= _LARGEST_MULTIPLIER:
                return STALE_PIVOTS
    return FACTORED


@kernel
def _solve(
    pattern: Pattern, multipliers: np.ndarray, inverse_pivots: np.ndarray, row_scales: np.ndarray, rhs: np.ndarray
) -> np.ndarray:
    rows, places, _, _, _, targets, sources, _ = pattern
    x = np.empty(len(rows))
    for i in range(len(rows)):
        x[i] = rhs[rows[i]] * row_scales[i]
    for update in range(len(multipliers)):
        x[targets[update]] -= multipliers[update] * x[sources[update]]
    solution = np.empty(len(rows))
    for i in range(len(places)):
        solution[i] = x[places[i]] * inverse_pivots[places[i]]
    return solution
