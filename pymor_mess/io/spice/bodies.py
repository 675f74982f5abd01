"""The elements and instances of one scope, parsed once however often the scope is used."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from pymor_mess.circuits.values import expressions_in
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value
from pymor_mess.devices.cards.fields import all_names, shortened, split_assignments
from pymor_mess.devices.device import Device
from pymor_mess.io.spice.elements import Element, ElementReader, ordinary_device
from pymor_mess.io.spice.numbers import number_or_none
from pymor_mess.io.spice.scopes import PARAMS_MARK, Scope

_PUNCTUATION = re.compile(r"""[(),={}'"]""")


class Instance(NamedTuple):
    """An X card."""

    place: int
    name: str
    nodes: list[str]
    scope: Scope
    parameters: tuple[tuple[str, Value], ...]


@dataclass(eq=False)
class ElementColumns:
    """The elements of one kind. `nodes` lists those of one element after the other, as indices into the body's."""

    names: list[str] = field(default_factory=list)
    nodes: list[int] = field(default_factory=list)
    devices: list[Device] = field(default_factory=list)
    places: list[int] = field(default_factory=list)


#: For the cards of one letter and number of nodes, what was made of each text after the nodes.
_Known = dict[str, tuple[ElementColumns, Device]]


class Body:
    """`nodes` numbers those that elements touch. `symbolic` has the ids of the devices that hold an expression."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self._reader = ElementReader(scope)
        self._read(careful=False)
        names = chain(self.nodes, *(columns.names for columns in self.groups.values()))
        if _has_punctuation(names):  # rare, and far cheaper to find here than on each card
            self._read(careful=True)
        self._check_instance_names()

    def __len__(self) -> int:
        return sum(len(columns.names) for columns in self.groups.values())

    def _read(self, careful: bool) -> None:
        """The loop over millions of cards. Those that differ only in their name and nodes share one device."""
        self.nodes: dict[str, int] = {}
        self.groups: dict[tuple[type[Device], int], ElementColumns] = {}
        self.instances: list[Instance] = []
        self.symbolic: set[int] = set()
        self._known: dict[str, dict[int, _Known]] = {}
        # For each letter, as its first card had them: the index of the word after the nodes, the cards that are
        # known with that index, and the kind that a number there may stand for.
        self._usual: dict[str, tuple[int, _Known, type[Device] | None]] = {}
        usual = self._usual
        nodes = self.nodes
        number = nodes.setdefault
        for place, text in self.scope.elements:
            text = text.lower()
            if (entry := usual.get(text[0])) is None:
                self._add_card(place, text)
                continue
            last, known, plain = entry
            words = text.split(None, last)
            if len(words) <= last or (careful and _has_punctuation(words[:last])):
                self._add_card(place, text)
                continue
            if (found := known.get(words[last])) is None:
                if plain is None or (found := self._from_number(plain, words[last])) is None:
                    self._add_card(place, text)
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

    def _from_number(self, kind: type[Device], word: str) -> tuple[ElementColumns, Device] | None:
        if word.endswith('a'):  # ampere or atto: the device knows
            return None
        try:
            value = number_or_none(word)
        except InputError:  # reading the whole card gives the error its place
            return None
        device = None if value is None else kind.from_number(value)
        return None if device is None else (self._columns(kind, 2), device)

    def _add_card(self, place: int, text: str) -> None:
        """Add a card that is not like a known one with its letter's usual number of nodes."""
        for last, known in self._known.get(text[0], {}).items():
            words = text.split(None, last)
            if len(words) > last and words[last] in known and not _has_punctuation(words[:last]):
                self._add(place, Element(words[0], words[1:last], known[words[last]][1]))
                return
        deck = self.scope.deck
        deck.place = place
        if not text.strip(') \t'):  # closes a model whose continuation lines have ended
            return
        try:
            if text[0] == 'x':
                self.instances.append(self._instance(place, text))
                return
            elements, is_shareable = self._reader.read(text)
        except InputError as error:
            name = text.split(None, 1)[0]
            with deck.faults.tolerated(), deck.places.at(place, name if len(name) < 60 else shortened(name)):
                raise error
            return
        for element in elements:
            self._add(place, element)
            if any(expressions_in(element.device)):
                self.symbolic.add(id(element.device))
        if is_shareable:
            self._remember(text, elements[0])

    def _remember(self, text: str, element: Element) -> None:
        """Let later cards share the element's device, if they have the same text after as many nodes."""
        letter = text[0]
        last = len(element.nodes) + 1
        words = text.split(None, last)
        if last < 3 or words[:-1] != [element.name, *element.nodes]:
            return
        known = self._known.setdefault(letter, {}).setdefault(last, {})
        known[words[last]] = self._columns(type(element.device), len(element.nodes)), element.device
        if letter not in self._usual:
            self._usual[letter] = last, known, ordinary_device(letter) if last == 3 else None

    def _add(self, place: int, element: Element) -> None:
        name, nodes, device = element
        columns = self._columns(type(device), len(nodes))
        columns.names.append(name)
        columns.nodes += [self.nodes.setdefault(node, len(self.nodes)) for node in nodes]
        columns.devices.append(device)
        columns.places.append(place)

    def _columns(self, kind: type[Device], terminals: int) -> ElementColumns:
        if (columns := self.groups.get((kind, terminals))) is None:
            columns = self.groups[kind, terminals] = ElementColumns()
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
            elif name in scope.words and not any(name in outer.parameters for outer in scope.outwards()):
                self.scope.deck.undeclared_names.add(name)  # as in LTspice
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


def _has_punctuation(names: Iterable[str]) -> bool:
    """Whether these words of cards, split at blanks, are not simply names of elements and nodes."""
    text = ' '.join(chain([''], names))
    return ' [' in text or _PUNCTUATION.search(text) is not None
