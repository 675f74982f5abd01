"""Eliminating quick nodes. See Sheehan, "Realizable reduction of RC networks" (TICER)."""

import heapq
from itertools import combinations

import numpy as np
import scipy.sparse as sps

from pymor_mess.reductors.parasitics.network import matrix_of_rows, rows_of

MAX_DEGREE = 12  # a star of more resistors hardly ever becomes a mesh of as few
#: A first pass takes only the nodes that are this much quicker than asked, before slower ones load them.
FIRST_PASS = 0.01


def eliminate_quick_nodes(
    conductances: sps.csr_array, node_capacitances: np.ndarray, terminals: np.ndarray, time_constants: np.ndarray
) -> tuple[sps.csr_array, sps.csr_array]:
    """Turn stars of resistors into meshes, wherever that adds no resistor and the centre is quick.

    A node is quick if its capacitance over its conductance is at most its entry of `time_constants`. The resistances
    between the nodes that stay do not change.

    Returns
    -------
    The new conductances, and the shares in which the nodes that stay take over each node's capacitors.
    """
    graph = _Graph(conductances, node_capacitances, terminals)
    graph.eliminate_all((FIRST_PASS * time_constants).tolist())
    graph.eliminate_all(time_constants.tolist())
    return matrix_of_rows(graph.neighbours), graph.final_shares()


class _Graph:
    """The resistors at each node, as conductances by neighbour."""

    def __init__(self, conductances: sps.csr_array, node_capacitances: np.ndarray, terminals: np.ndarray) -> None:
        self.neighbours = rows_of(conductances)
        self._capacitances: list[float] = node_capacitances.tolist()
        self._removable: list[bool] = (~terminals).tolist()
        self._shares: dict[int, dict[int, float]] = {}

    def eliminate_all(self, time_constants: list[float]) -> None:
        """Take the nodes with the fewest resistors first. A node is tried again whenever a neighbour has gone."""
        queue = [(len(star), node) for node, star in enumerate(self.neighbours) if star and self._removable[node]]
        heapq.heapify(queue)
        while queue:
            degree, node = heapq.heappop(queue)
            star = self.neighbours[node]
            if degree != len(star) or not 0 < degree <= MAX_DEGREE:
                continue
            is_quick = self._capacitances[node] <= time_constants[node] * sum(star.values())
            if not is_quick or self._adds_resistors(star):
                continue
            self._eliminate(node)
            for neighbour in star:
                if self._removable[neighbour]:
                    heapq.heappush(queue, (len(self.neighbours[neighbour]), neighbour))

    def _adds_resistors(self, star: dict[int, float]) -> bool:
        if len(star) <= 3:
            return False
        return sum(second not in self.neighbours[first] for first, second in combinations(star, 2)) > len(star)

    def _eliminate(self, node: int) -> None:
        star = self.neighbours[node]
        total = sum(star.values())
        shares = {neighbour: conductance / total for neighbour, conductance in star.items()}
        for neighbour, share in shares.items():
            del self.neighbours[neighbour][node]
            self._capacitances[neighbour] += share * self._capacitances[node]
        for first, second in combinations(star, 2):
            conductance = self.neighbours[first].get(second, 0.0) + star[first] * shares[second]
            self.neighbours[first][second] = self.neighbours[second][first] = conductance
        self.neighbours[node] = {}
        self._shares[node] = shares

    def final_shares(self) -> sps.csr_array:
        """Pass each share on until it rests at a node that stays. Each squaring doubles the number of hand-overs."""
        shares = matrix_of_rows([self._shares.get(node) or {node: 1.0} for node in range(len(self.neighbours))])
        gone = np.zeros(len(self.neighbours), bool)
        gone[list(self._shares)] = True
        while gone[shares.indices].any():
            shares = shares @ shares
        return shares
