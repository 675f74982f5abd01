"""A passive network with a resistor at each port, and the survey of the frequencies at which it has dynamics."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
import scipy.sparse as sps
from scipy.sparse.csgraph import connected_components

from pymor_mess.core.errors import InputError
from pymor_mess.solvers.sparse_lu import SingularMatrixError, SparseLU

_SURVEY_STEP = 10**1.5
_SURVEY_STEPS = 8
_MAX_SURVEY_STEPS = 20
#: Changes of the scattering matrix below this mark the ends of the survey.
_FLAT = 1e-7
#: Up to this many capacitive nodes and inductors, all poles are computed.
_SMALL = 400


class Network:
    """The pencil s E - A, terminations included, with H(s) = I - 2 B' (s E - A)^-1 B.

    H is the scattering matrix, negated in the rows of current ports. `signs` is +1 at nodes and -1 at branch currents;
    it makes E and A symmetric. `port_signs` is +1 at current ports and -1 at voltage ports. `basis` maps the
    unknowns of the pencil to those of the given matrices.
    """

    def __init__(self, E: sps.sparray, A: sps.sparray, B: sps.sparray, signs: np.ndarray, impedance: float) -> None:
        self.basis, self.E = _anchor_capacitors(sps.csr_array(E))
        self.A, self.B = sps.csr_array(self.basis.T @ A @ self.basis), sps.csc_array(self.basis.T @ B)
        self.signs = signs
        self.impedance = impedance
        self.port_signs = np.where(signs @ abs(B) >= 0, 1.0, -1.0)
        self.inputs = self.B.toarray(order='F')
        self._port_rows = np.unique(self.B.indices)
        both = sps.csc_array(self.E + 1j * self.A)  # puts the two matrices on one pattern
        both.sum_duplicates()
        self._storage = both.data.real.copy()
        self._static = both.data.imag.copy()
        self._pattern = abs(both)
        self._sizes = abs(self.E), abs(self.A)
        self._factors: dict[type, SparseLU] = {}

    @classmethod
    def terminating(
        cls, E: sps.sparray, A: sps.sparray, B: sps.sparray, signs: np.ndarray, impedance: float
    ) -> Network:
        """The network E x' = A x + B u, y = B' x, with `impedance` ohms across or in series with each source."""
        B = B @ sps.diags_array(impedance ** np.where(signs @ abs(B) >= 0, -0.5, 0.5))
        return cls(E, A - B @ B.T, B, signs, impedance)

    def solver(self, s: complex, lasting: bool = False) -> Callable[[np.ndarray], np.ndarray]:
        """Apply (s E - A)^-1. Unless `lasting`, it is valid only until the next call."""
        kind = complex if s.imag else float
        factors = self._factors.pop(kind, None) or SparseLU(self._pattern.astype(kind))
        factors.factor((s if s.imag else s.real) * self._storage - self._static)
        if not lasting:
            self._factors[kind] = factors
        return factors.solve

    def observe(self, states: np.ndarray) -> np.ndarray:
        """B' times `states`."""
        return self.inputs[self._port_rows].T @ states[self._port_rows]

    def response(self, points: Iterable[complex]) -> np.ndarray:
        """H at each of the `points`, with shape (points, ports, ports)."""
        return np.array([np.eye(self.B.shape[1]) - 2 * self.observe(self.solver(s)(self.inputs)) for s in points])

    @cached_property
    def survey(self) -> tuple[np.ndarray, np.ndarray]:
        """Rising real s, from where H is still constant to where it is so again; and H there."""
        start = self._fastest_rate()
        try:
            found = {0: self._sample(start)[0]}
        except SingularMatrixError:
            raise InputError(
                'the network is singular at every frequency: a part of it is connected to neither ground nor a port, '
                'or short circuits form a loop'
            ) from None
        for direction, least in ((-1, _SURVEY_STEPS), (1, 1)):
            for k in range(direction, direction * _MAX_SURVEY_STEPS, direction):
                try:
                    found[k], noise = self._sample(start * _SURVEY_STEP**k)
                except SingularMatrixError:
                    break
                if abs(k) >= least and abs(found[k] - found[k - direction]).max() < max(_FLAT, 10 * noise):
                    break
        steps = sorted(found)
        return start * _SURVEY_STEP ** np.array(steps, float), np.array([found[k] for k in steps])

    def active_points(self, share: float) -> np.ndarray:
        """The points of the survey that enclose all changes of H above `share`, or above a tenth of the largest."""
        points, values = self.survey
        changes = abs(np.diff(values, axis=0)).max(axis=(1, 2))
        changing = np.flatnonzero(changes > min(share, max(changes.max(initial=0.0), _FLAT) / 10))
        return points[changing[0] : changing[-1] + 2] if len(changing) else points[[len(points) // 2]]

    @cached_property
    def resonances(self) -> np.ndarray:
        """The sharp poles of a small network, mirrored into the first quadrant. A search by samples can miss them."""
        rows = np.flatnonzero(self.E.diagonal())
        if not 0 < len(rows) <= _SMALL or (self.signs[rows] == self.signs[rows[0]]).all():
            return np.zeros(0, complex)
        centre = float(np.median(self.active_points(1e-1)))
        values = np.linalg.eigvals(self.solver(centre)(self.E[:, rows].toarray())[rows])
        poles = 1 / values[abs(values) * centre > 1e-6] - centre
        return poles[(poles.imag > 50 * poles.real) & (poles.real > 1e-10 * abs(poles))]

    def typical_impedance(self) -> float:
        """The geometric mean of the ports' impedances at their corner frequencies, to two digits."""
        reflections = -self.port_signs * np.diagonal(self.survey[1], axis1=1, axis2=2)
        logs = 2 * np.arctanh(np.clip(reflections, -1 + 1e-15, 1 - 1e-15))
        resolved = abs(logs) < np.log(1e8)
        bends = abs(np.diff(logs, 2, axis=0)) + 1e-6  # a pure resistor has none
        weights = bends * (resolved[:-2] & resolved[1:-1] & resolved[2:])
        mean = np.average(logs[1:-1], weights=weights) if weights.any() else 0.0
        return float(f'{self.impedance * np.exp(mean):.2g}')

    def _sample(self, s: float) -> tuple[np.ndarray, float]:
        """H(s), and what round-off in the pencil may do to it."""
        X = self.solver(s)(self.inputs)
        size = abs(X).max(axis=1)
        noise = np.finfo(float).eps * (size @ (s * (self._sizes[0] @ size) + self._sizes[1] @ size))
        return np.eye(X.shape[1]) - 2 * self.observe(X), float(noise)

    def _fastest_rate(self) -> float:
        """An estimate from single rows, which takes currents times the reference impedance as voltages."""
        units = np.where(self.signs > 0, 1.0, 1 / self.impedance)
        storage = self.E.diagonal() * units
        return float(((abs(self.A) @ units)[storage > 0] / storage[storage > 0]).max(initial=0.0)) or 1.0


def _anchor_capacitors(E: sps.csr_array) -> tuple[sps.csr_array, sps.csr_array]:
    """Measure each cluster of capacitors that has none to ground from one of its nodes. Return T and T' E T.

    That node's row of E becomes exactly zero. Otherwise round-off in s E swamps the resistors at high frequencies.
    """
    n = E.shape[0]
    clusters = connected_components(E != 0, directed=False)[1]
    grounded = abs(E.sum(axis=1)) > 1e-14 * E.diagonal()
    anchors = np.unique(clusters, return_index=True)[1][clusters]
    floating = ~np.isin(clusters, clusters[grounded])
    moved = np.flatnonzero(floating & (anchors != np.arange(n)))
    basis = sps.eye_array(n, format='csr') + sps.csr_array((np.ones(len(moved)), (moved, anchors[moved])), (n, n))
    kept = sps.diags_array(np.where(floating & (anchors == np.arange(n)), 0.0, 1.0))
    return basis, sps.csr_array(kept @ E @ kept)
