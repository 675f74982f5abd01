"""The parasitic network of one cell, read from its cards."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from pymor_mess.io.spice.extracted.device_cards import DeviceCard, TerminalLoad, bare_number, parasitic_value
from pymor_mess.io.spice.extracted.outline import Cell, Outline, Place, words_in
from pymor_mess.reductors.parasitics.network import OUTSIDE, Loads, RCNetwork, branch_matrix
from pymor_mess.reductors.parasitics.probes import UNKNOWN_CAPACITANCE, UNKNOWN_CONDUCTANCE

_NOT_IN_A_NAME = frozenset('(),={}\'"')
#: A further node of a net, as Magic and the writers of DSPF name it: `out.t3`, `out.n7`, `out:12`.
_PART_OF_NET = re.compile(r'(.+)(?:\.[nt]|[:#])\d+')


@dataclass
class Parasitics:
    """The resistors or the capacitors. One that comes from a net's own subcircuit has no place."""

    places: list[Place | None] = field(default_factory=list)
    nodes: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)

    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The first nodes, the second nodes and the values."""
        first, second = np.array(self.nodes, int).reshape(-1, 2).T
        return first, second, np.array(self.values, float)


class CellNetwork:
    """The cards of a cell, sorted into parasitics, devices and the rest.

    `nodes` has their names as they are first spelled. `devices` has the place and the nodes of each device whose nodes
    may be renamed, and `nets` the place and the definition of each instance of a net that was put in its place.
    """

    def __init__(self, cell: Cell, reader: 'NetworkReader') -> None:
        self.cell = cell
        self.nodes: list[str] = []
        self.resistors = Parasitics()
        self.capacitors = Parasitics()
        self.devices: list[tuple[Place, list[int]]] = []
        self.nets: list[tuple[Place, Cell]] = []
        self.last_parasitic: Place | None = None
        self._reader = reader
        self._numbers: dict[str, int] = {}
        self._loads: list[tuple[int, int, float, float]] = []
        self._named: set[str] = set()
        self._driven: list[str] = []

        self.pins = [self._node(pin) for pin in cell.pins]
        self._read_elements()
        self.network = self._network()

    def lacks_pins(self) -> bool:
        """Whether this is a top level without sources. Then a bench includes it, and may connect to any node."""
        letters = (source.cards[card][0] for source, card in self.cell.elements + self.cell.optional)
        return self.cell.parent is None and not any(letter in 'vViI' for letter in letters)

    def _read_elements(self) -> None:
        # Any card that is not understood may drive its nodes, and may refer to an element.
        others = list(self.cell.optional)
        others += [(source, card) for source, card in self.cell.elements if source.cards[card][0] not in 'rRcCxXmM']
        for source, card in others:
            text = source.cards[card]
            if text[0] not in 'dDqQjJzZnN':
                self._named.update(words_in(text.lower())[1:])
        for source, card in self.cell.optional:
            self._driven += words_in(source.cards[card].lower())

        instances = []
        for place in self.cell.elements:
            text = place[0].cards[place[1]]
            if text[0] in 'rRcC' and self._add_parasitic(place, text):
                continue
            device = DeviceCard.parse(text)
            if device is None or _is_short(device):
                self._driven += words_in(text.lower())[1:]
            elif self._reader.net_of(device, self.cell) and not self._is_named(text.split(None, 1)[0]):
                instances.append((place, device, [self._node(node) for node in device.nodes]))
            else:
                self._add_device(place, device)
        for place, device, nodes in instances:  # last, so that their inner nodes take names that are free
            self._add_net(place, device, nodes)

    def _add_parasitic(self, place: Place, text: str) -> bool:
        """Return whether the card is one: two nodes and a bare number, and nothing refers to it."""
        words = text.split(None, 3)
        if len(words) != 4 or self._is_named(words[0]) or not _NOT_IN_A_NAME.isdisjoint(words[1] + words[2]):
            return False
        letter = text[0].lower()
        value = parasitic_value(letter, words[3].lower())
        if value is None or (letter == 'r' and value <= 0):
            return False
        parasitics = self.resistors if letter == 'r' else self.capacitors
        parasitics.places.append(place)
        parasitics.nodes += self._node(words[1]), self._node(words[2])
        parasitics.values.append(value)
        self.last_parasitic = place
        return True

    def _add_device(self, place: Place, device: DeviceCard) -> None:
        nodes = [self._node(node) for node in device.nodes]
        self.devices.append((place, nodes))
        self._named.update(device.rest[:-1])  # it may have more terminals than are usual for its letter
        for node, load in zip(nodes, self._reader.loads(device, self.cell), strict=True):
            opposite = OUTSIDE if load.opposite is None else nodes[load.opposite]
            self._loads.append((node, opposite, load.conductance, load.capacitance))

    def _add_net(self, place: Place, device: DeviceCard, connected: list[int]) -> None:
        net = self._reader.net_of(device, self.cell)
        assert net is not None
        instance = place[0].cards[place[1]].split(None, 1)[0]
        prefix = ''.join(letter if letter.isalnum() else '_' for letter in instance[1:]).strip('_')
        outer = dict(zip(net.pins, connected, strict=True))
        for node, name in enumerate(net.nodes):
            if node not in outer:
                outer[node] = self._node(name if self._reader.is_global(name) else self._free_name(f'{prefix}_{name}'))
        for ours, theirs in (self.resistors, net.resistors), (self.capacitors, net.capacitors):
            ours.places += [None] * len(theirs.places)
            ours.nodes += [outer[node] for node in theirs.nodes]
            ours.values += theirs.values
        self.nets.append((place, net.cell))
        self.last_parasitic = self.last_parasitic or place

    def _network(self) -> RCNetwork:
        size = len(self.nodes)
        shared = [node for name, node in self._numbers.items() if self._reader.is_global(name)]
        driven = [self._numbers[name] for name in self._driven if name in self._numbers]
        guessed = self._own_names_of_nets() if self.lacks_pins() else []
        pins = np.array(list(dict.fromkeys([*shared, *self.pins, *driven, *guessed])), int)
        fixed = np.array([self._is_named(name) for name in self._numbers], bool)

        # A node that is only looked at gets a load too, so that its net has a voltage in every probe.
        watched = np.setdiff1d(np.flatnonzero(fixed), pins).tolist()
        loads = self._loads + [(node, OUTSIDE, 0.0, UNKNOWN_CAPACITANCE) for node in watched]
        nodes, opposite, conductances, capacitances = np.array(loads, float).reshape(-1, 4).T
        fixed[pins] = True

        first, second, resistances = self.resistors.arrays()
        return RCNetwork(
            branch_matrix(first, second, 1 / resistances, size),
            branch_matrix(*self.capacitors.arrays(), size),
            pins,
            fixed,
            Loads(nodes.astype(int), opposite.astype(int), conductances, capacitances),
        )

    def _own_names_of_nets(self) -> list[int]:
        """The nodes after which others are named. An extractor leaves a net's own name at its label."""
        stems = (match[1] for match in map(_PART_OF_NET.fullmatch, self._numbers) if match)
        return [self._numbers[stem] for stem in stems if stem in self._numbers]

    def _node(self, name: str) -> int:
        number = self._numbers.setdefault(name.lower(), len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(name)
        return number

    def _free_name(self, name: str) -> str:
        while name.lower() in self._numbers or self._is_named(name):
            name += '_'
        return name

    def _is_named(self, name: str) -> bool:
        name = name.lower()
        return name in self._named or name in self._reader.outline.mentioned


class NetworkReader:
    """Reads each cell of an outline once."""

    def __init__(self, outline: Outline) -> None:
        self.outline = outline
        self._networks: dict[Cell, CellNetwork | None] = {}
        self._pin_loads = cache(self._loads_of_pins)

    def network(self, cell: Cell) -> CellNetwork:
        if cell not in self._networks:
            self._networks[cell] = None
            self._networks[cell] = CellNetwork(cell, self)
        network = self._networks[cell]
        if network is None:
            source, card = cell.frame[0]
            raise source.error(card, f'the subcircuit {cell.name} contains itself')
        return network

    def is_global(self, node: str) -> bool:
        return node.lower() in self.outline.global_nodes or node.endswith('!')

    def net_of(self, device: DeviceCard, cell: Cell) -> CellNetwork | None:
        """The definition, if this is an instance of one net's parasitics: Calibre calls those `PM_CELL%NET`."""
        if device.letter != 'x' or device.parameters or not is_net_name(device.model):
            return None
        definition = cell.subcircuit(device.model)
        if definition is None or definition.has_settings or definition.optional or definition.unread:
            return None
        net = self.network(definition)
        only_parasitics = len(net.resistors.values) + len(net.capacitors.values) == len(definition.elements)
        fits = len(set(net.pins)) == len(net.pins) == len(device.nodes)
        return net if only_parasitics and fits and not net.nets else None

    def loads(self, device: DeviceCard, cell: Cell) -> list[TerminalLoad]:
        """An instance of a block that the netlist defines draws what all the devices on the nets of its pins do."""
        block = cell.subcircuit(device.model) if device.letter == 'x' else None
        if block is None or block.has_settings or len(block.pins) != len(device.nodes) or device.is_mosfet():
            return device.loads()
        copies = device.copies()
        return [TerminalLoad(None, copies * g, copies * c) for g, c in self._pin_loads(block)]

    def _loads_of_pins(self, cell: Cell) -> list[tuple[float, float]]:
        block = self.network(cell)
        network = block.network
        nets = network.nets()
        loaded = nets[network.loads.nodes]
        conductances = np.bincount(loaded, network.loads.conductances, len(nets))
        capacitances = np.bincount(loaded, network.loads.capacitances, len(nets))
        capacitances = capacitances + np.bincount(nets, network.capacitances.sum(axis=1), len(nets))
        pins_on = Counter(nets[network.pins].tolist())
        loads = []
        for pin in block.pins:
            passes_through = pins_on[nets[pin]] > 1
            conductance = conductances[nets[pin]] + passes_through * UNKNOWN_CONDUCTANCE
            loads.append((conductance, capacitances[nets[pin]] or UNKNOWN_CAPACITANCE))
        return loads


def is_net_name(name: str) -> bool:
    return name.lower().startswith('pm_') or '%' in name


def _is_short(device: DeviceCard) -> bool:
    """A resistor of zero ohms, or less, passes any current, as a source does."""
    value = bare_number(device.model) if device.letter == 'r' else None
    return value is not None and value <= 0
