"""The groups of a subcircuit's inner nodes that share modes."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np
import scipy.sparse as sps
from scipy.sparse.csgraph import connected_components

#: Each round tells apart the nets that are one more device away from the pins. A longer chain is logic or a ladder.
MOST_ROUNDS = 20


def net_groups(G: sps.csr_array, pins: np.ndarray, devices: Sequence[tuple[type, Sequence[int]]]) -> np.ndarray:
    """A label for each node. A net is what the resistors connect, and nets that play the same part share a label.

    Such are the inner nodes of the many fingers of a cascode, or of stacked diodes: they have the same kinds of
    terminals, of devices that lead to the same groups. `devices` has the kind and the nodes of each; ground is -1.
    """
    count, nets = connected_components(G, directed=False)
    net_of = [*nets.tolist(), count]
    terminals = [(kind, [net_of[node] for node in nodes]) for kind, nodes in devices]

    # Ground and each net with a pin start in a group of their own, and all others together.
    groups = [-1] * count + [count]
    for net in nets[pins].tolist():
        groups[net] = net
    for _ in range(MOST_ROUNDS):
        surroundings: list[set[Hashable]] = [set() for _ in groups]
        for kind, ends in terminals:
            part = kind, *(groups[net] for net in ends)
            for position, net in enumerate(ends):
                surroundings[net].add((position, part))
        finer = numbered(zip(groups, map(frozenset, surroundings), strict=True))
        if len(set(finer)) == len(set(groups)):
            return np.array(finer)[nets]
        groups = finer
    return nets


def numbered(keys: Iterable[object]) -> list[int]:
    """Equal keys get equal numbers, from 0 on."""
    numbers: dict[object, int] = {}
    return [numbers.setdefault(key, len(numbers)) for key in keys]
