"""Small dense linear systems: frequency response, changes of variable and the peak gain."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import scipy.linalg as spla

_PEAK_RESOLUTION = 1e-10
_MAX_PEAK_ITERATIONS = 20


class StateSpace(NamedTuple):
    """The real system H(s) = D + C (s I - A)^-1 B."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray

    def response(self, points: Collection[complex]) -> np.ndarray:
        """H at each of the complex `points`, with shape (points, outputs, inputs)."""
        values = np.tile(self.D.astype(complex), (len(points), 1, 1))
        if len(self.A):
            T, Q = spla.rsf2csf(*spla.schur(self.A))
            poles = T.diagonal().copy()
            shifted = np.asfortranarray(-T)
            B = Q.conj().T @ self.B
            C = self.C @ Q
            for value, s in zip(values, points, strict=True):
                np.fill_diagonal(shifted, s - poles)
                value += C @ spla.solve_triangular(shifted, B, check_finite=False)
        return values

    def scaled(self, left: float | np.ndarray, right: float | np.ndarray = 1.0) -> StateSpace:
        """diag(left) H diag(right)."""
        left = np.reshape(left, (-1, 1))
        return StateSpace(self.A, self.B * right, left * self.C, left * self.D * right)

    def reciprocal(self, centre: float = 0.0) -> StateSpace:
        """The system s -> H(1 / (s - centre))."""
        inverse = np.linalg.inv(self.A)
        B = inverse @ self.B
        return StateSpace(inverse + centre * np.eye(len(inverse)), B, -self.C @ inverse, self.D - self.C @ B)

    def moebius(self) -> StateSpace:
        """(I - H)(I + H)^-1. It turns bounded-real systems into positive-real ones, and back."""
        identity = np.eye(len(self.D))
        Q = np.linalg.inv(identity + self.D)
        B = self.B @ Q
        return StateSpace(self.A - B @ self.C, np.sqrt(2) * B, -np.sqrt(2) * Q @ self.C, 2 * Q - identity)

    def graded_moebius(self) -> StateSpace:
        """`moebius` in other states, for a nearly singular I + D: the huge terms stay in the first few rows."""
        left, sizes, right = np.linalg.svd(np.eye(len(self.D)) + self.D)
        left = left[:, ::-1]
        sizes = sizes[::-1]
        right = right[::-1]
        rotation, triangle = np.linalg.qr(self.B @ right.T, mode='complete')
        Q = right.T / sizes @ left.T
        B = triangle / sizes @ left.T
        C = self.C @ rotation
        A = rotation.T @ self.A @ rotation - B @ C
        return StateSpace(A, np.sqrt(2) * B, -np.sqrt(2) * Q @ C, 2 * Q - np.eye(len(Q)))

    def hamiltonian(self, level: float = 1.0) -> np.ndarray:
        """The matrix that has the eigenvalue i w exactly if `level` is a singular value of H(i w)."""
        A, B, C, D = self.scaled(1 / level)
        weighted = np.linalg.solve(np.eye(len(D)) - D @ D.T, C)
        F = A + B @ D.T @ weighted
        return np.block([[F.T, C.T @ weighted], [-B @ np.linalg.solve(np.eye(D.shape[1]) - D.T @ D, B.T), -F]])

    def peak_gain(self) -> float:
        """The largest singular value over all frequencies, by the level sets of Bruinsma and Steinbuch."""
        poles = np.linalg.eigvals(self.A)
        peak = max(float(np.linalg.norm(self.D, 2)), self._gain_at(np.concatenate([[0], abs(poles), abs(poles.imag)])))
        for _ in range(_MAX_PEAK_ITERATIONS if len(poles) and peak > 0 else 0):
            # Round-off moves crossings off the axis, so every eigenvalue counts as one.
            level = peak * (1 + _PEAK_RESOLUTION)
            crossings = np.unique(abs(np.linalg.eigvals(self.hamiltonian(level)).imag))
            peak = max(peak, self._gain_at(np.concatenate([crossings, (crossings[1:] + crossings[:-1]) / 2])))
            if peak <= level:
                break
        return peak

    def _gain_at(self, frequencies: np.ndarray) -> float:
        return largest_norm(self.response(1j * np.unique(frequencies)))


def largest_norm(matrices: np.ndarray) -> float:
    """The largest spectral norm in a stack of matrices."""
    return float(np.linalg.norm(matrices, 2, axis=(1, 2)).max())
