"""A subcircuit as a linear RC network between pins, with devices on its nodes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sps

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.passivity import assembler_of
from pymor_mess.core.errors import InputError
from pymor_mess.devices.device import Device
from pymor_mess.devices.passive import Capacitor, Resistor
from pymor_mess.devices.stamping.groups import GROUND, Group
from pymor_mess.reductors.subcircuit.nets import net_groups


class PlacedDevice(NamedTuple):
    """A device, and the block's node at each of its terminals."""

    name: str
    nodes: tuple[int, ...]
    device: Device

    def ends(self) -> list[int]:
        """Its nodes other than ground, each once."""
        return [node for node in dict.fromkeys(self.nodes) if node != GROUND]


class PinnedBlock:
    """The subcircuit `circuit`, whose nodes `pins` lead outside.

    Attributes
    ----------
    pins
        The indices of the pins among the circuit's nodes.
    G, C
        The nodal matrices of the resistors and of the capacitors.
    elements
        The nonlinear devices.
    ends, owners
        The `ends` of one element after the other, and the number of the element for each.
    nets
        The inner nodes, in the groups that resistors connect. Nets that play the same part count as one.
    """

    def __init__(self, circuit: Circuit, pins: Sequence[str]) -> None:
        self.circuit = circuit
        self.pins = np.array([circuit.nodes[pin] for pin in pins], int)
        self.linear: list[Group] = []
        self.elements: list[PlacedDevice] = []
        for group in circuit.groups():
            if is_semiconductor(group):
                nodes = map(tuple, group.nodes.T.tolist())
                self.elements += map(PlacedDevice, group.names, nodes, group.devices)
            elif group.kind in (Resistor, Capacitor):
                self.linear.append(group)
            else:
                raise circuit.error(
                    group.names[0],
                    f'{group.names[0]} is a {group.kind.__name__}, but a nonlinear subcircuit that is to be reduced '
                    'may hold only resistors, capacitors and semiconductors: move it into the bench',
                )
        self.G, self.C = self._matrices()
        self.ends = np.array([node for element in self.elements for node in element.ends()], int)
        self.owners = np.repeat(np.arange(len(self.elements)), [len(element.ends()) for element in self.elements])

        inner = np.setdiff1d(np.arange(self.size), self.pins)
        labels = net_groups(self.G, self.pins, [(type(e.device), e.nodes) for e in self.elements])[inner]
        order = np.argsort(labels, kind='stable')
        self.nets = np.split(inner[order], np.flatnonzero(np.diff(labels[order])) + 1) if len(inner) else []

    @property
    def name(self) -> str:
        return self.circuit.title

    @property
    def size(self) -> int:
        return len(self.circuit.nodes)

    def follows_pins(self, net: np.ndarray) -> bool:
        """Whether a resistor joins the net to a pin."""
        return bool(np.isin(self.G[net].indices, self.pins).any())

    def free_nets(self) -> list[np.ndarray]:
        """The nets that follow no pin."""
        return [net for net in self.nets if not self.follows_pins(net)]

    def _matrices(self) -> tuple[sps.csr_array, sps.csr_array]:
        mna = assembler_of(self.circuit)
        for group in self.linear:
            group.kind.stamp(group, mna)
        charge, current = mna.operators()
        if len(mna.names) > self.size or charge.uses_devices or current.uses_devices:
            raise InputError(f'{self.name} has a resistor of zero ohms, or an R or C that is not linear: remove it')
        G, C = (sps.csr_array(operator.matrix.at({})) for operator in (current, charge))
        G.eliminate_zeros()
        return G, C


def is_semiconductor(group: Group) -> bool:
    """Whether its elements follow a model, and depend on nothing but their own terminals."""
    kind = group.declared
    return kind.model is not None and not (kind.passive or kind.references or kind.expressions)
