"""The elements and instances of one scope, parsed once however often the scope is used."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

from pymor_mess.circuits.values import expressions_in
from pymor_mess.core.errors import InputError, NetlistError
from pymor_mess.core.expressions import Value
from pymor_mess.devices.groups import Device
from pymor_mess.devices.passive import Capacitor, Inductor, Resistor
from pymor_mess.io.spice.elements import Element, parse_element
from pymor_mess.io.spice.fields import all_names, shortened, split_assignments
from pymor_mess.io.spice.numbers import number_or_none
from pymor_mess.io.spice.scopes import PARAMS_MARK, Scope

_PASSIVE: dict[str, Any] = {'r': Resistor, 'c': Capacitor, 'l': Inductor}
_USUAL_TERMINALS = dict.fromkeys('rclvid', 2) | {'q': 3} | dict.fromkeys('meg', 4)
_PUNCTUATION = re.compile(r"""[(),={}'"]""")


class Instance(NamedTuple):
    """An X card."""

    place: int
    name: str
    nodes: list[str]
    scope: Scope
    parameters: tuple[tuple[str, Value], ...]


@dataclass(eq=False)
class Columns:
    """The elements of one kind. `nodes` lists those of one element after the other, as indices into the body's."""

    names: list[str] = field(default_factory=list)
    nodes: list[int] = field(default_factory=list)
    devices: list[Device] = field(default_factory=list)
    places: list[int] = field(default_factory=list)


class Body:
    """`nodes` numbers those that elements touch. `symbolic` has the ids of the devices that hold an expression."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self._read(careful=False)
        names = chain(self.nodes, *(columns.names for columns in self.groups.values()))
        if _PUNCTUATION.search(''.join(names)):  # rare, and far cheaper to find here than on each card
            self._read(careful=True)
        self._check_instance_names()

    def __len__(self) -> int:
        return sum(len(columns.names) for columns in self.groups.values())

    def _read(self, careful: bool) -> None:
        """The loop over millions of cards. Those that differ only in their name and nodes share one device."""
        self.nodes: dict[str, int] = {}
        self.groups: dict[tuple[type[Device], int], Columns] = {}
        self.instances: list[Instance] = []
        self.symbolic: set[int] = set()
        nodes, number = self.nodes, self.nodes.setdefault
        by_letter: dict[str, tuple[int, dict[str, tuple[Columns, Device]]]] = {
            letter: (terminals + 1, {}) for letter, terminals in _USUAL_TERMINALS.items()
        }
        for place, text in self.scope.elements:
            text = text.lower()
            if (entry := by_letter.get(text[0])) is None:
                self._parse(place, text, None)
                continue
            last, known = entry
            words = text.split(None, last)
            if len(words) <= last or (careful and _PUNCTUATION.search(''.join(words[:last]))):
                self._parse(place, text, None)
                continue
            if (found := known.get(words[last])) is None:
                if (found := self._parse(place, text, words)) is None:
                    continue
                known[words[last]] = found
            columns, device = found
            columns.names.append(words[0])
            columns.nodes.append(number(words[1], len(nodes)))
            columns.nodes.append(number(words[2], len(nodes)))
            if last > 3:
                for node in words[3:last]:
                    columns.nodes.append(number(node, len(nodes)))
            columns.devices.append(device)
            columns.places.append(place)

    def _parse(self, place: int, text: str, words: list[str] | None) -> tuple[Columns, Device] | None:
        """Add a card, or return its device if other cards with the same last of the `words` can share it."""
        letter, deck = text[0], self.scope.deck
        try:
            if words and letter in _PASSIVE and (value := number_or_none(words[3])) is not None:
                kind = _PASSIVE[letter]
                device = object.__new__(kind)  # five times as fast as kind(value); the class holds the defaults
                object.__setattr__(device, kind.quantity, value)
                return self._columns(kind, 2), device
            deck.place = place
            if letter == 'x':
                self.instances.append(self._instance(place, text))
                return None
            elements = parse_element(text, self.scope)
        except NetlistError:
            raise
        except InputError as error:
            name = text.split(None, 1)[0]
            raise deck.places.error(place, f'{name if len(name) < 60 else shortened(name)}: {error}') from None
        self.symbolic.update(id(device) for _, _, device in elements if any(expressions_in(device)))
        _, nodes, device = elements[0]
        own = len(elements) > 1 or hasattr(device, 'expression')  # these may hold the card's name or nodes
        if words and not own and nodes == words[1:-1]:
            return self._columns(type(device), len(nodes)), device
        self._add(place, elements)
        return None

    def _add(self, place: int, elements: list[Element]) -> None:
        for name, nodes, device in elements:
            columns = self._columns(type(device), len(nodes))
            columns.names.append(name)
            columns.nodes += [self.nodes.setdefault(node, len(self.nodes)) for node in nodes]
            columns.devices.append(device)
            columns.places.append(place)

    def _columns(self, kind: type[Device], terminals: int) -> Columns:
        if (columns := self.groups.get((kind, terminals))) is None:
            columns = self.groups[kind, terminals] = Columns()
        return columns

    def _instance(self, place: int, text: str) -> Instance:
        head, assignments = split_assignments(PARAMS_MARK.sub(' ', text) if ':' in text else text)
        names = all_names(head)
        if len(names) < 2:
            raise InputError('expected nodes and a subcircuit')
        scope, nodes = self.scope.subcircuit(names[-1]), names[1:-1]
        if len(nodes) != len(scope.pins):
            raise InputError(f'the subcircuit {scope.name} has {len(scope.pins)} pins, but {len(nodes)} are connected')
        parameters = []
        for name, value in assignments.items():
            if name == 'm' or name in scope.parameters:
                parameters.append((name, self.scope.value(value)))
            elif name in self.scope.deck.parameter_names:  # simulators disagree on whether this sets it
                raise InputError(f'the subcircuit {scope.name} has no parameter {name}')
            else:
                self.scope.deck.notes.passed_over(f'the parameter {name}, which {scope.name} does not have', place)
        return Instance(place, names[0], nodes, scope, tuple(parameters))

    def _check_instance_names(self) -> None:
        for name, count in Counter(instance.name for instance in self.instances).most_common(1):
            if count > 1:
                place = [instance.place for instance in self.instances if instance.name == name][1]
                raise self.scope.deck.places.error(place, f'there are two elements named {name}')
