"""Merging the nodes that sources of zero volts join. Extraction tools write one for each via of a power grid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.mna.probes import normalise_probe, probed_current, probed_nodes
from pymor_mess.circuits.references import sensed_currents, sensed_nodes
from pymor_mess.circuits.topology import connected_parts
from pymor_mess.devices.sources import VoltageSource

_FEWEST_VIAS = 100  # fewer are ammeters, and cost nothing


def without_vias(circuit: Circuit, probes: Sequence[str]) -> Circuit:
    """A circuit with the same results at the `probes`, and two unknowns fewer for each via.

    A via stays if something reads its current, if it is part of a loop, or if it joins nodes that are both named.
    """
    groups, probes = circuit.groups(), list(map(normalise_probe, probes))
    sources = next((group for group in groups if group.kind is VoltageSource), None)
    # With uic the capacitors on the two sides of a via may start at different voltages.
    if sources is None or len(sources) < _FEWEST_VIAS or (circuit.transient and circuit.transient.uic):
        return circuit
    read = sensed_currents(groups) | {current[0] for probe in probes if (current := probed_current(probe, circuit))}
    devices, places = sources.distinct
    is_via = np.array([device.is_short for device in devices])[places] & [name not in read for name in sources.names]
    named = {*sensed_nodes(groups), *circuit.initial_voltages, *circuit.guessed_voltages}
    named.update(node for probe in probes for node in probed_nodes(probe, circuit.nodes))
    kept = np.array([*(circuit.nodes[node] for node in named if node in circuit.nodes), len(circuit.nodes)])
    leaders = _leaders(sources.nodes[:, is_via], kept, len(circuit.nodes) + 1)
    is_via &= leaders[sources.nodes[0]] == leaders[sources.nodes[1]]
    if is_via.sum() < _FEWEST_VIAS:
        return circuit
    parts = (group.subset(~is_via) if group is sources else group for group in groups)
    merged = circuit.without_elements()
    merged.node_indices(sorted(named.intersection(circuit.nodes)))  # also those that only a via touched
    merged.add_groups_of(circuit, (replace(group, nodes=leaders[group.nodes]) for group in parts))
    return merged


def _leaders(edges: np.ndarray, kept: np.ndarray, size: int) -> np.ndarray:
    """For each node and then ground, the one that it is merged into. The nodes `kept` stay themselves."""
    parts, nodes = connected_parts(edges, size), np.arange(size)
    leaders = np.zeros(size, int)
    leaders[parts] = nodes
    leaders[parts[kept]] = kept
    members, links, names = (np.bincount(found, minlength=size) for found in (parts, parts[edges[0]], parts[kept]))
    return np.where(((links < members) & (names < 2))[parts], leaders[parts], nodes)
