"""The voltages of a parasitic network under stand-ins for its devices, by which two networks are compared.

A probe gives each net a random level, 0 or 1. One pin of a net is held at its level. Each terminal is tied through
its load to the level of the net opposite, and each coupling capacitor to the level of the net at its far end. So the
nets are solved apart, and the cost does not depend on how they are coupled. A second solution, with the far ends at
the voltages of the first, shows what one net's error does to its neighbours.

The error of the ports' admittance would not serve: the small resistors dominate it, and it hides lost capacitance.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sps
from scipy.sparse.linalg import splu

from pymor_mess.reductors.parasitics.network import OUTSIDE, RCNetwork, branch_matrix, branches

#: The load of what is not known: a device of another kind, or whatever hangs on a further pin of a net.
UNKNOWN_CONDUCTANCE, UNKNOWN_CAPACITANCE = 1e-3, 3e-15
#: Each case is the share of the highest frequency, and whether the devices conduct.
CASES = (1.0, True), (1.0, False), (0.01, True), (0.01, False)
#: A resistor that conducts this much better than all that loads its net is a short. More would drown the loads.
STIFFEST = 1e9


class Probes:
    """`count` probes of `network`, up to the angular frequency `omega`. They also fit its reductions."""

    def __init__(self, network: RCNetwork, omega: float, count: int, seed: int) -> None:
        self._omega = omega
        self._nets = network.nets()
        first_pins = np.unique(self._nets[network.pins], return_index=True)[1]
        self._held = network.pins[first_pins]
        self._loaded_pins = np.delete(network.pins, first_pins)

        random = np.random.default_rng(seed)
        self._levels = random.integers(0, 2, (self._nets.max() + 1, count), np.int8)[self._nets]
        opposite = np.concatenate([network.loads.opposite, np.full(len(self._loaded_pins), OUTSIDE)])
        self._load_levels = self._levels[opposite]
        outside = opposite == OUTSIDE
        self._load_levels[outside] = random.integers(0, 2, (np.count_nonzero(outside), count), np.int8)

    def voltages(self, network: RCNetwork, nodes: np.ndarray, *, crosstalk: bool) -> Iterator[np.ndarray]:
        """Yield the phasors at `nodes` in each case, a column for each probe; with `crosstalk`, both solutions."""
        loaded = np.concatenate([network.loads.nodes, self._loaded_pins])
        unknown = np.ones(len(self._loaded_pins))
        conductances = np.concatenate([network.loads.conductances, UNKNOWN_CONDUCTANCE * unknown])
        capacitances = np.concatenate([network.loads.capacitances, UNKNOWN_CAPACITANCE * unknown])
        within, coupling = self._split(network.capacitances)
        couplings = coupling.sum(axis=1)

        # The unknowns are the departures from the levels, which drive no current within a net.
        at_nodes = sps.csr_array((np.ones(len(loaded)), (loaded, np.arange(len(loaded)))), (network.size, len(loaded)))
        steps = self._load_levels - self._levels[loaded]
        conducted = at_nodes @ (conductances[:, None] * steps)
        charges = at_nodes @ (capacitances[:, None] * steps)
        charges += coupling @ self._levels - couplings[:, None] * self._levels

        for share, conducting in CASES:
            s = 1j * share * self._omega
            shunts = at_nodes @ (conducting * conductances + s * capacitances) + s * couplings
            free, matrix = self._equations(network.conductances, s * within, shunts)
            # Without these options SuperLU takes a hundred times as long on this ordering.
            factors = splu(matrix, 'MMD_AT_PLUS_A', diag_pivot_thresh=0, relax=1, panel_size=1)

            currents = s * charges[free]
            if conducting:
                currents += conducted[free]
            departures = factors.solve(currents)
            yield self._at(nodes, free, departures)
            if crosstalk:
                currents += (s * coupling[free][:, free]) @ departures
                yield self._at(nodes, free, factors.solve(currents))

    def _split(self, capacitances: sps.csr_array) -> tuple[sps.csr_array, sps.csr_array]:
        """The capacitors within nets, and those between them."""
        first, second, values = branches(capacitances)
        within = self._nets[first] == self._nets[second]
        size = len(self._nets)
        return branch_matrix(first, second, values * within, size), branch_matrix(first, second, values * ~within, size)

    def _equations(
        self, conductances: sps.csr_array, susceptances: sps.csr_array, shunts: np.ndarray
    ) -> tuple[np.ndarray, sps.csc_array]:
        """The nodes that can leave their level, and their admittance matrix."""
        net_loads = np.bincount(self._nets, abs(shunts))[self._nets]
        first, second, values = branches(conductances)
        values = np.minimum(values, STIFFEST * net_loads[first])
        between = branch_matrix(first, second, values, len(shunts)) + susceptances
        diagonal = between.sum(axis=1) + shunts

        is_free = (net_loads > 0) & (diagonal != 0)
        is_free[self._held] = False
        free = np.flatnonzero(is_free)
        return free, (sps.diags_array(diagonal[free]) - between[free][:, free]).tocsc()

    def _at(self, nodes: np.ndarray, free: np.ndarray, departures: np.ndarray) -> np.ndarray:
        rows = np.full(len(self._nets), -1)
        rows[free] = np.arange(len(free))
        rows = rows[nodes]
        voltages = self._levels[nodes].astype(np.complex64)
        voltages[rows >= 0] += departures[rows[rows >= 0]]
        return voltages
