"""The scattering model of a passive subcircuit.

Every port is terminated in the reference impedance. That makes the equations regular and stable whatever the pins
see: a capacitor, an inductor, a short, or no path at DC.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sps
from pymor.operators.numpy import NumpyMatrixOperator

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.circuits.passivity import assembler_of, check_elements, check_storage, is_passive_branch
from pymor_mess.circuits.topology import connected_parts
from pymor_mess.core.checks import check_positive
from pymor_mess.core.errors import InputError
from pymor_mess.devices.passive import Resistor
from pymor_mess.devices.sources import VoltageSource
from pymor_mess.devices.stamping.groups import GROUND
from pymor_mess.models.linear.ports import WAVE_PORT, PortModel, Ports


class PortNetwork:
    """The equations E x' = A x + B i of a passive `circuit`, where i are the currents into its ports.

    `unknowns` names the entries of x. `references` maps a node to the one that its voltage is measured from, if that
    is not ground.
    """

    def __init__(self, circuit: Circuit, name: str, pins: Sequence[str], global_nodes: Sequence[str] = ()) -> None:
        check_elements(circuit)
        self.elements = len(circuit)
        self.name, self.pins, self.global_nodes = name, tuple(pins), tuple(global_nodes)
        mna, nodes = assembler_of(circuit), [*circuit.nodes, '0']
        for group in circuit.groups():
            group.kind.stamp(group, mna)
        charge, current = (operator.matrix.at({}) for operator in mna.operators())
        check_storage(circuit, charge, mna.names)

        spelled = {circuit.nodes[pin.lower()]: pin for pin in pins if pin.lower() in circuit.nodes}
        spelled |= {circuit.nodes[node]: node for node in global_nodes if circuit.nodes[node] not in spelled}
        reference = _references(circuit, list(spelled))
        ports = [node for node in spelled if reference[node] != node]
        if not ports:
            raise InputError(f'{name} has no port: no element joins one of its pins to another or to ground')
        self.terminals = tuple((spelled[node], spelled.get(reference[node], '0')) for node in ports)
        self.references = {nodes[i]: nodes[reference[i]] for i in np.flatnonzero(reference != GROUND)}
        kept = np.setdiff1d(np.arange(len(mna.names)), reference)
        self.unknowns = [mna.names[i] for i in kept]
        self.E, self.A = charge[kept][:, kept], -current[kept][:, kept]
        self.B = sps.eye_array(len(mna.names), format='csc')[:, ports].tocsr()[kept]

    def model(self, impedance: float) -> PortModel:
        B = self.B * np.sqrt(2 / check_positive('impedance', impedance))
        matrices: list[Any] = [sps.csc_matrix(matrix) for matrix in (self.A - B @ B.T / 2, B, B.T, self.E)]
        A, B, C, E, D = map(NumpyMatrixOperator, [*matrices, -np.eye(B.shape[1])])
        kinds = (WAVE_PORT,) * len(self.terminals)
        ports = Ports(self.name, self.pins, self.terminals, kinds, float(impedance), self.global_nodes, self.elements)
        return PortModel(A, B, C, D, E, ports, name=self.name)


def _references(circuit: Circuit, pins: Sequence[int]) -> np.ndarray:
    """For each node, ground if elements join it to ground, or else one node of its part: a pin if there is one."""
    mna = assembler_of(circuit)
    size = len(circuit.nodes) + 1
    edges = [np.zeros((2, 0), int)]
    for group in filter(is_passive_branch, circuit.groups()):
        if group.declared.role == 'capacitor':  # one of zero farads is open
            group = group.subset(group.kind.effective_values(group, mna) != 0)
        edges += [group.nodes[[0, terminal]] % size for terminal in range(1, len(group.nodes))]
    ends = np.hstack(edges)
    parts = connected_parts(ends, size)
    chosen, degrees = np.zeros(size, int), np.bincount(ends.ravel(), minlength=size)
    chosen[parts] = np.arange(size)
    for pin in sorted(pins, key=degrees.__getitem__):
        chosen[parts[pin]] = pin
    chosen[parts[GROUND]] = GROUND
    return chosen[parts[:-1]]


def with_shorts(circuit: Circuit) -> Circuit:
    """Replace the sources of zero volts by resistors."""
    if not any(group.kind is VoltageSource for group in circuit.groups()):
        return circuit
    check_elements(circuit, also=(VoltageSource,))
    shorted, short = circuit.without_elements(), Resistor(0.0)
    for name, nodes, device in circuit.elements():
        if isinstance(device, VoltageSource):
            if not device.is_short:
                raise circuit.error(name, f'{name} is a source that is not zero, so the network is active')
            device = short
        shorted.add(name, nodes, device)
    return shorted
