"""The card of one element, as a kind of device reads it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import Field, replace
from typing import NamedTuple, Protocol, TypeVar

from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value
from pymor_mess.devices.cards import fields
from pymor_mess.devices.cards.model import DeviceModel
from pymor_mess.devices.cards.parameters import IGNORED_PARAMETERS, card_name, check_complete, named_fields
from pymor_mess.devices.registry import kind_of

AnyDevice = TypeVar('AnyDevice')


class TimeSpan(NamedTuple):
    """The step and the end of a netlist's transient, from which waveforms take their defaults."""

    step: Value
    stop: Value


class CardScope(Protocol):
    """What the names on a card mean where it stands. `ElementCard` describes the methods."""

    time_span: TimeSpan | None

    def value(self, text: str) -> Value: ...

    def expression(self, text: str, known: Mapping[str, Value]) -> Value: ...

    def model(self, name: str) -> DeviceModel: ...

    def has_model(self, name: str) -> bool: ...

    def has_parameter(self, name: str) -> bool: ...

    def remark(self, text: str) -> None: ...


class ElementCard:
    """The card of one element in lower case, which `Device.read_card` takes apart from the left.

    The reader makes it, and gives each `InputError` that arises from it the file, the line and the element's name.

    Parameters
    ----------
    name
        The element's name.
    text
        What follows the name.
    scope
        The parameters, functions and models where the card stands.

    Attributes
    ----------
    letter
        The first letter of the element's name.
    text
        The part of the card that is not yet taken.
    model_position
        For a kind that needs a model, the number of names between the element's and the model's.
    """

    def __init__(self, name: str, text: str, scope: CardScope) -> None:
        self.letter = name[0]
        self.text = text
        self.scope = scope
        self.model_position = 0
        #: Whether the device may serve every card that differs only in its name and nodes.
        self.is_shareable = True
        #: The name, nodes and device of each further element that the card stands for.
        self.parts: list[tuple[str, list[str], object]] = []
        self._name = name
        self._nodes: list[str] = []

    @property
    def name(self) -> str:
        """The element's name."""
        self.is_shareable = False
        return self._name

    @property
    def nodes(self) -> list[str]:
        """The element's nodes so far."""
        self.is_shareable = False
        return self._nodes

    def take_nodes(self, count: int) -> None:
        """Connect the element's next terminals to the nodes that come next.

        Parameters
        ----------
        count
            The number of nodes. Fewer raise `InputError`.
        """
        self.connect(self.take_names(count, 'nodes'))

    def connect(self, nodes: Sequence[str]) -> None:
        """Connect the element's next terminals.

        Parameters
        ----------
        nodes
            The nodes' names.
        """
        self._nodes.extend(nodes)

    def take_names(self, count: int, what: str = 'names') -> list[str]:
        """Take the names that come next.

        Parameters
        ----------
        count
            Their number. Fewer raise `InputError`.
        what
            What that error calls them.

        Returns
        -------
        The names.
        """
        names, self.text = fields.take_names(self.text, count, what)
        return names

    def take_rest(self) -> tuple[str, dict[str, str]]:
        """Take all that is left.

        Returns
        -------
        The text before the first `NAME=VALUE`, and the text of each such value by its name.
        """
        text, self.text = self.text, ''
        return fields.split_assignments(text)

    def value(self, text: str) -> Value:
        """Read a value.

        Parameters
        ----------
        text
            A number like `4k7`, or an expression of parameters. Anything else raises `InputError`.

        Returns
        -------
        A float, or an expression on which arithmetic works.
        """
        return self.scope.value(text)

    def values(self, text: str, paired: bool = False) -> list[Value]:
        """Read a list of values.

        Parameters
        ----------
        text
            Values between blanks, commas or parentheses. A comma that looks like a decimal one gives a warning.
        paired
            Whether they come in pairs, which may each hold a comma without that warning.

        Returns
        -------
        The values, each as from `value`.
        """
        return [self.value(word) for word in fields.split_values(text, self.remark, paired)]

    def expression(self, text: str, **known: Value) -> Value:
        """Read an expression that may also hold `v(node)`, `i(element)` and `time`.

        Parameters
        ----------
        text
            The expression. A fault in it raises `InputError`.
        known
            Further names that it may use.

        Returns
        -------
        A float or an expression.
        """
        return self.scope.expression(text, known)

    def model(self, name: str) -> DeviceModel:
        """Find a model.

        Parameters
        ----------
        name
            Its name. One that is not defined or not supported raises `InputError`.

        Returns
        -------
        The model of the nearest `.model` card of that name.
        """
        return self.scope.model(name)

    def remark(self, text: str) -> None:
        """Add to the netlist's one `NetlistWarning`.

        Parameters
        ----------
        text
            What other simulators read in another way.
        """
        self.scope.remark(text)

    def build(self, cls: type[AnyDevice], **given: object) -> AnyDevice:
        """Take the values, flags and `NAME=VALUE` pairs that are left, as `register_device` declares them.

        Parameters
        ----------
        cls
            The kind of device.
        given
            The fields that are known already.

        Returns
        -------
        The device.

        Raises
        ------
        InputError
            For a parameter that is unknown or missing, or a value too many.
        """
        kind = kind_of(cls)
        by_name = {name: field for name, field in card_fields(cls, with_value=True).items() if field.name not in given}
        flags = {name: '1' for name, field in by_name.items() if field.default is False and self.take_flag(name)}
        head, assignments = self.take_rest()
        words = fields.split_values(head, self.remark) if head else []
        places = [card_name(name) for name in (kind.value, *kind.positional) if name and name not in given]
        if len(words) > len(places):
            where = 'after the model' if kind.needs_model else 'after the nodes'
            raise InputError(f'cannot read {fields.shortened(" ".join(words))} {where}')
        texts = dict(zip(places, words, strict=False)) | assignments | flags
        given |= self._read_fields(cls, by_name, texts)
        check_complete(cls, given)
        return cls(**given)

    def assigned(self, device: AnyDevice, assignments: Mapping[str, str]) -> AnyDevice:
        """Apply `NAME=VALUE` pairs to a device.

        Parameters
        ----------
        device
            A device of any registered kind.
        assignments
            The text of each value by its name, as from `take_rest`. An unknown name raises `InputError`.

        Returns
        -------
        The device with these values.
        """
        if not assignments:
            return device
        cls = type(device)
        return replace(device, **self._read_fields(cls, card_fields(cls), assignments))  # type: ignore[type-var]

    def take_flag(self, name: str) -> bool:
        """Take a word like `OFF`, wherever it stands.

        Parameters
        ----------
        name
            The word, in lower case.

        Returns
        -------
        Whether the card had it.
        """
        if name not in self.text:
            return False
        self.text, count = re.subn(rf'(?<![^\s,]){name}(?![^\s,])(?!\s*=)', ' ', self.text)
        return count > 0

    def _read_fields(self, cls: type, by_name: Mapping[str, Field], texts: Mapping[str, str]) -> dict[str, object]:
        """The value of each field that the `texts` set."""
        aliases = kind_of(cls).aliases
        found: dict[str, object] = {}
        for key, text in texts.items():
            name = aliases.get(key, key)
            if isinstance(name, tuple):
                values = self._one_or_more(text)
                if len(values) > len(name):
                    raise InputError(f'{key.upper()} takes at most {len(name)} values, got {len(values)}')
                found.update((by_name[part].name, value) for part, value in zip(name, values, strict=False))
            elif name in by_name:
                found[by_name[name].name] = self._read_field(by_name[name], text)
            elif name not in IGNORED_PARAMETERS:
                raise InputError(f'the parameter {key.upper()} of a {cls.__name__} is not supported')
        return found

    def _read_field(self, field: Field, text: str) -> object:
        if isinstance(field.default, tuple):
            return tuple(self._one_or_more(text))
        if isinstance(field.default, bool):
            return self.value(text) != 0
        return self.value(text)

    def _one_or_more(self, text: str) -> list[Value]:
        if len(fields.split_words(text)) <= 1:
            return [self.value(text)]
        return self.values(text, paired=text == '0,0')  # PSpice writes TC=0,0 on each resistor

    def finished(self) -> tuple[str, list[str]]:
        """For the reader: the element's name and nodes. Refuses a card of which a part was not taken."""
        if self.text:
            raise InputError(f'cannot read {fields.shortened(self.text)}')
        return self._name, self._nodes


def card_fields(cls: type, with_value: bool = False) -> dict[str, Field]:
    """The fields of a kind of device that its cards give as `NAME=VALUE`, by those names."""
    kind = kind_of(cls)
    model = () if kind.model is None else ('model',)
    value = () if with_value else (kind.value,)
    return named_fields(cls, (*model, *value, *kind.references, *kind.expressions))
