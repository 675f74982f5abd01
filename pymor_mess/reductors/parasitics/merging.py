"""Joining nodes whose voltages hardly differ."""

import numpy as np
import scipy.sparse as sps

from pymor_mess.core.jit import jitable, kernel
from pymor_mess.reductors.parasitics.network import RCNetwork, branches

# A cluster takes the name of its node of the highest rank.
_INNER, _TERMINAL, _FIXED = range(3)


def merged_hosts(
    network: RCNetwork, conductances: sps.csr_array, voltages: np.ndarray, spreads: np.ndarray
) -> np.ndarray:
    """The node that each node is shorted to. Two fixed nodes are never joined.

    The resistors in `conductances` are shorted in the order of the largest voltage across them, while the voltages in
    a cluster stay within `spreads` of each other. `voltages` has a row for each node, and a real column for each case.
    """
    nodes = np.unique(conductances.indices)
    first, second = (np.searchsorted(nodes, ends) for ends in branches(conductances)[:2])
    ranks = np.select([network.fixed, network.terminals()], [_FIXED, _TERMINAL], _INNER)
    lows = voltages[nodes]
    order = np.argsort(abs(lows[first] - lows[second]).max(axis=1), kind='stable')

    hosts = np.arange(network.size)
    hosts[nodes] = nodes[_join(first[order], second[order], ranks[nodes], lows, lows.copy(), spreads[nodes])]
    return hosts


@kernel
def _join(
    first: np.ndarray, second: np.ndarray, ranks: np.ndarray, lows: np.ndarray, highs: np.ndarray, spreads: np.ndarray
) -> np.ndarray:
    hosts = np.arange(len(ranks))
    for k in range(len(first)):
        host = _host(hosts, first[k])
        guest = _host(hosts, second[k])
        if ranks[guest] > ranks[host]:
            host, guest = guest, host
        if host == guest or ranks[guest] == _FIXED:
            continue
        spread = 0.0
        for case in range(lows.shape[1]):
            spread = max(spread, highs[host, case] - lows[guest, case], highs[guest, case] - lows[host, case])
        if spread > spreads[host]:
            continue
        hosts[guest] = host
        for case in range(lows.shape[1]):
            lows[host, case] = min(lows[host, case], lows[guest, case])
            highs[host, case] = max(highs[host, case], highs[guest, case])
    for node in range(len(hosts)):
        hosts[node] = _host(hosts, node)
    return hosts


@jitable
def _host(hosts: np.ndarray, node: int) -> int:
    while hosts[node] != node:
        hosts[node] = hosts[hosts[node]]
        node = hosts[node]
    return node
