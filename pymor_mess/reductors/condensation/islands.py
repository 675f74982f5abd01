"""Islands: the sets of inner nodes that resistors connect, each with its static response and its slow modes."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg as spla
import scipy.sparse as sps
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh, splu

from pymor_mess.algorithms.basis import left_singular_vectors
from pymor_mess.core.errors import ConvergenceError

_FLOATING = 1e-9  # an island with less than this share of its conductance to the outside has no voltage of its own
_DENSE_NODES = 150
_FIRST_MODES, _MOST_MODES = 4, 256
_MOST_FILL = 200  # entries for each node, more than the factors of any planar network have
_MOST_PRODUCTS = 4e9  # for the projection of one island
_AT_REST = 1e-9  # of the initial voltages


class Island:
    """Inner nodes i, with the `terminals` p that their resistors reach.

    Their voltages are sought as x_i = X x_p + W z. The static response X = -G_ii^-1 G_ip is exact at DC, and the
    modes W solve C_ii w = tau G_ii w.

    Parameters
    ----------
    nodes, terminals
        The indices of both in the model.
    conductance, capacitance, links
        G_ii, C_ii and G_ip.
    """

    def __init__(
        self,
        nodes: np.ndarray,
        terminals: np.ndarray,
        conductance: sps.csc_array,
        capacitance: sps.csr_array,
        links: np.ndarray,
    ) -> None:
        self.nodes = nodes
        self.terminals = terminals
        self._conductance = conductance
        self._capacitance = capacitance
        self._factors = splu(conductance, permc_spec='MMD_AT_PLUS_A', diag_pivot_thresh=0.0, relax=1)
        self.response = -self._factors.solve(links) if len(terminals) else links
        # No time constant exceeds the largest Elmore delay.
        self._longest = self._factors.solve(abs(capacitance).sum(axis=1)).max()
        self._time_constants = np.zeros(0)
        self._modes = np.zeros((len(nodes), 0))

    def vectors(self, cutoff: float, states: np.ndarray) -> np.ndarray | None:
        """W for the time constants above `cutoff`, or `None` if condensing the island would save no work.

        W also spans what X lacks to reproduce the columns of `states`. Its columns are orthogonal in G_ii, and their
        largest entry is 1, so that z is a voltage.
        """
        modes = self._slow_modes(cutoff)
        if modes is None:
            return None
        vectors = self._extended(modes, states)
        largest = np.take_along_axis(vectors, abs(vectors).argmax(axis=0)[None], axis=0)
        return vectors / largest

    def _most_modes(self) -> int:
        """Terminals and modes form a dense block. It should have fewer entries than the island's own factors."""
        terminals = len(self.terminals)
        spare_entries = 2 * self._factors.nnz + 4 * terminals + 8 - terminals**2
        return min(spare_entries // (2 * terminals + 1), len(self.nodes) // 2, _MOST_MODES)

    def _slow_modes(self, cutoff: float) -> np.ndarray | None:
        most = self._most_modes()
        while most >= 0 and self._may_lack_modes(cutoff) and len(self._time_constants) <= most:
            self._find_modes(min(max(2 * len(self._time_constants), _FIRST_MODES), most + 1))
        slow = self._time_constants > cutoff
        return self._modes[:, slow] if np.count_nonzero(slow) <= most else None

    def _may_lack_modes(self, cutoff: float) -> bool:
        return self._time_constants.min(initial=self._longest) > cutoff

    def _find_modes(self, count: int) -> None:
        """Find at least `count` of the slowest modes."""
        size = len(self.nodes)
        capacitance = self._capacitance / self._longest
        if size <= _DENSE_NODES:
            shares, modes = spla.eigh(capacitance.toarray(), self._conductance.toarray())
        else:
            # Lanczos needs the full rank that the shift by G gives, since many nodes may have no capacitor.
            try:
                shifted, modes = eigsh(
                    capacitance + self._conductance,
                    count,
                    M=self._conductance,
                    Minv=LinearOperator((size, size), self._factors.solve, dtype=float),
                    which='LA',
                    v0=np.random.default_rng(0).random(size),
                    tol=1e-9,
                )
            except ArpackError as error:
                raise ConvergenceError(f'the slow modes of a network of {size} nodes were not found: {error}') from None
            shares = shifted - 1
        slowest_first = np.argsort(-shares)[: _MOST_MODES + 1]
        self._time_constants = self._longest * shares[slowest_first]
        self._modes = modes[:, slowest_first]

    def _extended(self, modes: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The `modes`, which are orthonormal in G_ii, and further such vectors for the `states`."""
        missing = states[self.nodes] - self.response @ states[self.terminals]
        if not missing.any():
            return modes
        missing -= modes @ (modes.T @ (self._conductance @ missing))
        span = left_singular_vectors(missing, atol=_AT_REST)[0]
        span -= modes @ (modes.T @ (self._conductance @ span))
        _, rotation = np.linalg.eigh(span.T @ (self._conductance @ span))
        return np.hstack([modes, span @ rotation])


def find_islands(conductance: sps.csr_array, capacitance: sps.csr_array, is_inner: np.ndarray) -> Iterator[Island]:
    """The islands among the inner nodes, but for those with so many terminals that condensing cannot pay."""
    is_inner = _without_floating(conductance, is_inner)
    inner, labels = _components(conductance, is_inner)
    inner = inner[np.argsort(labels, kind='stable')]
    outer = np.flatnonzero(~is_inner)
    within = conductance[inner][:, inner]
    links = conductance[inner][:, outer]
    capacitors = capacitance[inner][:, inner]

    sizes = np.bincount(labels)
    for size, end in zip(sizes.tolist(), np.cumsum(sizes).tolist(), strict=True):
        part = slice(end - size, end)
        own_links = links[part]
        reached = np.unique(own_links.indices)
        block_entries = len(reached) ** 2
        if block_entries <= _MOST_FILL * size and block_entries * size <= _MOST_PRODUCTS:
            blocks = within[part, part].tocsc(), capacitors[part, part], own_links[:, reached].toarray()
            yield Island(inner[part], outer[reached], *blocks)


def _components(conductance: sps.csr_array, is_inner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inner nodes, and the number of each one's island."""
    inner = np.flatnonzero(is_inner)
    if not len(inner):
        return inner, inner
    return inner, connected_components(conductance[inner][:, inner], directed=False)[1]


def _without_floating(conductance: sps.csr_array, is_inner: np.ndarray) -> np.ndarray:
    """Make one node a terminal in each island that hangs on capacitors alone."""
    inner, labels = _components(conductance, is_inner)
    outwards = np.bincount(labels, (conductance @ is_inner.astype(float))[inner])
    total = np.bincount(labels, conductance.diagonal()[inner])
    first_nodes = inner[np.unique(labels, return_index=True)[1]]
    anchored = is_inner.copy()
    anchored[first_nodes[outwards < _FLOATING * total]] = False
    return anchored
