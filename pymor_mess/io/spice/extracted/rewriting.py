"""Putting a shrunken network in the place of a cell's parasitics."""

from collections.abc import Iterator
from itertools import count

import numpy as np
import scipy.sparse as sps

from pymor_mess.io.spice.extracted.parasitics import CellNetwork, Parasitics
from pymor_mess.reductors.parasitics.network import branches
from pymor_mess.reductors.parasitics.shrinking import Shrunken

_SAME_VALUE = 1e-12  # the twelve digits that are written


def rewrite(cell: CellNetwork, result: Shrunken, comment: str) -> None:
    """Edit the cell's files. A parasitic that is still there keeps its card; new ones follow the last of the old."""
    assert cell.last_parasitic is not None
    resistances = result.network.conductances.copy()
    resistances.data = 1 / resistances.data
    taken = {source.cards[card].split(None, 1)[0].lower() for source, card in cell.cell.elements + cell.cell.optional}

    lines = [f'* {comment}']
    kinds = ('R', cell.resistors, resistances), ('C', cell.capacitors, result.network.capacitances)
    for letter, old, new in kinds:
        names = (name for name in (f'{letter}s{number}' for number in count(1)) if name.lower() not in taken)
        for first, second, value in _replace(old, new):
            lines.append(f'{next(names)} {cell.nodes[first]} {cell.nodes[second]} {value:.12g}')
    source, card = cell.last_parasitic
    source.add_after(card, lines)

    for (source, card), _ in cell.nets:
        source.remove(card)
    hosts = result.hosts.tolist()
    for (source, card), nodes in cell.devices:
        renamed = {position: cell.nodes[hosts[node]] for position, node in enumerate(nodes, 1) if hosts[node] != node}
        if renamed:
            source.replace_words(card, renamed)


def _replace(old: Parasitics, new: sps.csr_array) -> Iterator[tuple[int, int, float]]:
    """Remove the cards of the old branches that are not among the new ones, and yield the new ones that need a card."""
    first, second, values = branches(new)
    unwritten = dict(zip(zip(first.tolist(), second.tolist(), strict=True), values.tolist(), strict=True))
    pairs = np.sort(np.reshape(old.nodes, (-1, 2)), axis=1).tolist()
    for place, (lower, higher), value in zip(old.places, pairs, old.values, strict=True):
        if place is None:
            continue
        wanted = unwritten.get((lower, higher))
        if wanted is not None and abs(wanted - value) <= _SAME_VALUE * wanted:
            del unwritten[lower, higher]
        else:
            place[0].remove(place[1])
    return ((lower, higher, value) for (lower, higher), value in unwritten.items())
