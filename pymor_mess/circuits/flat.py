"""What a circuit consists of. Assembly and checks read this, and `Circuit` adds the builder and calls them."""

import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from copy import copy, deepcopy
from dataclasses import replace
from typing import Self

import numpy as np

from pymor_mess.algorithms.measurements.collection import Measurements
from pymor_mess.circuits.mna.analyses import Sweep, Transient
from pymor_mess.circuits.places import Places
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression, Value
from pymor_mess.devices.cards.model import DeviceModel
from pymor_mess.devices.device import Device, describe_counts
from pymor_mess.devices.stamping.groups import GROUND, Group
from pymor_mess.devices.stamping.options import Options

Node = str | int
GROUND_NAMES = frozenset({'0', 'gnd'})
_ELEMENTS = ('nodes', '_place_of', '_groups')


class FlatCircuit:
    """The elements, parameters and analyses of a `Circuit`, which describes the attributes."""

    def __init__(self, title: str = 'circuit') -> None:
        self.title = title
        self.parameters: dict[str, Value] = {}
        self.models: dict[str, DeviceModel] = {}
        self.options = Options()
        self.transient: Transient | None = None
        self.sweep: Sweep | None = None
        self.initial_voltages: dict[str, Value] = {}
        self.guessed_voltages: dict[str, Value] = {}
        self.probes: list[str] = []
        self.analysis_probes: dict[str, list[str]] = {}
        self.measurements = Measurements()
        self.steps: dict[str, tuple[float, ...]] = {}
        self.conditions: dict[Expression, bool] = {}
        self.places = Places()
        self._clear_elements()

    def _clear_elements(self) -> None:
        self.nodes: dict[str, int] = {}
        self._place_of: dict[str, int] = {}
        # For each kind and number of terminals: the elements' names, their nodes one after the other, their devices.
        self._groups: dict[tuple[type[Device], int], tuple[list[str], array[int], list[Device]]] = defaultdict(_empty)

    def __len__(self) -> int:
        return len(self._place_of)

    def __contains__(self, element: object) -> bool:
        return str(element).lower() in self._place_of

    def add(self, name: str, nodes: Sequence[Node], device: Device) -> None:
        """Add an element of any kind.

        Parameters
        ----------
        name
            The element's name.
        nodes
            The node at each of its terminals. A node exists from its first use.
        device
            Its kind and its values.

        Raises
        ------
        InputError
            If the name is taken, or the device needs another number of nodes.
        """
        name = name.lower()
        if name in self._place_of:
            raise InputError(f'there are two elements named {name}')
        if len(nodes) not in device.terminals:
            raise InputError(f'{name} needs {describe_counts(device.terminals)} nodes, got {len(nodes)}')
        self._place_of[name] = 0
        names, indices, devices = self._groups[type(device), len(nodes)]
        names.append(name)
        devices.append(device)
        for node in nodes:
            node = str(node).lower()
            indices.append(GROUND if node in GROUND_NAMES else self.nodes.setdefault(node, len(self.nodes)))

    def add_group(self, group: Group, places: Sequence[int]) -> None:
        """Add many elements at once. A name that is taken raises `InputError`.

        Parameters
        ----------
        group
            The elements. Their names are in lower case, and their nodes come from `node_indices`.
        places
            Where each stands in a netlist, or 0.
        """
        expected = len(self) + len(group)
        names, indices, devices = self._groups[group.kind, len(group.nodes)]
        names.extend(group.names)
        indices.frombytes(group.nodes.T.astype(np.int64).tobytes())
        devices.extend(group.devices)
        self._place_of.update(zip(group.names, places, strict=True))
        if len(self) < expected:
            name = Counter(name for _, names, _ in self.columns() for name in names).most_common(1)[0][0]
            raise self.error(name, f'there are two elements named {name}')

    def add_groups_of(self, other: 'FlatCircuit', groups: Iterable[Group]) -> None:
        """Add elements of another circuit.

        Parameters
        ----------
        other
            The circuit that they come from.
        groups
            The elements, whose nodes are numbered as there.
        """
        names = [*other.nodes, '0']
        groups = list(filter(len, groups))
        used, first = np.unique(np.concatenate([[GROUND], *(g.nodes.ravel() for g in groups)]), return_index=True)
        used = used[np.argsort(first)]
        indices = np.zeros(len(names), np.int64)
        indices[used] = self.node_indices([names[i] for i in used.tolist()])
        for group in groups:
            self.add_group(replace(group, nodes=indices[group.nodes]), [other._place_of[name] for name in group.names])

    def node_indices(self, names: Sequence[str]) -> np.ndarray:
        """Number nodes, and add those that are new.

        Parameters
        ----------
        names
            The nodes' names, in lower case.

        Returns
        -------
        The index of each; -1 for ground.
        """
        nodes = self.nodes
        add = nodes.setdefault
        return np.array([GROUND if name in GROUND_NAMES else add(name, len(nodes)) for name in names], np.int64)

    def error(self, element: str, message: str) -> InputError:
        """Make an error about an element.

        Parameters
        ----------
        element
            The element's name.
        message
            What is wrong.

        Returns
        -------
        An error with the element's file and line, if it has them.
        """
        return self.places.error(self._place_of.get(element, 0), message)

    def without_elements(self) -> Self:
        """Return an empty circuit with the same parameters, options, analyses, initial voltages and probes."""
        other = copy(self)
        vars(other).update({key: copy(value) for key, value in vars(self).items() if key not in _ELEMENTS})
        other.analysis_probes = deepcopy(self.analysis_probes)
        other._clear_elements()
        return other

    def _copy(self) -> Self:
        other = self.without_elements()
        other.nodes = self.nodes.copy()
        other._place_of = self._place_of.copy()
        for key, (names, indices, devices) in self._groups.items():
            other._groups[key] = names.copy(), indices[:], devices.copy()
        return other

    def columns(self) -> list[tuple[type[Device], list[str], list[Device]]]:
        """Return the class, the names and the devices of each group. Devices may be exchanged in these lists."""
        return [(cls, names, devices) for (cls, _), (names, _, devices) in self._groups.items()]

    def groups(self) -> list[Group]:
        """Return the elements by kind and number of terminals."""
        return [
            Group(kind, names, np.array(indices, int).reshape(len(names), terminals).T, devices)
            for (kind, terminals), (names, indices, devices) in self._groups.items()
        ]

    def elements(self) -> Iterator[tuple[str, tuple[str, ...], Device]]:
        """Yield the arguments of `add` for each element."""
        nodes = [*self.nodes, '0']
        for group in self.groups():
            for name, indices, device in zip(group.names, group.nodes.T.tolist(), group.devices, strict=True):
                yield name, tuple(nodes[i] for i in indices), device


def flat_name(name: str, known: Container[str]) -> str:
    """Our name, among those `known`, for what other simulators call `x1:r1` or `r.x1.r1`."""
    if name in known:
        return name
    dotted = name.replace(':', '.')
    return next((other for other in (dotted, re.sub(r'^[a-z]\.(?=x)', '', dotted)) if other in known), name)


def _empty() -> tuple[list[str], array, list[Device]]:
    return [], array('q'), []
