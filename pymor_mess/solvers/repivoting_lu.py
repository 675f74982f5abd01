"""The factorisations of a sequence of sparse matrices: on fixed pivots, with a way back to the library for new ones."""

from copy import copy

import numpy as np
import scipy.sparse as sps

from pymor_mess.solvers.fixed_pivot_lu import SAME_ALPHA, FixedPivotLU, fixed_pivot_lu
from pymor_mess.solvers.sparse_lu import FACTORED, STALE_PIVOTS, SingularMatrixError, SparseLU

# A linear model keeps the factorisations of its last few step sizes, up to this many unknowns in all.
_REMEMBERED_FACTORISATIONS = 32
_REMEMBERED_UNKNOWNS = 3_000_000


class RepivotingLU:
    """Like `FixedPivotLU`, for interpreted code. It asks `SparseLU` for pivots whenever the old ones are stale.

    Compiled code can take over `fixed`. That is `None` before the first factorisation, and where the library's own
    factors are in use, as they are if they are dense enough to favour it.

    Parameters
    ----------
    matrix
        Gives the pattern.
    remember
        Whether to keep several factorisations for `recall`.
    """

    def __init__(self, matrix: sps.csc_array, remember: bool) -> None:
        self.fixed: FixedPivotLU | None = None
        self._library = SparseLU(matrix)
        self._size = matrix.shape[0]
        self._slots = 1
        if remember:
            self._slots = min(_REMEMBERED_FACTORISATIONS, _REMEMBERED_UNKNOWNS // self._size + 1)
        self._library_factors: list[tuple[float, SparseLU, np.ndarray]] = []  # the one in use comes last
        self._library_is_faster = False

    def recall(self, alpha: float) -> bool:
        """Use the factors that were made for `alpha`, if they are still there."""
        if self.fixed is not None:
            return self.fixed.recall(alpha)
        for place, (known_alpha, _, _) in enumerate(self._library_factors if self._library_is_faster else ()):
            if abs(known_alpha - alpha) <= SAME_ALPHA * alpha:
                self._library_factors.append(self._library_factors.pop(place))
                return True
        return False

    def factor_values(self, values: np.ndarray, alpha: float) -> int:
        """Factor the matrix with these `values`. Return `FACTORED`, or a singular column (the size, if unknown)."""
        if self.fixed is not None:
            outcome = self.fixed.factor_values(values, alpha)
            if outcome != STALE_PIVOTS:
                return outcome
        try:
            self._factor_with_new_pivots(values, alpha)
        except SingularMatrixError as error:
            return self._size if error.column is None else error.column
        return FACTORED

    def solve(self, residual: np.ndarray) -> np.ndarray:
        """Solve with the factors in use."""
        if self.fixed is not None:
            return self.fixed.solve(residual)
        _, factors, row_scales = self._library_factors[-1]
        return factors.solve(residual * row_scales)

    def _factor_with_new_pivots(self, values: np.ndarray, alpha: float) -> None:
        # The library must judge the pivots on the same scaled rows as `FixedPivotLU`.
        rows = self._library.matrix.indices
        largest = np.full(self._size, 1e-300)
        with np.errstate(invalid='ignore'):
            np.maximum.at(largest, rows, abs(values))
            self._library.factor(values / largest[rows])
        self._library_factors.append((alpha, copy(self._library), 1 / largest))
        del self._library_factors[: -self._slots]
        self.fixed = None
        self._library_is_faster = self._library_is_faster or self._library.is_supernodal()
        if not self._library_is_faster:
            fixed = fixed_pivot_lu(self._library.matrix, self._library.pivot_order(), self._slots)
            if fixed.factor_values(values, alpha) == FACTORED:  # else a pivot is mere round-off
                self.fixed = fixed
                self._library_factors.clear()
