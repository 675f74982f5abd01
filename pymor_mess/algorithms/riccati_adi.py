"""A low-rank ADI iteration for the bounded-real Riccati equation of a descriptor system, and its shifts."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.linalg as spla
import scipy.sparse as sps

from pymor_mess.algorithms.state_space import StateSpace


class RiccatiADI:
    """Approximates from below the controllability Gramian Z Z' of H(s) = D + C (s E - A)^-1 B, whose gain is under 1.

    Only E Z is meaningful. The part of a solve that belongs to infinite eigenvalues lies in the kernel of E if the
    system is passive, so the iteration needs neither a projector nor H at infinity.
    """

    def __init__(self, E: sps.sparray, B: np.ndarray, C: np.ndarray, D: np.ndarray) -> None:
        self._observed = np.flatnonzero(C.any(axis=0))
        self._E, self._C, self._D = E, C[:, self._observed], D
        self._residual = np.asfortranarray(np.hstack([B, np.zeros_like(B)]))

    def step(self, shift: complex, solve: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The new rows of Z' for a shift in the right half-plane and its conjugate.

        `solve` applies (shift E - A)^-1. Raises `LinAlgError`, and changes nothing, if the gain there is not under 1.
        """
        m = len(self._D)
        solved = solve(self._residual)
        identity = np.eye(m)
        outputs = self._C @ solved[self._observed]
        T = np.vstack([identity, -np.linalg.solve(identity + outputs[:, m:], self._D + outputs[:, :m])])
        Y = T.T @ solved.T
        L: np.ndarray = shift.real * identity
        if shift.imag:
            Y = np.vstack([Y.real, Y.imag])
            T = np.hstack([T.real, T.imag])
            L = np.kron([[shift.real, shift.imag], [-shift.imag, shift.real]], identity)
        signed = T.T * np.repeat([1.0, -1.0], m)
        whitening = np.linalg.inv(np.linalg.cholesky(spla.solve_continuous_lyapunov(L.T, signed @ T)))
        rows = whitening @ Y
        self._residual -= ((whitening @ signed).T @ apply_to_rows(self._E, rows)).T
        return rows


def apply_to_rows(matrix: sps.sparray, rows: np.ndarray) -> np.ndarray:
    """rows @ matrix.T for a sparse matrix. SciPy's own product would transpose the long rows twice."""
    result = np.empty((len(rows), matrix.shape[0]))
    for i, row in enumerate(rows):
        result[i] = matrix @ row
    return result


def hamiltonian_shifts(
    reciprocal: StateSpace, used: Sequence[complex], count: int, sizes: tuple[float, float]
) -> list[complex]:
    """Shifts at the spectral zeros that carry most of the Gramian and that the `used` shifts damp least.

    `reciprocal` approximates the system in the variable 1 / s, and zeros beyond the two `sizes` are round-off. Shifts
    from the residual, as in RADI, stall on lines, whose Gramian has a high rank although few states matter.
    """
    values, vectors = _spectral_zeros(reciprocal, 1 / np.exp(np.log(np.abs(used)).mean()))
    kept = (values.real <= 0) & (values.imag >= 0) & (abs(values) * sizes[0] <= 1) & (abs(values) * sizes[1] >= 1)
    upper, lower = np.split(vectors[:, kept], 2)
    size = (abs(lower) ** 2).sum(axis=0)
    overlap = abs((upper.conj() * lower).sum(axis=0))
    weights = size / np.maximum(np.maximum(overlap, size), 1e-300)
    zeros = 1 / values[kept]
    zeros = np.maximum(abs(zeros.real), 1e-7 * abs(zeros)) + 1j * abs(zeros.imag)
    for shift in used:
        weights *= _damping(zeros, shift)
    shifts = []
    for _ in range(count if len(zeros) else 0):
        zero = complex(zeros[np.argmax(weights)])
        shifts.append(zero if zero.imag >= 0.1 * abs(zero) else abs(zero))
        weights *= _damping(zeros, shifts[-1])
    return shifts


def _spectral_zeros(system: StateSpace, centre: float) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues and vectors of `system.hamiltonian()`, by a shift and invert that avoids (I - D D')^-1."""
    A, B, C, D = system
    n, m = B.shape
    shift = centre * np.eye(n)
    identity = np.eye(m)
    blank = np.zeros((m, n))
    pencil = np.block(
        [
            [spla.block_diag(A.T - shift, -A - shift), spla.block_diag(C.T, -B)],
            [np.block([[blank, C], [B.T, blank]]), np.block([[-identity, D], [D.T, -identity]])],
        ]
    )
    values, vectors = np.linalg.eig(np.linalg.inv(pencil)[: 2 * n, : 2 * n])
    return centre + 1 / values[values != 0], vectors[:, values != 0]


def _damping(zeros: np.ndarray, shift: complex) -> np.ndarray:
    factor = abs((zeros - shift) / (zeros + np.conj(shift))) ** 2
    return factor * abs((zeros - np.conj(shift)) / (zeros + shift)) ** 2 if shift.imag else factor
