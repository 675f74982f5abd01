"""The parasitic resistors and capacitors of a subcircuit, and what is connected to them."""

from dataclasses import dataclass
from itertools import chain, pairwise
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse as sps
from scipy.sparse.csgraph import connected_components

#: In place of a node: something beyond the subcircuit, which swings independently of it.
OUTSIDE = -1


class Loads(NamedTuple):
    """Stand-ins for the devices: a conductance and a capacitance from each terminal to the node opposite it."""

    nodes: np.ndarray
    opposite: np.ndarray
    conductances: np.ndarray
    capacitances: np.ndarray

    def at(self, hosts: np.ndarray) -> Self:
        """The same loads, once each node is shorted to its host."""
        opposite = np.where(self.opposite == OUTSIDE, OUTSIDE, hosts[self.opposite])
        return self._replace(nodes=hosts[self.nodes], opposite=opposite)


@dataclass(frozen=True)
class RCNetwork:
    """A reduction keeps the numbering of the nodes, and leaves those that it removes without branches.

    Attributes
    ----------
    conductances, capacitances
        Symmetric matrices with the value between each two nodes, and an empty diagonal.
    pins
        The nodes that are driven from outside, ground first.
    fixed
        A flag for each node that must stay under its own name: the pins, and those that a card refers to.
    loads
        The terminals of the devices.
    """

    conductances: sps.csr_array
    capacitances: sps.csr_array
    pins: np.ndarray
    fixed: np.ndarray
    loads: Loads

    @property
    def size(self) -> int:
        return len(self.fixed)

    @property
    def elements(self) -> int:
        return (self.conductances.nnz + self.capacitances.nnz) // 2

    def terminals(self) -> np.ndarray:
        """A flag for each node that something other than a parasitic needs."""
        flags = self.fixed.copy()
        flags[self.loads.nodes] = True
        return flags

    def nets(self) -> np.ndarray:
        """The net of each node. A net is what the resistors connect."""
        return connected_components(self.conductances, directed=False)[1]


def branch_matrix(first: np.ndarray, second: np.ndarray, values: np.ndarray, size: int) -> sps.csr_array:
    """The symmetric matrix of these branches. Parallel ones are added, and those that carry nothing are dropped."""
    apart = first != second
    matrix = sps.csr_array((values[apart], (first[apart], second[apart])), shape=(size, size))
    matrix = matrix + matrix.T
    matrix.eliminate_zeros()
    return matrix


def branches(matrix: sps.csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lower node, the higher node and the value of each branch."""
    upper = sps.triu(matrix, 1, format='coo')
    return upper.row, upper.col, upper.data


def rows_of(matrix: sps.csr_array) -> list[dict[int, float]]:
    """The values of each node's branches, by the node at their other end."""
    nodes = matrix.indices.tolist()
    values = matrix.data.tolist()
    spans = pairwise(matrix.indptr.tolist())
    return [dict(zip(nodes[start:end], values[start:end], strict=True)) for start, end in spans]


def matrix_of_rows(rows: list[dict[int, float]]) -> sps.csr_array:
    starts = np.cumsum([0, *map(len, rows)])
    columns = np.fromiter(chain.from_iterable(rows), int, starts[-1])
    values = np.fromiter(chain.from_iterable(map(dict.values, rows)), float, starts[-1])
    return sps.csr_array((values, columns, starts), shape=(len(rows), len(rows)))


def moving_to(hosts: np.ndarray) -> sps.csr_array:
    """The shares that move all of each node's branches to its host."""
    size = len(hosts)
    return sps.csr_array((np.ones(size), hosts, np.arange(size + 1)), shape=(size, size))


def moved(matrix: sps.csr_array, shares: sps.csr_array) -> sps.csr_array:
    """Move the ends of the branches: node i takes `shares[k, i]` of each branch that ends at node k.

    Rows of non-negative shares that sum to one within a net keep the values positive, and their total between nets.
    """
    return branch_matrix(*branches(shares.T @ matrix @ shares), matrix.shape[0])
