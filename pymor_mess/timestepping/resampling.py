"""Values at given times, from a stream of accepted steps."""

import numpy as np
import scipy.sparse as sps
from pymor.vectorarrays.interface import VectorArray
from pymor.vectorarrays.numpy import NumpyVectorSpace

from pymor_mess.core.jit import kernel

MAX_DEGREE = 5
#: Times that agree to this share differ by round-off alone.
SAME_TIME = 1e-14


class Resampler:
    """Interpolates blocks of steps at the ascending `times`. Without `times` it passes the steps on."""

    def __init__(self, times: np.ndarray | None) -> None:
        self._grid = times
        self._done = 0
        self._earlier_times = np.zeros(0)
        self._earlier_values: VectorArray | None = None

    def feed(self, times: np.ndarray, values: VectorArray, degrees: np.ndarray) -> tuple[np.ndarray, VectorArray]:
        """Return the times of the grid that this block reaches, and the values there as a VectorArray."""
        if self._grid is None:
            return times, values
        reached = times[-1] + SAME_TIME * abs(times[-1])
        wanted = self._grid[self._done : np.searchsorted(self._grid, reached, side='right')]
        slack = SAME_TIME * abs(wanted)
        self._done += len(wanted)
        on_grid = len(wanted) == len(times) and (abs(wanted - times) <= slack).all()
        known = np.concatenate([self._earlier_times, times])
        # Only the end of a block on the grid is needed, by the next block.
        joined = values[-MAX_DEGREE:].copy() if on_grid else values
        if self._earlier_values is not None:
            self._earlier_values.append(joined)
            joined = self._earlier_values
        self._earlier_times, self._earlier_values = known[-MAX_DEGREE:], joined[-MAX_DEGREE:].copy()
        if on_grid:
            return wanted, values
        step = np.minimum(np.searchsorted(times, wanted - slack), len(times) - 1)
        weights, columns = _lagrange_weights(known, step + len(known) - len(times), degrees[step], wanted)
        starts = np.arange(0, weights.size + 1, MAX_DEGREE + 1)
        matrix = sps.csr_array((weights.ravel(), columns.ravel(), starts), (len(wanted), len(known)))
        if isinstance(values.space, NumpyVectorSpace):
            return wanted, values.space.make_array((matrix @ joined.to_numpy().T).T)
        return wanted, joined.lincomb(matrix.toarray().T)


@kernel
def _lagrange_weights(
    times: np.ndarray, newest: np.ndarray, degrees: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    weights, columns = np.zeros((len(wanted), MAX_DEGREE + 1)), np.zeros((len(wanted), MAX_DEGREE + 1), np.int64)
    for row in range(len(wanted)):
        for i in range(degrees[row] + 1):
            weight, column = 1.0, newest[row] - i
            for j in range(degrees[row] + 1):
                if j != i:
                    weight *= (wanted[row] - times[newest[row] - j]) / (times[column] - times[newest[row] - j])
            weights[row, i], columns[row, i] = weight, column
    return weights, columns
