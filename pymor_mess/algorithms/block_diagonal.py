"""A realisation of a dense descriptor system whose states couple only within small blocks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg as spla

from pymor_mess.algorithms.state_space import StateSpace

#: Blocks stay together if splitting them would magnify round-off by more than this.
_MAX_GROWTH = 1e6
#: Poles this many times beyond the median may be infinite ones that round-off has moved.
_FAST, _INFINITE = 1e7, 1e13
_NEGLIGIBLE = 1e-10


class Realisation(NamedTuple):
    """diag(times) x' = A x + B u, y = C x + D u. A is block diagonal, with entries of about 1."""

    times: np.ndarray
    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray

    def at(self, s: complex) -> np.ndarray:
        return self.D + self.C @ np.linalg.solve(np.diag(s * self.times) - self.A, self.B)


def typical_rate(E: np.ndarray, A: np.ndarray) -> float:
    """A positive number near the median size of the finite poles."""
    sizes = abs(spla.eigvals(A, E)) if len(A) else np.zeros(0)
    sizes = np.sort(sizes[np.isfinite(sizes) & (sizes > 0)])
    return 1.1 * float(sizes[(len(sizes) - 1) // 2]) if len(sizes) else 1.0


def block_diagonal_realisation(system: StateSpace, E: np.ndarray | None = None) -> Realisation:
    """One block for each real pole, complex pair or cluster of D + C (s E - A)^-1 B.

    E may be singular. Infinite poles go into D, and growth like s gets two states for each input.
    """
    E = np.eye(len(system.A)) if E is None else E
    rate = typical_rate(E, system.A)
    m = system.B.shape[1]
    # In s = rate (1 + z) the system is D + C (I + z M)^-1 B, and M is small where the pencil is infinite.
    M, B = np.hsplit(np.linalg.solve(rate * E - system.A, np.hstack([rate * E, system.B])), [len(E)])
    negligible = _NEGLIGIBLE * np.linalg.norm(abs(system.D) + abs(system.C @ B))
    D = system.D.copy()
    slope = np.zeros_like(system.D)
    times = [np.zeros(0)]
    blocks = [np.zeros((0, 0))]
    inputs = [B[:0]]
    outputs = [system.C[:, :0]]
    for T, b, c in _decoupled_blocks(M, B, system.C):
        size = abs(np.linalg.eigvals(T)).max()
        if size < 1 / _FAST and not (len(T) == 1 and T[0, 0] > 1 / _INFINITE):
            D += c @ (b + T @ b)
            slope -= c @ T @ b * (np.linalg.norm(T) > 1 / _FAST)
            continue
        inverse = np.linalg.inv(T)
        block = np.eye(len(T)) - inverse
        b = inverse @ b
        poles = np.linalg.eigvals(block)
        strengths = (np.linalg.norm(b), np.linalg.norm(c))
        # A floating node or a loop of inductors leaves a pole at zero that no port sees, and that has no DC solution.
        if not all(strengths) or (poles.real.max() > -_NEGLIGIBLE and np.prod(strengths) < negligible / _FAST):
            continue
        speed = max(abs(poles).max(), _NEGLIGIBLE)
        balance = np.sqrt(strengths[1] / strengths[0] * speed)
        times.append(np.full(len(T), 1 / (rate * speed)))
        blocks.append(block / speed)
        inputs.append(b * balance / speed)
        outputs.append(c / balance)
    for j in np.flatnonzero(np.linalg.norm(slope, axis=0) > negligible):
        times.append(np.array([1 / rate, 0.0]))  # the first state is the input, and the second its derivative
        blocks.append(np.array([[0.0, 1.0], [-1.0, 0.0]]))
        inputs.append(np.outer([0, 1], np.eye(m)[j]))
        outputs.append(np.outer(slope[:, j], [0, 1]))
    return Realisation(np.concatenate(times), spla.block_diag(*blocks), np.vstack(inputs), np.hstack(outputs), D)


def _decoupled_blocks(M: np.ndarray, B: np.ndarray, C: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """Split the leading block off the Schur form again and again, after Bavely and Stewart."""
    if not len(M):
        return
    M, (scale, _) = spla.matrix_balance(M, permute=False, separate=True)
    T, Q = spla.schur(M)
    B = Q.T @ (B / scale[:, None])
    C = (C * scale) @ Q
    k = 0
    while len(T):
        k += 2 if k + 1 < len(T) and T[k + 1, k] else 1
        X = np.zeros((k, 0))
        if k < len(T):
            X, shrink, _ = spla.lapack.dtrsyl(T[:k, :k], T[k:, k:], -T[:k, k:], isgn=-1)
            if shrink < 1 or not abs(X).max() < _MAX_GROWTH:
                distances = abs(np.diagonal(spla.rsf2csf(T, np.eye(len(T)))[0])[k:, None] - spla.eigvals(T[:k, :k]))
                nearest = k + int(distances.min(axis=1).argmin())
                T, Q, _ = spla.lapack.dtrexc(T, np.eye(len(T)), nearest + 1, k + 1)
                B = Q.T @ B
                C = C @ Q
                continue
        yield T[:k, :k], B[:k] - X @ B[k:], C[:, :k]
        T = T[k:, k:]
        B = B[k:]
        C = C[:, k:] + C[:, :k] @ X
        k = 0
