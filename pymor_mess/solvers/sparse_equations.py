"""Step equations of a large model in device form: compiled kernels under an interpreted time loop."""

from typing import Any

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.jit import kernel
from pymor_mess.operators.banks import EXACT
from pymor_mess.operators.device import DeviceOperator
from pymor_mess.solvers.matrix_equations import MatrixEquations
from pymor_mess.solvers.sparse_lu import SparseLU
from pymor_mess.solvers.substitution import Substitution

# A linear model keeps the factorisations of its last few step sizes, up to this many unknowns in all.
_CACHED_FACTORISATIONS, _CACHED_UNKNOWNS = 32, 3_000_000


class SparseEquations(MatrixEquations):
    """See `Equations`. For square sparse models: the Jacobian's pattern is fixed, and its analysis is reused."""

    def __init__(
        self, charge: DeviceOperator, current: DeviceOperator, inputs: DeviceOperator, bindings: dict[str, float]
    ) -> None:
        super().__init__(charge, current, inputs, bindings)
        n = current.source.dim
        no_scatter = sps.csr_array(current.scatter.shape)
        scatters = current.scatter, charge.scatter if charge.uses_devices else no_scatter
        matrices = self._current_matrix, self._charge_matrix
        self._input_columns = _packed(self._input_matrix.T)
        self._gather = _packed(self._devices.gather)

        # One product with (x, f) gives the residual; the real and imaginary parts keep j and q on a common pattern.
        both = sps.csr_array(sps.hstack([matrices[0] + 1j * matrices[1], scatters[0] + 1j * scatters[1]]))
        self._pattern, self._parts = _packed(both.real)[:2], (both.data.real.copy(), both.data.imag.copy())
        self._charge = _packed(sps.hstack([matrices[1], scatters[1]]))
        self._state_and_f = np.zeros(both.shape[1])
        self._banks = self._banks._replace(f=self._state_and_f[n:])
        self._alpha, self._combined = 0.0, self._parts[0]

        contributions = list(map(self._contributions, matrices, (current, charge)))
        keys, places = np.unique(np.concatenate([key for key, _, _ in contributions]), return_inverse=True)
        starts = np.searchsorted(keys, n * np.arange(n + 1))
        self._lu = SparseLU(sps.csc_array((np.zeros(len(keys)), keys % n, starts), (n, n)))
        shape = len(keys), len(self._banks.jacobian) + 1
        stamps = [
            sps.csr_array((weights, (place, sources)), shape)
            for place, (_, sources, weights) in zip(
                np.split(places, [len(contributions[0][0])]), contributions, strict=True
            )
        ]
        self._diagonal = np.flatnonzero(keys % n == keys // n)
        self._jacobian_and_one = np.ones(shape[1])
        self._jacobian_and_one[:-1] = 0
        self._banks = self._banks._replace(jacobian=self._jacobian_and_one[:-1])
        self._watched = self._diagonal[:0], np.zeros(0)
        self._constant_diagonals = [part[:, [-1]].toarray()[self._diagonal, 0] for part in stamps]
        self._packed_stamps, self._entries = (_packed(stamps[0]), _packed(stamps[1])), np.arange(len(keys))
        self._known: dict[float, Substitution] = {}

    def forcing(self, inputs: np.ndarray, t: float) -> np.ndarray:
        return _forcing(*self._input_columns, inputs, self._offset)

    def evaluate_devices(self, x: np.ndarray, t: float, mode: int) -> bool:
        if self.linear:
            return False
        return self._banks.evaluate(_product_plus(*self._gather, x, 1.0, self._devices.offset), t, mode)

    def charge(self, x: np.ndarray, t: float) -> np.ndarray:
        if self._charge_scatter is None:
            return _product_plus(*self._charge, x, 0.0, self._offset)
        self.evaluate_devices(x, t, EXACT)
        return _product_plus(*self._charge, self._extended(x), 0.0, self._offset)

    def residual(self, x: np.ndarray, t: float, alpha: float, rhs: np.ndarray, mode: int) -> tuple[np.ndarray, bool]:
        limited = self.evaluate_devices(x, t, mode)
        if alpha != self._alpha:
            self._alpha, self._combined = alpha, self._parts[0] + alpha * self._parts[1]
        return _product_plus(*self._pattern, self._combined, self._extended(x), -1.0, rhs), limited

    def drifted(self, alpha: float) -> bool:
        # A junction that has switched off leaves the old matrix too stiff, and its small updates look like convergence.
        return bool((abs(self._values(self._watched[0], alpha)) < 0.5 * self._watched[1]).any())

    def _extended(self, x: np.ndarray) -> np.ndarray:
        if self.linear:
            return x
        self._state_and_f[: len(x)] = x
        return self._state_and_f

    def _values(self, entries: np.ndarray, alpha: float) -> np.ndarray:
        return _stamp(*self._packed_stamps, entries, alpha, self._jacobian_and_one)

    def _factorise(self, alpha: float) -> SparseLU | Substitution:
        if not self.linear:
            values = self._values(self._entries, alpha)
            diagonal, constant = values[self._diagonal], self._constant_diagonals
            dominated = abs(diagonal) > 2 * abs(constant[0] + alpha * constant[1])
            self._watched = self._diagonal[dominated], abs(diagonal[dominated])
            return self._lu.factor(values, repivot=False)
        key = float(f'{alpha:.9e}')
        factors = self._known.pop(key, None)
        if factors is None:
            if len(self._known) >= min(_CACHED_FACTORISATIONS, _CACHED_UNKNOWNS / len(self._offset)):
                del self._known[next(iter(self._known))]
            factors = self._lu.factor(self._values(self._entries, alpha)).unrolled()
        self._known[key] = factors
        return factors

    def _contributions(self, matrix: Any, operator: DeviceOperator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The entries of matrix + scatter D gather: column-major position, entry of (D, 1), and factor on that."""
        rows, columns, sources, weights = operator.stamps
        constant = sps.coo_array(matrix)
        keys = np.append(constant.col, columns).astype(np.int64) * matrix.shape[0] + np.append(constant.row, rows)
        sources = np.append(np.full(constant.nnz, len(self._banks.jacobian)), sources)
        return keys, sources, np.append(constant.data, weights)


def _packed(matrix: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    matrix = sps.csr_array(matrix)
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), np.array(matrix.data, float)


@kernel
def _product_plus(
    starts: np.ndarray, columns: np.ndarray, values: np.ndarray, x: np.ndarray, factor: float, y: np.ndarray
) -> np.ndarray:
    """A x + factor y."""
    out = np.empty(len(y))
    for row in range(len(y)):
        total = factor * y[row]
        entry = starts[row]
        while entry < starts[row + 1]:  # rows are short, and a `for` loop would be vectorised at a loss
            total += values[entry] * x[columns[entry]]
            entry += np.uint32(1)
        out[row] = total
    return out


@kernel
def _forcing(starts: np.ndarray, rows: np.ndarray, values: np.ndarray, u: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """B u - offset, for B by columns. Most pulses are off at any time."""
    out = -offset
    for column in range(len(u)):
        if u[column] != 0:
            for entry in range(starts[column], starts[column + 1]):
                out[rows[entry]] += values[entry] * u[column]
    return out


@kernel
def _stamp(current: Any, charge: Any, entries: np.ndarray, alpha: float, jacobian: np.ndarray) -> np.ndarray:
    """These entries of the step's Jacobian, from the stamps of the current and of the charge."""
    out = np.zeros(len(entries))
    for (starts, columns, values), factor in ((current, 1.0), (charge, alpha)):
        for i in range(len(entries)):
            entry = starts[entries[i]]
            while entry < starts[entries[i] + 1]:
                out[i] += factor * values[entry] * jacobian[columns[entry]]
                entry += np.uint32(1)
    return out
