"""A scattering model as elements of a circuit."""

from dataclasses import dataclass

import numpy as np

from pymor_mess.algorithms.block_diagonal import Realisation
from pymor_mess.devices.device import Device
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.devices.stamping.groups import GROUND, Group
from pymor_mess.solvers.scales import Quantity

#: Waves and the states of a realisation are in volts, but take no part in gmin stepping.
WAVE = Quantity('wave', 1e-3, 1.0)


@dataclass(frozen=True, eq=False)
class ScatteringBlock:
    """The waves b = (v - R i) / 2 that a network reflects for the waves a = (v + R i) / 2, with R = `impedance`."""

    name: str
    realisation: Realisation
    impedance: float

    def unknowns(self) -> list[str]:
        """The names of the states, then those of the waves a."""
        order, ports = self.realisation.B.shape
        return [*(f'x({self.name}#{i})' for i in range(order)), *(f'a({self.name}#{k})' for k in range(ports))]


@dataclass(frozen=True, eq=False)
class WavePort(Device):
    """Port `number` of a `block`. A circuit must hold each port of the block once."""

    block: ScatteringBlock
    number: int

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        for block in dict.fromkeys(port.block for port in group.devices):
            own = group.subset(np.array([port.block is block for port in group.devices]))
            pins = tuple(own.nodes[:, np.argsort([port.number for port in own.devices])])
            times, A, B, C, D = block.realisation
            unknowns, conductance = mna.add_unknowns(block.unknowns(), WAVE), 1 / block.impedance
            states, waves = (unknowns[: len(A)], GROUND), (unknowns[len(A) :], GROUND)
            # With b = v - a: i = (2 a - v) / R, and a + C x + D a = v. Each row is a current, like those of the nodes.
            mna.add_static(pins, waves, 2 * conductance)
            mna.add_static(pins, pins, -conductance)
            mna.add_static(waves, pins, -conductance)
            mna.add_dynamic(states, states, conductance * times)
            matrix = conductance * np.block([[-A, -B], [C, D + np.eye(len(D))]])
            rows, columns = np.nonzero(matrix)
            mna.add_static((unknowns[rows], GROUND), (unknowns[columns], GROUND), matrix[rows, columns])
