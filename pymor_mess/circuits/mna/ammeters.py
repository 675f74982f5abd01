"""Currents that are not unknowns of their own, like those of resistors, get a short circuit in series that has one."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from pymor_mess.circuits.mna.probes import TERMINALS
from pymor_mess.core.expressions import symbols_of
from pymor_mess.devices.assembly import Assembler
from pymor_mess.devices.bjt import BJT
from pymor_mess.devices.drift_diffusion.diode import DriftDiffusionDiode
from pymor_mess.devices.drift_diffusion.reduced import ReducedDriftDiffusionDiode
from pymor_mess.devices.groups import Group
from pymor_mess.devices.mosfet import MOSFET
from pymor_mess.devices.passive import Resistor
from pymor_mess.solvers.scales import VOLTAGE

_SHORT = Resistor(0.0)
_TERMINALS: dict[type, str] = {BJT: TERMINALS['q'], MOSFET: TERMINALS['m']}
_WITH_OWN_CURRENT = DriftDiffusionDiode, ReducedDriftDiffusionDiode


def sensed_currents(groups: Iterable[Group]) -> set[str]:
    """The names of the elements whose currents control others."""
    sensed = set[str]()
    for group in groups:
        if hasattr(group.devices[0], 'control'):
            sensed.update(device.control.lower() for device in group.devices)
        sensed.update(_signals(group, 'i'))
    return sensed


def sensed_nodes(groups: Iterable[Group]) -> set[str]:
    """The names of the nodes whose voltages occur in expressions."""
    return set().union(*(_signals(group, 'v') for group in groups))


def _signals(group: Group, letter: str) -> set[str]:
    if not len(group) or not hasattr(group.devices[0], 'expression'):
        return set()
    symbols = symbols_of(*(device.expression for device in group.devices))
    return {name[2:-1] for name in symbols if name.startswith(f'{letter}(')}


def with_ammeters(
    groups: Sequence[Group], wanted: Collection[tuple[str, str]], mna: Assembler
) -> tuple[list[Group], Mapping[int, int]]:
    """Give each pair (element, terminal's letter or '') the unknown `i(element#letter)` or `i(element)`.

    Returns the new groups, and for each new node the one on the other side of its ammeter.
    """
    letters_of: dict[str, list[str]] = {}
    for element, letter in sorted(wanted):
        letters_of.setdefault(element, []).append(letter)
    result, meters, outer_of = list(groups), [], {}
    for g, group in enumerate(groups if wanted else ()):
        if group.kind.fixes_voltage or issubclass(group.kind, _WITH_OWN_CURRENT) or not len(group.nodes):
            continue
        nodes = group.nodes.copy()
        for i in [i for i, name in enumerate(group.names) if name in letters_of]:
            name = group.names[i]
            if group.kind is Resistor and mna.resolve(group.devices[i].resistance) == 0:
                continue
            terminals = list(_TERMINALS.get(group.kind, ['']))[: len(nodes)]
            for letter in filter(terminals.__contains__, letters_of[name]):
                meters.append(f'{name}#{letter}' if letter else name)
                inner = int(mna.add_unknowns([f'v({meters[-1]}#meter)'], VOLTAGE)[0])
                outer_of[inner], nodes[terminals.index(letter), i] = int(nodes[terminals.index(letter), i]), inner
        result[g] = replace(group, nodes=nodes)
    if meters:
        result.append(Group(Resistor, meters, np.array([[*outer_of.values()], [*outer_of]]), [_SHORT] * len(meters)))
    return result, outer_of
