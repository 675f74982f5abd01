"""A projected subcircuit with weighted devices, as a circuit of R, C and G elements and the devices themselves."""

from collections.abc import Sequence

import numpy as np

from pymor_mess.algorithms.sparse_weights import SparseWeights
from pymor_mess.circuits.circuit import Circuit
from pymor_mess.devices.controlled import VCCS
from pymor_mess.devices.stamping.groups import GROUND
from pymor_mess.reductors.subcircuit.block import PinnedBlock

ROUNDING = 1e-12  # an entry below this share of its row's and its column's diagonal is zero in exact arithmetic
#: Each state leaks this share of its leads' conductance. Those cancel, and where all devices are off, round-off would
#: be all that is left to hold it.
LEAK = 1e-11


def realise(block: PinnedBlock, V: np.ndarray, fit: SparseWeights, conductances: np.ndarray) -> Circuit:
    """The circuit for the node voltages V y, with a node for each entry of y. Its pins keep their names.

    A terminal with the row v of V gets a node u, which its device's entry g of `conductances` ties to v y. The rows of
    y supply w times that current, g (v y - u), in the proportions of v. This is an ideal transformer with a small
    series resistance, so passive devices give a passive circuit. Controlled voltage sources would be simpler, but make
    SPICE stall.
    """
    names = list(block.circuit.nodes)
    pins = [names[pin] for pin in block.pins]
    own = unused_prefix(pins)
    states = pins + [f'{own}x{k}' for k in range(V.shape[1] - len(pins))]
    circuit = block.circuit.without_elements()
    circuit.node_indices(pins)
    G = _projected(V.T @ block.G @ V)

    for number, (index, weight) in enumerate(zip(fit.indices.tolist(), fit.weights.tolist(), strict=True)):
        element = block.elements[index]
        conductance = float(conductances[index])
        nodes = {node: f'{own}d{number}_{k}' for k, node in enumerate(element.ends())}
        for node, name in nodes.items():
            row = V[node]
            circuit.resistor(f'r{name}', name, '0', 1 / conductance)
            for k in np.flatnonzero(row):
                gain = conductance * float(row[k])
                circuit.add(f'g{name}_{k}', ('0', name, states[k], '0'), VCCS(gain))
                circuit.add(f'g{k}_{name}', ('0', states[k], name, '0'), VCCS(weight * gain))
            G += weight * conductance * np.outer(row, row)
        circuit.add(element.name, [(nodes | {GROUND: '0'})[node] for node in element.nodes], element.device)

    inner = np.arange(len(pins), len(states))
    G[inner, inner] *= 1 + LEAK
    _add_conductances(circuit, states, G)
    _add_capacitances(circuit, states, _projected(V.T @ block.C @ V))
    return circuit


def unused_prefix(pins: Sequence[str]) -> str:
    """A start for the names of inner nodes that no pin has."""
    prefix = 'n_'
    while any(pin.lower().startswith(prefix) for pin in pins):
        prefix += '_'
    return prefix


def _projected(matrix: np.ndarray) -> np.ndarray:
    scales = np.sqrt(abs(matrix.diagonal()))
    return np.where(abs(matrix) > ROUNDING * np.outer(scales, scales), (matrix + matrix.T) / 2, 0.0)


def _add_conductances(circuit: Circuit, nodes: Sequence[str], G: np.ndarray) -> None:
    for i, j in zip(*np.nonzero(G), strict=True):
        if i == j and G[i, i] > 0:
            circuit.resistor(f'r{i}', nodes[i], '0', 1 / float(G[i, i]))
        else:
            circuit.add(f'g{i}_{j}', (nodes[i], '0', nodes[j], '0'), VCCS(float(G[i, j])))


def _add_capacitances(circuit: Circuit, nodes: Sequence[str], C: np.ndarray) -> None:
    """Some of these capacitors are negative, though their matrix is not."""
    for i, j in zip(*np.nonzero(np.triu(C, 1)), strict=True):
        circuit.capacitor(f'c{i}_{j}', nodes[i], nodes[j], -float(C[i, j]))
    for i, total in enumerate(C.sum(axis=1).tolist()):
        if total:
            circuit.capacitor(f'c{i}', nodes[i], '0', total)
