"""Gathering the capacitors of a net at a few of its nodes."""

import numpy as np
import scipy.sparse as sps

from pymor_mess.reductors.parasitics.network import branches


def capacitor_hosts(conductances: sps.csr_array, node_capacitances: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """The node to which each node's capacitors can move.

    Clusters grow along the resistors, the smallest first. The one with less capacitance moves to the host of the
    other, if the sum of each of its capacitances times the resistance that it has passed stays within `delays`.
    """
    clusters = _Clusters(len(delays))
    capacitance = node_capacitances.tolist()
    delay = [0.0] * len(delays)
    allowed = delays.tolist()

    firsts, seconds, values = branches(conductances)
    order = np.argsort(-values, kind='stable')
    for first, second, conductance in zip(*(a[order].tolist() for a in (firsts, seconds, values)), strict=True):
        light, light_path = clusters.host(first)
        heavy, heavy_path = clusters.host(second)
        if light == heavy:
            continue
        if capacitance[light] > capacitance[heavy]:
            light, heavy = heavy, light
        path = light_path + 1 / conductance + heavy_path
        moved_delay = delay[light] + capacitance[light] * path
        if moved_delay <= allowed[light]:
            clusters.attach(light, heavy, path)
            capacitance[heavy] += capacitance[light]
            delay[heavy] += moved_delay
    return np.array([clusters.host(node)[0] for node in range(len(delays))], int)


class _Clusters:
    """Disjoint sets of nodes, each with a host, and the resistance of a path from each node to its host."""

    def __init__(self, size: int) -> None:
        self._parents = list(range(size))
        self._paths = [0.0] * size

    def host(self, node: int) -> tuple[int, float]:
        parents, paths = self._parents, self._paths
        resistance = 0.0
        while parents[node] != node:
            parent = parents[node]
            paths[node] += paths[parent]  # skip the parent, which halves the way for the next search
            parents[node] = parents[parent]
            resistance += paths[node]
            node = parents[node]
        return node, resistance

    def attach(self, host: int, new_host: int, resistance: float) -> None:
        self._parents[host] = new_host
        self._paths[host] = resistance
