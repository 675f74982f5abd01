"""Faults in how elements are connected, each of which makes the circuit's equations singular."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sps
from scipy.sparse.csgraph import breadth_first_order, connected_components

from pymor_mess.circuits.mna.ammeters import sensed_currents
from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import NetlistWarning
from pymor_mess.devices.behavioural import BehaviouralCapacitor, ChargeCapacitor
from pymor_mess.devices.groups import Group
from pymor_mess.devices.passive import Capacitor, Inductor
from pymor_mess.devices.sources import CurrentSource, VoltageSource

if TYPE_CHECKING:
    from pymor_mess.circuits.circuit import Circuit

_CAPACITORS = Capacitor | BehaviouralCapacitor | ChargeCapacitor


def check_topology(circuit: Circuit, groups: Sequence[Group], static: bool, held: Collection[str] = ()) -> np.ndarray:
    """Refuse floating nodes, cutsets of current sources and loops of voltage sources, by name.

    `static` asks for an operating point, where capacitors are open and inductors are shorts. The nodes `held` have
    given voltages there. A part that hangs on capacitors alone is no fault, but the operating point must tie it to
    ground, which a warning says. Returns the nodes of such parts, below the first node of their part: shape (2, count).
    """
    ties = _ties(circuit, groups, held)
    names = list(circuit.nodes)
    tied = [names[node] for node in ties[1].tolist()]
    _check_paths(circuit, groups, static, [*held, *tied])
    _check_voltage_loops(circuit, groups, static)
    if static and tied:
        message = f'only capacitors connect {abridged(tied)} to the circuit: tied to ground for the operating point'
        warnings.warn(message, NetlistWarning, stacklevel=2)
    return ties


def _ties(circuit: Circuit, groups: Sequence[Group], held: Collection[str]) -> np.ndarray:
    parts = _parts(circuit, groups, True, held)
    hanging = np.zeros(len(parts), bool)
    fed = np.zeros(len(parts), bool)
    for group in groups if parts.any() else ():
        if issubclass(group.kind, _CAPACITORS | CurrentSource):
            ends = parts[group.nodes]
            touched = fed if issubclass(group.kind, CurrentSource) else hanging
            touched[ends[:, ends[0] != ends[1]]] = True
    whole = _parts(circuit, groups, False, held) if hanging.any() else parts
    nodes = np.flatnonzero((hanging & ~fed)[parts] & (parts != parts[-1]) & (whole == whole[-1]))
    first_nodes = np.unique(parts, return_index=True)[1]
    return np.array([first_nodes[parts[nodes]], nodes])


def _check_voltage_loops(circuit: Circuit, groups: Sequence[Group], static: bool) -> None:
    fixing = [group for group in groups if group.kind.fixes_voltage and (static or not _stores_flux(group))]
    independent = [group for group in fixing if issubclass(group.kind, VoltageSource) or _stores_flux(group)]
    _check_loops(circuit, independent)
    if len(independent) < len(fixing):  # a controlled source may close a loop if some element senses its current
        sensed = sensed_currents(groups)
        _check_loops(
            circuit, [group.subset(np.array([name not in sensed for name in group.names])) for group in fixing]
        )


def _stores_flux(group: Group) -> bool:
    return issubclass(group.kind, Inductor) or hasattr(group.devices[0], 'ic')


def _graph(edges: np.ndarray, size: int) -> sps.csr_array:
    """The graph of `size` vertices with `edges` of shape (2, count). Ground, which is -1, is the last vertex."""
    return sps.csr_array((np.ones(edges.shape[1], bool), tuple(edges % size)), shape=(size, size))


def connected_parts(edges: np.ndarray, size: int) -> np.ndarray:
    """For each vertex of the graph, the number of its part."""
    return connected_components(_graph(edges, size), directed=False)[1]


def _parts(circuit: Circuit, groups: Sequence[Group], static: bool, held: Collection[str]) -> np.ndarray:
    edges = [np.array([[circuit.nodes[node] for node in held], [-1] * len(held)], int)]
    for group in groups:
        paths = [*group.kind.dc_paths, *[(0, 1)] * group.kind.may_conduct]
        if not static and not issubclass(group.kind, CurrentSource) and not hasattr(group.devices[0], 'gain'):
            paths = [(0, terminal) for terminal in range(1, len(group.nodes))]
        elif len(group.nodes) == 4 and getattr(group.devices[0], 'model', None) is not None and (0, 3) not in paths:
            paths.append((0, 3))  # the junction at a bipolar transistor's substrate
        edges += [group.nodes[list(pair)] for pair in paths]
    return connected_parts(np.hstack(edges), len(circuit.nodes) + 1)


def _check_paths(circuit: Circuit, groups: Sequence[Group], static: bool, held: Collection[str]) -> None:
    labels = _parts(circuit, groups, static, held)
    if not labels.any():
        return
    island = labels == labels[np.argmax(labels != labels[-1])]
    names = [name for name, inside in zip(circuit.nodes, island.tolist(), strict=False) if inside]
    touching = [group.subset(island[group.nodes].any(axis=0)) for group in groups]
    leaving = [group.subset(~island[group.nodes].all(axis=0)) for group in touching]
    elements = [name for group in leaving for name in group.names]
    if static and elements and all(issubclass(group.kind, _CAPACITORS) for group in leaving if len(group)):
        _check_paths(circuit, groups, False, ())  # the capacitors lead to another part that floats
    nodes = f'the node {names[0]} has' if len(names) == 1 else f'the nodes {abridged(names)} have'
    if not elements:
        elements = [name for group in touching for name in group.names]
        message = f'{nodes} no connection to ground (node 0): {abridged(elements)} form a floating part'
    elif all(issubclass(group.kind, CurrentSource) for group in leaving if len(group)):
        message = f'{nodes} no path to ground but through a cutset of current sources: {abridged(elements)}'
    else:
        message = (
            f'floating node: {nodes} no {"DC " * static}path to ground, being connected only by {abridged(elements)}'
        )
        message += '; add a large resistor' + ', or give the transient .ic or uic' * static
    raise circuit.error(elements[0] if elements else '', message)


def _check_loops(circuit: Circuit, groups: Sequence[Group]) -> None:
    size = len(circuit.nodes) + 1
    edges = np.hstack([np.zeros((2, 0), int), *(group.nodes[:2] for group in groups)]) % size

    def has_loop(count: int) -> bool:
        return count >= size - connected_parts(edges[:, :count], size).max()

    low, high = 0, edges.shape[1]
    if high == 0 or not has_loop(high):
        return
    while high - low > 1:  # the first edge that closes a loop
        middle = (low + high) // 2
        low, high = (low, middle) if has_loop(middle) else (middle, high)
    start, end = edges[:, low].tolist()
    previous = breadth_first_order(_graph(edges[:, :low], size), start, directed=False)[1]
    steps = set()
    while end != start:
        steps.add(frozenset((end, end := int(previous[end]))))
    names = [name for group in groups for name in group.names]
    loop = [names[i] for i, pair in enumerate(edges[:, :low].T.tolist()) if frozenset(pair) in steps] + [names[low]]
    inductors = {name for group in groups if len(group) and _stores_flux(group) for name in group.names}
    what = 'voltage sources' if inductors.isdisjoint(loop) else 'voltage sources or inductors, which are shorts at DC'
    raise circuit.error(loop[-1], f'there is a loop of {what}: {abridged(loop, 20)}; add a small resistance to it')
