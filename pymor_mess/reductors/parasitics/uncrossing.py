"""Removing coupling capacitors that cross each other between two wires."""

import numpy as np
import scipy.sparse as sps

from pymor_mess.reductors.parasitics.network import branches, matrix_of_rows, rows_of


def uncrossed(capacitances: sps.csr_array, conductances: sps.csr_array, delays: np.ndarray) -> sps.csr_array:
    """Fewer capacitors, with the same total at each node and between each two nets.

    Elimination couples both ends of a resistor a1-a2 to both ends of its neighbour b1-b2. The smallest of these four
    capacitors, a1-b1, goes: a2-b2 gives up as much, and a1-b2 and a2-b1 gain it. That changes a current only by the
    voltage along a resistor. The capacitance times each resistance must be within the nodes' `delays`.
    """
    capacitors = rows_of(capacitances)
    resistors = rows_of(conductances)
    allowed = delays.tolist()

    def far_ends(node: int, other: int, value: float) -> list[int]:
        """The nodes that are a quick resistor away from `node`, and coupled to `other` too."""
        ends = resistors[node].keys() & capacitors[other].keys()
        return [end for end in ends if value <= allowed[node] * resistors[node][end]]

    def add(first: int, second: int, change: float) -> None:
        value = capacitors[first].pop(second) + change
        del capacitors[second][first]
        if value > 0:
            capacitors[first][second] = capacitors[second][first] = value

    firsts, seconds, values = branches(capacitances)
    order = np.argsort(values, kind='stable')
    for a1, b1 in zip(firsts[order].tolist(), seconds[order].tolist(), strict=True):
        value = capacitors[a1].get(b1)
        if value is None:
            continue
        crossing = ((a2, b2) for a2 in far_ends(a1, b1, value) for b2 in far_ends(b1, a1, value))
        for a2, b2 in crossing:
            if capacitors[a2].get(b2, 0.0) >= value:
                add(a1, b1, -value)
                add(a2, b2, -value)
                add(a1, b2, value)
                add(a2, b1, value)
                break
    return matrix_of_rows(capacitors)
