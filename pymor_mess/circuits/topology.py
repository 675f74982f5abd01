"""Faults in how elements are connected, each of which makes the circuit's equations singular.

Nodes are the vertices of a graph, with ground as the last. A part is a set of nodes that conducting paths join.
"""

import warnings
from bisect import bisect_left
from collections.abc import Collection, Sequence

import numpy as np
import scipy.sparse as sps
from scipy.sparse.csgraph import breadth_first_order, connected_components

from pymor_mess.circuits.flat import FlatCircuit
from pymor_mess.circuits.references import sensed_currents
from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError, NetlistWarning
from pymor_mess.devices.stamping.groups import GROUND, Group


def check_topology(
    circuit: FlatCircuit, groups: Sequence[Group], static: bool, held: Collection[str] = ()
) -> np.ndarray:
    """Refuse floating nodes, cutsets of current sources and loops of voltage sources, by name.

    A part that hangs on capacitors alone is no fault, but an operating point must tie it to ground.

    Parameters
    ----------
    circuit, groups
        The circuit, and its elements by kind.
    static
        Whether an operating point is needed, where capacitors are open and inductors are shorts. If it needs ties, a
        warning says so.
    held
        The nodes that have given voltages at the operating point.

    Returns
    -------
    The nodes to tie in the second row, and the first node of each one's part in the first.
    """
    parts = _parts(circuit, groups, held, at_dc=True)
    if parts.any():
        held = [*held, *_held_by_substrates(circuit, groups, held)]
        parts = _parts(circuit, groups, held, at_dc=True)
    tied = np.zeros(len(parts), bool)
    if parts.any():
        transient_parts = _parts(circuit, groups, held, at_dc=False)
        if transient_parts.any():
            raise _floating_error(circuit, groups, transient_parts, transient_parts != transient_parts[GROUND], False)
        ungrounded = parts != parts[GROUND]
        tied = ungrounded & _is_left_by('capacitor', groups, parts) & ~_is_left_by('source', groups, parts)
        if static and (ungrounded & ~tied).any():
            raise _floating_error(circuit, groups, parts, ungrounded & ~tied, True)
    _check_loops(circuit, groups, static)

    nodes = np.flatnonzero(tied)
    if not len(nodes):
        return np.zeros((2, 0), int)
    if static:
        names = abridged([name for name, is_tied in zip(circuit.nodes, tied.tolist(), strict=False) if is_tied])
        message = f'only capacitors connect {names} to the circuit: tied to ground for the operating point'
        warnings.warn(message, NetlistWarning, stacklevel=2)
    first_nodes = np.unique(parts, return_index=True)[1]
    return np.array([first_nodes[parts[nodes]], nodes])


def connected_parts(edges: np.ndarray, size: int) -> np.ndarray:
    """For each of `size` vertices, the number of its part. `edges` has shape (2, count)."""
    return connected_components(_graph(edges, size), directed=False)[1]


def _graph(edges: np.ndarray, size: int) -> sps.csr_array:
    return sps.csr_array((np.ones(edges.shape[1], bool), tuple(edges % size)), shape=(size, size))


def _parts(circuit: FlatCircuit, groups: Sequence[Group], held: Collection[str], at_dc: bool) -> np.ndarray:
    edges = [np.array([[circuit.nodes[node] for node in held], [GROUND] * len(held)], int)]
    for group in groups:
        edges += [group.nodes[list(pair)] for pair in _paths(group, at_dc)]
        edges.append(group.kind.own_dc_paths(group))
    return connected_parts(np.hstack(edges), len(circuit.nodes) + 1)


def _held_by_substrates(circuit: FlatCircuit, groups: Sequence[Group], held: Collection[str]) -> list[str]:
    """A node of each floating part that leaks to ground through a terminal which its card leaves out, and a warning."""
    leaking = [
        group.nodes[min(pair)]
        for group in groups
        for pair in group.kind.dc_paths
        if min(pair) < len(group.nodes) <= max(pair) and group.kind.grounds_missing_terminals
    ]
    if not leaking:
        return []
    parts = _parts(circuit, groups, held, at_dc=False)
    nodes = np.concatenate(leaking)
    nodes = nodes[parts[nodes] != parts[GROUND]]
    all_names = list(circuit.nodes)
    names = [all_names[node] for node in nodes[np.unique(parts[nodes], return_index=True)[1]]]
    if names:
        message = (
            f'the part around {abridged(names)} has no connection to ground (node 0) but the leakage of substrates, '
            'so only the differences of its voltages mean anything'
        )
        warnings.warn(message, NetlistWarning, stacklevel=3)
    return names


def _paths(group: Group, at_dc: bool) -> list[tuple[int, int]]:
    """The pairs of the elements' terminals that conduct."""
    terminals = len(group.nodes)
    paths = list(group.kind.dc_paths)
    if group.kind.may_conduct:
        paths.append((0, 1))
    if not at_dc:
        declared = group.declared.transient_paths
        paths += [(0, terminal) for terminal in range(1, terminals)] if declared is None else declared
    return [pair for pair in paths if max(pair) < terminals]


def _is_left_by(role: str, groups: Sequence[Group], parts: np.ndarray) -> np.ndarray:
    """For each vertex, whether an element with this role leads from its part to another."""
    is_left = np.zeros(len(parts), bool)
    for group in groups:
        if group.declared.role == role:
            ends = parts[group.nodes[:2]]
            is_left[ends[:, ends[0] != ends[1]]] = True
    return is_left[parts]


def _floating_error(
    circuit: FlatCircuit, groups: Sequence[Group], parts: np.ndarray, floating: np.ndarray, at_dc: bool
) -> InputError:
    """Describe the part of the first vertex that is `floating`."""
    island = parts == parts[np.argmax(floating)]
    names = [name for name, inside in zip(circuit.nodes, island.tolist(), strict=False) if inside]
    touching = [group.subset(island[group.nodes].any(axis=0)) for group in groups]
    leaving = [group.subset(~island[group.nodes].all(axis=0)) for group in touching]
    elements = [name for group in leaving for name in group.names]
    nodes = f'the node {names[0]} has' if len(names) == 1 else f'the nodes {abridged(names)} have'
    if not elements:
        elements = [name for group in touching for name in group.names]
        message = f'{nodes} no connection to ground (node 0): {abridged(elements)} form a floating part'
    elif all(group.declared.role == 'source' for group in leaving if len(group)):
        message = f'{nodes} no path to ground but through a cutset of current sources: {abridged(elements)}'
    else:
        path = 'DC path' if at_dc else 'path'
        remedy = 'add a large resistor, or give the transient .ic or uic' if at_dc else 'add a large resistor'
        message = f'floating node: {nodes} no {path} to ground, being connected only by {abridged(elements)}; {remedy}'
    return circuit.error(elements[0] if elements else '', message)


def _check_loops(circuit: FlatCircuit, groups: Sequence[Group], static: bool) -> None:
    fixing = [group for group in groups if group.kind.fixes_voltage and (static or group.declared.role != 'inductor')]
    independent = [group for group in fixing if group.declared.role in ('source', 'inductor')]
    _refuse_loop(circuit, independent)
    if len(independent) < len(fixing):  # a controlled source may close a loop if some element senses its current
        sensed = sensed_currents(groups)
        unsensed = [group.subset(np.array([name not in sensed for name in group.names])) for group in fixing]
        _refuse_loop(circuit, unsensed)


def _refuse_loop(circuit: FlatCircuit, groups: Sequence[Group]) -> None:
    size = len(circuit.nodes) + 1
    edges = np.hstack([np.zeros((2, 0), int), *(group.nodes[:2] for group in groups)]) % size
    found = _first_loop(edges, size)
    if not found:
        return
    names = [name for group in groups for name in group.names]
    loop = [names[edge] for edge in found]
    inductors = {name for group in groups if group.declared.role == 'inductor' for name in group.names}
    what = 'voltage sources' if inductors.isdisjoint(loop) else 'voltage sources or inductors, which are shorts at DC'
    raise circuit.error(loop[-1], f'there is a loop of {what}: {abridged(loop, 20)}; add a small resistance to it')


def _first_loop(edges: np.ndarray, size: int) -> list[int]:
    """The edges of the loop that closes first when they are added in order; none if there is no loop."""

    def has_loop(count: int) -> bool:
        edges_of_forest = size - 1 - connected_parts(edges[:, :count], size).max()
        return count > edges_of_forest

    if not edges.size or not has_loop(edges.shape[1]):
        return []
    closing = bisect_left(range(edges.shape[1] + 1), True, key=has_loop) - 1
    start, end = edges[:, closing].tolist()
    previous = breadth_first_order(_graph(edges[:, :closing], size), start, directed=False)[1]
    steps = set()
    while end != start:
        steps.add(frozenset((end, int(previous[end]))))
        end = int(previous[end])
    earlier = [edge for edge, pair in enumerate(edges[:, :closing].T.tolist()) if frozenset(pair) in steps]
    return [*earlier, closing]
