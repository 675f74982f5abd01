"""What full and reduced devices on meshes have in common as circuit elements: a pin and a current for each contact."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import ClassVar, NamedTuple

import numpy as np
import scipy.sparse as sps

from pymor_mess.devices.device import Device
from pymor_mess.devices.drift_diffusion.diode import check_temperature
from pymor_mess.devices.stamping.assembler import Assembler, Triples
from pymor_mess.devices.stamping.groups import GROUND, Group
from pymor_mess.operators.banks import Bank
from pymor_mess.solvers.scales import SOURCE_CURRENT, Quantity


class Pins(NamedTuple):
    """The contacts' `names` in the order of the pins, and whether each is ohmic."""

    names: tuple[str, ...]
    ohmic: np.ndarray

    @property
    def reference(self) -> int:
        """The last ohmic contact, from which the others' voltages count."""
        return int(np.flatnonzero(self.ohmic)[-1])

    @property
    def driven(self) -> np.ndarray:
        """All other contacts."""
        return np.delete(np.arange(len(self.names)), self.reference)

    @property
    def biases(self) -> np.ndarray:
        """The matrix from the pins' voltages to those of the `driven` contacts against the `reference`."""
        identity = np.eye(len(self.names))
        return identity[self.driven] - identity[self.reference]


def watched_pairs(ohmic: np.ndarray) -> list[tuple[int, int]]:
    """The contacts between which training bounds the voltage: all ohmic ones, and each gate against the reference."""
    conducting = np.flatnonzero(ohmic).tolist()
    return [*combinations(conducting, 2), *((gate, conducting[-1]) for gate in np.flatnonzero(~ohmic).tolist())]


class Field(NamedTuple):
    """`size` unknowns of an element, which are named like `psi(m1#0)`."""

    name: str
    size: int
    quantity: Quantity

    def unknown_names(self, element: str) -> list[str]:
        return [f'{self.name}({element}#{i})' for i in range(self.size)]


@dataclass(frozen=True, eq=False)
class DeviceBlock:
    """The equations of one device, d/dt (dynamic x + charges f) + static x + currents f with f = bank(gather x).

    x holds the `fields`, then the pins' voltages. The rows are the fields' equations, then the currents into the pins.
    """

    pins: Pins
    thermal_voltage: float
    fields: Sequence[Field]
    static: sps.sparray
    dynamic: sps.sparray
    bank: Bank
    gather: sps.sparray
    currents: sps.sparray
    charges: sps.sparray

    def stamp(self, mna: Assembler, name: str, nodes: np.ndarray, branches: np.ndarray) -> np.ndarray:
        """Add and return the unknowns of one element, and subtract the currents into its pins in the `branches`."""
        own = np.concatenate([mna.add_unknowns(field.unknown_names(name), field.quantity) for field in self.fields])
        rows = np.append(own, branches)
        columns = np.append(own, nodes)
        signs = sps.diags_array(np.append(np.ones(len(own)), -np.ones(len(branches))))
        for add, matrix in ((mna.add_static, self.static), (mna.add_dynamic, self.dynamic)):
            row, column, values = _triples(signs @ matrix, rows, columns)
            add((row, GROUND), (column, GROUND), values)
        outputs = np.arange(self.currents.shape[1])
        mna.add_mapped_bank(
            replace(self.bank, names=(name,) * len(self.bank)),
            _triples(self.gather, np.arange(self.gather.shape[0]), columns),
            _triples(signs @ self.currents, rows, outputs),
            _triples(signs @ self.charges, rows, outputs),
        )
        return own


class BlockDevice(Device):
    """A device whose equations are a `DeviceBlock`. The current into a contact is the unknown `i(element#contact)`."""

    terminals: ClassVar[Sequence[int]] = range(2, 65)  # an instance has the one number of its contacts
    dc_paths = ()

    @property
    def block(self) -> DeviceBlock:
        """The equations."""
        raise NotImplementedError

    @classmethod
    def own_dc_paths(cls, group: Group) -> np.ndarray:
        conducting = [
            nodes[device.block.pins.ohmic] for device, nodes in zip(group.devices, group.nodes.T, strict=True)
        ]
        return np.hstack([np.array([nodes[:-1], nodes[1:]]) for nodes in conducting])

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        counts = mna.multipliers(group)
        for i, (name, device) in enumerate(zip(group.names, group.devices, strict=True)):
            block = device.block
            nodes = group.nodes[:, i]
            check_temperature(name, block.thermal_voltage, mna)
            branches = mna.branches([f'{name}#{contact}' for contact in block.pins.names], SOURCE_CURRENT)
            mna.add_static((nodes, GROUND), (branches, GROUND), 1.0)
            mna.add_static((branches, GROUND), (branches, GROUND), 1 / counts[i : i + 1])
            block.stamp(mna, name, nodes, branches)


def _triples(matrix: sps.sparray, rows: np.ndarray, columns: np.ndarray) -> Triples:
    entries = sps.coo_array(matrix)
    used = entries.data != 0
    return rows[entries.row[used]], columns[entries.col[used]], entries.data[used]
