"""The base of all kinds of device."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np

from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value
from pymor_mess.devices.cards.element import ElementCard
from pymor_mess.devices.cards.writer import CardWriter
from pymor_mess.devices.registry import kind_of
from pymor_mess.devices.stamping.assembler import Assembler
from pymor_mess.devices.stamping.groups import Group


class Device:
    """Base of the kinds of device. An instance is an immutable set of values that any number of elements may share.

    A kind is a frozen dataclass with a `stamp`, which is all that `Circuit.add` needs. `register_device` gives it a
    card in netlists, and says what its fields mean. The other methods have defaults that follow from that.

    Attributes
    ----------
    terminals
        The numbers of nodes that an element may have: a tuple, or a range.
    dc_paths
        The pairs of terminals that conduct at DC. A pair does not count for an element that lacks one of them.
    fixes_voltage
        Whether the element sets the voltage between its first two terminals, and so has its current as an unknown.
    may_conduct
        Whether the first two terminals may conduct at DC, depending on what controls the element.
    """

    terminals: ClassVar[Sequence[int]] = (2,)
    dc_paths: ClassVar[tuple[tuple[int, int], ...]] = ((0, 1),)
    fixes_voltage: ClassVar[bool] = False
    may_conduct: ClassVar[bool] = False

    @classmethod
    def stamp(cls, group: Group, mna: Assembler) -> None:
        """Add the equations of elements of this kind. Values that make no sense raise `InputError`.

        Parameters
        ----------
        group
            All the elements of this kind that have one number of nodes.
        mna
            What collects the circuit's equations.
        """
        raise NotImplementedError

    @classmethod
    def recognises(cls, card: ElementCard) -> bool:
        """Decide whether a card has the special form of this kind. Only a `variant` is asked.

        Parameters
        ----------
        card
            A card with the kind's letter, whose `text` starts with the nodes. Nothing may be taken from it.

        Returns
        -------
        Whether `read_card` is to be called.
        """
        return False

    @classmethod
    def read_card(cls, card: ElementCard) -> 'Device':
        """Read an element's card. By default it is `name nodes [elements] [model] [values] [flags] [NAME=VALUE ...]`.

        Parameters
        ----------
        card
            The card after the element's name. All of it must be taken.

        Returns
        -------
        The element's device, which may be of another kind.

        Raises
        ------
        InputError
            For a card that is not valid.
        """
        kind = kind_of(cls)
        card.take_nodes(card.model_position - len(kind.references) if kind.needs_model else cls.terminals[0])
        given: dict[str, object] = {}
        for field in kind.references:
            (given[field],) = card.take_names(1, "an element's name after the nodes")
        if kind.needs_model or (kind.model is not None and card.scope.has_model(_first_word(card.text))):
            (name,) = card.take_names(1, 'a model')
            given['model'] = card.model(name)
            if kind.model is None or not isinstance(given['model'], kind.model):
                raise InputError(f'the model {name} is for another kind of element')
        return card.build(cls, **given)

    def write_card(self, writer: CardWriter) -> list[str]:
        """Describe the device for a netlist, so that `read_card` gives it back.

        Parameters
        ----------
        writer
            Spells values and names models.

        Returns
        -------
        The words that follow the element's nodes.

        Raises
        ------
        InputError
            If no card can describe the device.
        """
        kind = kind_of(type(self))
        words = self.named_elements(kind.references)
        model = kind.model_of(self)
        if model is not None:
            words.append(writer.model(model))
        if kind.value and getattr(self, kind.value) is not None:
            words.append(writer.value(getattr(self, kind.value)))
        return words + writer.parameters(self)

    # What follows is for the package itself, and not part of the public interface.

    #: Whether the terminals that an element lacks are ground, so that the `dc_paths` to them leak.
    grounds_missing_terminals: ClassVar[bool] = False

    @classmethod
    def from_number(cls, value: float) -> Self | None:
        """Take a shortcut past `read_card`, for a kind of which netlists hold millions.

        Parameters
        ----------
        value
            The number on a card that has two nodes and nothing else.

        Returns
        -------
        The device, or `None` for a kind without a shortcut.
        """
        return None

    @classmethod
    def own_currents(cls, group: Group, mna: Assembler) -> np.ndarray:
        """Find the elements that need no ammeter when their current is probed or sensed.

        Parameters
        ----------
        group, mna
            As for `stamp`.

        Returns
        -------
        For each element, whether `stamp` adds the unknown `i(name)`.
        """
        return np.full(len(group), cls.fixes_voltage)

    @classmethod
    def own_dc_paths(cls, group: Group) -> np.ndarray:
        """Find the paths at DC that differ from device to device, which `dc_paths` cannot name.

        Parameters
        ----------
        group
            The elements.

        Returns
        -------
        Pairs of nodes, with shape (2, count).
        """
        return np.zeros((2, 0), int)

    @classmethod
    def effective_values(cls, group: Group, mna: Assembler) -> np.ndarray:
        """Compute the values by which a `passive` kind is judged.

        Parameters
        ----------
        group, mna
            As for `stamp`.

        Returns
        -------
        The `value` of each element, with all that scales it.
        """
        field = kind_of(cls).value
        return mna.values(group, field) if field else np.ones(len(group))

    @classmethod
    def initial_values(cls, group: Group, mna: Assembler) -> np.ndarray:
        """Read the initial conditions of a `passive` kind.

        Parameters
        ----------
        group, mna
            As for `stamp`.

        Returns
        -------
        The voltage or current that each element has when a run skips the operating point.
        """
        return np.zeros(len(group))

    def named_elements(self, fields: Sequence[str]) -> list[str]:
        """List other elements that the device names.

        Parameters
        ----------
        fields
            Fields that each hold a name or a tuple of names.

        Returns
        -------
        The names, in lower case.
        """
        held = [getattr(self, field) for field in fields]
        return [name.lower() for names in held for name in ((names,) if isinstance(names, str) else names)]

    def exchanged_value(self, value: Value) -> tuple[Value, Self] | None:
        """Exchange the value that the element's name stands for.

        Parameters
        ----------
        value
            The new value.

        Returns
        -------
        The old value and the new device, or `None` if the device has no single value.
        """
        field = kind_of(type(self)).value
        if not field or getattr(self, field) is None:
            return None
        return getattr(self, field), replace(self, **{field: value})  # type: ignore[type-var]

    def in_parallel(self, factor: Value) -> Self:
        """Apply the `M` of a subcircuit. A kind that cannot raises `InputError`.

        Parameters
        ----------
        factor
            The number of copies.

        Returns
        -------
        That many such devices in parallel. One that sets a voltage stays as it is.
        """
        kind = kind_of(type(self))
        if kind.multiplier:
            count = getattr(self, kind.multiplier)
            return replace(self, **{kind.multiplier: factor if count == 1 else count * factor})  # type: ignore[type-var]
        if self.fixes_voltage and kind.role != 'inductor':
            return self
        raise InputError(f'a {type(self).__name__} has no multiplier, so its subcircuit cannot have M')


def _first_word(text: str) -> str:
    return text.split(None, 1)[0] if text else ''


def describe_counts(counts: Sequence[int]) -> str:
    """Numbers of nodes, for a message."""
    return ' or '.join(map(str, counts)) if len(counts) <= 3 else f'{counts[0]} to {counts[-1]}'
