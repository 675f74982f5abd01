"""Currents that are not unknowns of their own, like those of resistors, get a short circuit in series that has one."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from pymor_mess.devices.passive import Resistor
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.devices.stamping.groups import Group

_SHORT = Resistor(0.0)


def with_ammeters(
    groups: Sequence[Group], wanted: Collection[tuple[str, str]], mna: Assembler
) -> tuple[list[Group], Mapping[int, int]]:
    """Give each pair (element, pin or '') the unknown `i(element#pin)` or `i(element)`.

    Returns the new groups, and for each new node the one on the other side of its ammeter.
    """
    if not wanted:
        return list(groups), {}
    elements = {element for element, _ in wanted}
    metered: list[Group] = []
    meters: list[str] = []
    outer_of: dict[int, int] = {}
    for group in groups:
        nodes = group.nodes.copy()
        for element, terminal, meter in _places_for_meters(group, elements, wanted, mna):
            inner = int(mna.add_unknowns([f'v({meter}#meter)'])[0])
            outer_of[inner] = int(nodes[terminal, element])
            nodes[terminal, element] = inner
            meters.append(meter)
        metered.append(replace(group, nodes=nodes))
    if meters:
        ends = np.array([list(outer_of.values()), list(outer_of)])
        metered.append(Group(Resistor, meters, ends, [_SHORT] * len(meters)))
    return metered, outer_of


def _places_for_meters(
    group: Group, elements: Collection[str], wanted: Collection[tuple[str, str]], mna: Assembler
) -> list[tuple[int, int, str]]:
    """The number of the element and of the terminal, and the name, for each ammeter that the group needs."""
    is_asked = np.array([name in elements for name in group.names], bool)
    if not is_asked.any():
        return []
    pins = (group.declared.pins or ('',))[: len(group.nodes)]
    has_own = group.kind.own_currents(group.subset(is_asked), mna)
    places = []
    for element, own in zip(np.flatnonzero(is_asked).tolist(), has_own.tolist(), strict=True):
        name = group.names[element]
        for pin in sorted(pins):
            if (name, pin) in wanted and (pin or not own):
                places.append((element, pins.index(pin), f'{name}#{pin}' if pin else name))
    return places
