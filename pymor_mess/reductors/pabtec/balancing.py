"""Bounded-real balancing of a terminated network from one low-rank Gramian.

The truncation acts on the system in the variable 1 / (s - s0), with s0 far below all poles. That keeps the Gramians,
the error bound and passivity, and makes the reduced model exact at DC instead of at infinite frequency.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg as spla

from pymor_mess.algorithms.riccati_adi import RiccatiADI, apply_to_rows, hamiltonian_shifts
from pymor_mess.algorithms.state_space import StateSpace
from pymor_mess.core.errors import ConvergenceError
from pymor_mess.reductors.pabtec.network import Network
from pymor_mess.solvers.sparse_lu import SingularMatrixError

_MAX_SHIFTS = 1500
_MAX_COLUMNS = 2500
_MAX_ENTRIES = 2**27
_MAX_STATES = 600
_PATIENCE = 6
#: Characteristic values below this are round-off.
NOISE = 1e-12
_MANY_PORTS = 30  # with more, their number uses up the states, however lossy the network is


class RoundOffError(ConvergenceError):
    """Round-off has outgrown the margin. A wider one may still work."""


def not_converged(cause: str, ports: int) -> ConvergenceError:
    advice = (
        'A network with little loss does not compress over all frequencies; reduce it over a band with IPSUE '
        '(IPSUEReductor, or --method ipsue --band)'
    )
    if ports > _MANY_PORTS:
        advice = f'Each of its {ports} ports needs states of its own; for an RC network, use `pymor-mess shrink`'
    return ConvergenceError(f'PABTEC did not converge, so there is no model and no error bound: {cause}. {advice}')


class Balancing:
    """The balanced realisation of (1 - margin) H, computed as accurately as `refine` asks.

    Without the margin the Riccati equation is singular if a port sees a capacitor, an inductor or no DC path.
    """

    def __init__(self, network: Network, margin: float) -> None:
        self.network = network
        self.margin = margin
        #: The characteristic values, largest first, and how much they moved in each round of shifts.
        self.values = np.zeros(0)
        self.changes: list[float] = []
        self.shifts: list[complex] = []
        self._growth: list[float] = []
        m = self._ports = network.B.shape[1]
        gain = np.sqrt(2 * (1 - margin))
        self._adi = RiccatiADI(network.E, gain * network.inputs, -gain * network.inputs.T, (1 - margin) * np.eye(m))
        self._centre = float(network.active_points(1e-6)[0])
        self._solve = network.solver(self._centre, lasting=True)
        self._static = self._solve(gain * network.inputs)
        static_gain = (1 - margin) * np.eye(m) - gain * network.observe(self._static)
        self._static_gain = (static_gain + np.outer(network.port_signs, network.port_signs) * static_gain.T) / 2

        self._rows = np.flatnonzero(network.E.diagonal())
        self._storage = network.E[:, self._rows]
        self._signed_storage = (self._storage.T * network.signs).tocsr()
        self._blocks: list[np.ndarray] = []  # Z' in the rows that store energy
        # With K = s0 E - A, these are Z' S E Z, Z' S E K^-1 E Z and Z' S E K^-1 B.
        self._energy = np.zeros((0, 0))
        self._moment = np.zeros((0, 0))
        self._input = np.zeros((0, m))
        self._vectors = np.zeros((0, 0))
        self._signs = np.zeros(0)

    def refine(self, accuracy: Callable[[], float]) -> None:
        """Iterate until the characteristic values have settled to a hundredth of `accuracy()`."""
        while not self._settled(accuracy()):
            self._check_budget(accuracy())
            if self.shifts:
                order = int(np.count_nonzero(self.values[: _MAX_STATES + 50] > max(accuracy() * 1e-4, NOISE)))
                count = max(5, len(self.shifts) // 8, (order - 100) // 3)  # at high orders the choice is costly
                low, high = self.network.survey[0][[0, -1]]
                shifts = hamiltonian_shifts(self._reciprocal(order), self.shifts, count, (low, high))
            else:
                shifts = [*self.network.active_points(1e-3), *self.network.resonances]
            self._extend(shifts)

    def bounds(self) -> np.ndarray:
        """The bound on |H - Hr| for each order from 0 on."""
        tails = np.append(np.cumsum(self.values[::-1])[::-1], 0.0)
        return 1.1 * self.margin + 2 * (tails + sum(self.changes[-2:]))  # a tenth for round-off

    def truncation(self, order: int) -> StateSpace:
        return self._reciprocal(order).reciprocal(self._centre)

    def states(self, order: int) -> tuple[np.ndarray, np.ndarray]:
        """The matrices that give the network's unknowns from the state and from the input of `truncation(order)`."""
        A, B, _, _ = self.truncation(order)
        basis = np.vstack([np.zeros((0, len(self._rows))), *self._blocks]).T @ self._projection(order)
        moved = -self._solve(self._storage @ basis)  # the change of variable negates the state
        lift = self.network.basis / np.sqrt(2 * (1 - self.margin))
        return lift @ moved @ (self._centre * np.eye(order) - A), lift @ (self._static - moved @ B)

    def _settled(self, accuracy: float) -> bool:
        if len(self.changes) > 2 and max(self.changes[-2:]) <= max(accuracy / 100, 100 * NOISE):
            return True
        # Exact values only grow, so changes that do not add up are round-off, and more shifts will not help.
        recent = self.changes[-_PATIENCE:]
        if len(recent) < _PATIENCE or sum(self._growth[-_PATIENCE:]) > sum(recent) / 3:
            return False
        if max(recent[-2:]) > accuracy / 10:
            raise RoundOffError(f'round-off keeps moving the characteristic values by {max(recent[-2:]):.1e}')
        return True

    def _projection(self, order: int) -> np.ndarray:
        return self._vectors[:, :order] / np.sqrt(self.values[:order])

    def _reciprocal(self, order: int) -> StateSpace:
        T = self._projection(order)
        signs = self._signs[:order, None]
        moment = T.T @ self._moment @ T
        inputs = T.T @ self._input
        outputs = (inputs * self.network.port_signs).T
        return StateSpace(-signs * (moment + moment.T) / 2, signs * inputs, outputs, self._static_gain)

    def _extend(self, shifts: list[complex]) -> None:
        columns = []
        for shift in shifts:
            self.shifts.append(shift)
            try:
                columns.append(self._adi.step(shift, self.network.solver(shift)).take(self._rows, axis=1))
            except (np.linalg.LinAlgError, SingularMatrixError):
                continue
        if columns:
            self._append(np.vstack(columns))
        if len(self._energy) > 1.5 * len(self._rows) > 0:
            self._compress()
        values, vectors = np.linalg.eigh(self._energy)
        order = np.argsort(-abs(values))
        difference = np.zeros(max(len(values), len(self.values)))
        difference[: len(self.values)] = self.values
        self.values = abs(values[order])
        self._signs = np.sign(values[order])
        self._vectors = vectors[:, order]
        difference[: len(values)] -= self.values
        self.changes.append(float(abs(difference).sum()))
        self._growth.append(-float(difference.sum()))
        if (shifts and not columns) or self.values.max(initial=0) > 1 + 1e-6:
            raise RoundOffError('round-off has broken the iteration')

    def _append(self, block: np.ndarray) -> None:
        charges = apply_to_rows(self._storage, block)
        signed = (charges.take(self._rows, axis=1) * self.network.signs[self._rows]).T
        moved = apply_to_rows(self._signed_storage, self._solve(charges.T).T).T
        self._blocks.append(block)
        self._energy = _bordered(self._energy, np.vstack([known @ signed for known in self._blocks]))
        self._moment = _bordered(self._moment, np.vstack([known @ moved for known in self._blocks]))
        self._input = np.vstack([self._input, signed.T @ self._static[self._rows]])

    def _compress(self) -> None:
        """Z Z' needs no more columns than Z has rows."""
        Q, R = spla.qr(np.vstack(self._blocks), mode='economic')
        self._blocks = [R]
        self._energy, self._moment, self._input = Q.T @ self._energy @ Q, Q.T @ self._moment @ Q, Q.T @ self._input

    def _check_budget(self, accuracy: float) -> None:
        if 2 * self.values[_MAX_STATES:].sum() > accuracy:  # the values only grow
            raise not_converged(f'the error bound needs more than {_MAX_STATES} states', self._ports)
        if len(self.shifts) > 200 + 10 * len(self._rows):
            raise RoundOffError(f'round-off keeps moving the characteristic values by {self.changes[-1]:.1e}')
        columns = len(self._energy)
        if len(self.shifts) > _MAX_SHIFTS or columns > _MAX_COLUMNS or columns * len(self._rows) > _MAX_ENTRIES:
            raise not_converged(
                f'after {len(self.shifts)} shifts and {columns} columns the characteristic values still move by '
                f'{max(self.changes[-2:]):.1e}, and {np.count_nonzero(self.values > 0.5)} of them exceed 0.5',
                self._ports,
            )


def _bordered(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A symmetric matrix with new last columns, and the rows to match."""
    return np.block([[matrix, columns[: len(matrix)]], [columns.T]])
