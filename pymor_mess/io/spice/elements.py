"""Element cards: finding the kind of device that reads one."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value
from pymor_mess.devices.builtin import load_builtin_devices
from pymor_mess.devices.cards.element import ElementCard, card_fields
from pymor_mess.devices.cards.fields import leading_names, take_names
from pymor_mess.devices.cards.model import DeviceModel
from pymor_mess.devices.device import Device, describe_counts
from pymor_mess.devices.registry import devices_with_letter, kind_of
from pymor_mess.io.spice.expression_parser import parse_expression
from pymor_mess.io.spice.models import find_model
from pymor_mess.io.spice.scopes import Scope
from pymor_mess.io.spice.waveforms import time_span

_NUMBER = re.compile(r'[\d.]+(?:e[-+]?\d+)?')
#: What SPICE's letters stand for, to name them where no kind is registered.
_UNSUPPORTED = {
    'a': "XSPICE code models, and LTspice's special functions",
    'o': 'lossy lines, LTRA',
    'p': "coupled lossy lines, CPL, and Xyce's ports",
    'u': 'lossy RC lines, URC, and digital devices',
    'y': "lossy lines, TXL, and Xyce's own devices",
}


class Element(NamedTuple):
    name: str
    nodes: list[str]
    device: Device


class ElementReader:
    """Reads the element cards of one scope, and is the `CardScope` that their kinds see."""

    def __init__(self, scope: Scope) -> None:
        load_builtin_devices()
        self._scope = scope
        self.time_span = time_span(scope.deck.transient)

    def read(self, text: str) -> tuple[list[Element], bool]:
        """The elements of a card in lower case, and whether cards with another name and nodes may share its device."""
        classes = devices_with_letter(text[0])
        if not classes:
            raise _unknown_letter(text[0])
        (name,), rest = take_names(text, 1, "the element's name")
        card = ElementCard(name, rest, self)
        device = self._choose(classes, card).read_card(card)
        name, nodes = card.finished()
        if len(nodes) not in device.terminals:
            raise InputError(f'expected {describe_counts(device.terminals)} nodes, found {len(nodes)}')
        parts = [Element(name, nodes, cast(Device, part)) for name, nodes, part in card.parts]
        return [Element(name, nodes, device), *parts], card.is_shareable and not parts

    def _choose(self, classes: Sequence[type[Device]], card: ElementCard) -> type[Device]:
        """The kind that recognises the card's form, else that of the model it names, else the letter's ordinary one."""
        for cls in classes:
            if kind_of(cls).variant and cls.recognises(card):
                return cls
        ordinary = ordinary_device(card.letter)
        modelled = tuple(cls for cls in classes if kind_of(cls).needs_model)
        if not modelled:
            if ordinary is None:
                raise InputError(f'this form of {card.letter.upper()} element is not supported')
            return ordinary

        names = leading_names(card.text)
        places = _model_places(modelled, len(names))
        position = next((place for place in reversed(places) if self.has_model(names[place])), None)
        if position is None and ordinary is not None:
            return ordinary
        card.model_position = self._likeliest_model(modelled, names, places) if position is None else position
        model = self.model(names[card.model_position])
        for cls in modelled:
            if isinstance(model, kind_of(cls).model or ()):
                if not _may_have_model_at(cls, card.model_position):
                    raise InputError(f'expected {describe_counts(cls.terminals)} nodes and a model')
                return cls
        if ordinary is None:
            raise InputError(f'the model {names[card.model_position]} is for another kind of element')
        return ordinary

    def _likeliest_model(self, classes: Sequence[type[Device]], names: list[str], places: list[int]) -> int:
        """Where a faulty card means its model, so that the error names the cause."""
        flags = {name for cls in classes for name, field in card_fields(cls).items() if field.default is False}
        words = [place for place, name in enumerate(names) if name not in flags and not _NUMBER.fullmatch(name)]
        if words and self.has_model(names[words[-1]]):
            return words[-1]
        if not places:
            raise InputError(f'expected {describe_counts(classes[0].terminals)} nodes and a model')
        return max(set(places).intersection(words), default=places[0])

    def value(self, text: str) -> Value:
        return self._scope.value(text)

    def expression(self, text: str, known: Mapping[str, Value]) -> Value:
        return parse_expression(text, self._scope, **known)

    def model(self, name: str) -> DeviceModel:
        return find_model(self._scope, name)

    def has_model(self, name: str) -> bool:
        return self._scope.owner_of_model(name) is not None

    def has_parameter(self, name: str) -> bool:
        return name in self._scope.deck.parameter_names

    def remark(self, text: str) -> None:
        self._scope.remark(text)


def ordinary_device(letter: str) -> type[Device] | None:
    """The kind for the cards of a letter that have no special form and need no model."""
    for cls in devices_with_letter(letter):
        kind = kind_of(cls)
        if not kind.variant and not kind.needs_model:
            return cls
    return None


def _model_places(classes: Sequence[type[Device]], count: int) -> list[int]:
    """Which of the `count` names after an element's own may be its model."""
    places = {nodes + len(kind_of(cls).references) for cls in classes for nodes in cls.terminals[:count]}
    return sorted(place for place in places if place < count)


def _may_have_model_at(cls: type[Device], place: int) -> bool:
    return place - len(kind_of(cls).references) in cls.terminals


def _unknown_letter(letter: str) -> InputError:
    if letter == '.':
        return InputError('this card is not supported')
    if letter in _UNSUPPORTED:
        return InputError(f'{letter.upper()} elements ({_UNSUPPORTED[letter]}) are not supported')
    return InputError('this is not an element, a dot card or a comment')
