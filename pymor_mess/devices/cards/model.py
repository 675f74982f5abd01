"""`.model` cards, and the base of the classes that hold their parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import Field, dataclass, field, replace
from typing import ClassVar, Self, cast

from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value
from pymor_mess.devices.cards.foreign import without_foreign
from pymor_mess.devices.cards.parameters import IGNORED_PARAMETERS, changed_values, check_complete, named_fields


@dataclass(frozen=True)
class ModelCard:
    """A card `.model NAME type (parameters)`. All names are in lower case.

    Parameters
    ----------
    type
        The word after the model's name, such as `'npn'`.
    parameters
        Each value as a number or an expression of the netlist's parameters. A word that is neither stays a text.
    texts
        Each value as the netlist has it.
    load_saved
        Loads a saved model by the name of its file, which is sought beside the netlist.
    """

    type: str
    parameters: Mapping[str, Value | str]
    texts: Mapping[str, str] = field(default_factory=dict)
    load_saved: Callable[[str], object] | None = None

    @property
    def level(self) -> Value | str:
        """The parameter `LEVEL`, by default 1."""
        return self.parameters.get('level', 1.0)


class DeviceModel:
    """Base of the frozen dataclasses that hold the parameters of a `.model` card, a field for each.

    A field has the parameter's name, with an underscore after a keyword of Python, as in `is_`. A model whose
    parameters are not known in advance replaces `from_card` and `to_card`, and keeps them in a tuple of pairs.

    Attributes
    ----------
    card_types
        The types that it reads, each with the fields that the type sets: `{'npn': {'polarity': 1}, ...}`.
    card_levels
        The values of `LEVEL` that mean this model. A card without one has level 1.
    card_aliases
        Further names of parameters, each with the name that it stands for.
    """

    card_types: ClassVar[Mapping[str, Mapping[str, object]]] = {}
    card_levels: ClassVar[tuple[int, ...]] = (1,)
    card_aliases: ClassVar[Mapping[str, str]] = {}

    @classmethod
    def accepts(cls, card: ModelCard) -> bool:
        """Decide whether this class reads a card. By default its type and level do.

        Parameters
        ----------
        card
            Any `.model` card that an element uses.

        Returns
        -------
        Whether `from_card` is to be called.
        """
        return card.type in cls.card_types and card.level in cls.card_levels

    @classmethod
    def from_card(cls, card: ModelCard) -> Self:
        """Read a card. Noise parameters and catalogue data are passed over unless the class has fields for them.

        Parameters
        ----------
        card
            A card that the class `accepts`.

        Returns
        -------
        The model.

        Raises
        ------
        InputError
            For a parameter that is unknown, missing, or not a number.
        """
        fields = {name: cls.field_for(name) for name in card.parameters}
        idle = IGNORED_PARAMETERS | {'level'}
        foreign = [name for name, field in fields.items() if field is None and name not in idle]
        parameters = without_foreign(card.type, card.parameters, foreign)
        unknown = [name.upper() for name in foreign if name in parameters]
        if unknown:
            raise InputError(f'the {card.type.upper()} model parameter {abridged(unknown)} is not supported')
        values = dict(cls.card_types.get(card.type, {}))
        for name, value in parameters.items():
            if (field_name := fields[name]) is None:
                continue
            if isinstance(value, str):
                raise InputError(f'the model parameter {name.upper()} must be a number, got {value!r}')
            values[field_name] = value
        check_complete(cls, values)
        return cls(**values)

    @classmethod
    def from_bins(cls, cards: Sequence[ModelCard]) -> Self:
        """Read the cards `NAME.1`, `NAME.2` and so on as one model, of which `Device.stamp` chooses a bin by geometry.

        Parameters
        ----------
        cards
            The bins in the netlist's order. The class `accepts` each.

        Returns
        -------
        The model.

        Raises
        ------
        InputError
            Unless a subclass replaces this method.
        """
        raise InputError(f'binned {cards[0].type.upper()} models of this level are not supported')

    def to_card(self) -> ModelCard:
        """Describe the model for a netlist.

        Returns
        -------
        A card from which `from_card` gives this model. It has only the parameters that differ from their defaults.

        Raises
        ------
        InputError
            If no type of card describes the model.
        """
        parameters = changed_values(self, self._card_fields())
        if 1 not in self.card_levels:
            parameters = {'level': float(self.card_levels[0])} | parameters
        for name, fixed in self.card_types.items():
            if all(getattr(self, key) == value for key, value in fixed.items()):
                return ModelCard(name, parameters)
        raise InputError(f'a netlist has no type of .model card for this {type(self).__name__}')

    def to_bins(self) -> list[ModelCard]:
        """Describe a binned model for a netlist, in place of `to_card`.

        Returns
        -------
        The cards from which `from_bins` gives this model, or none if it has no bins.
        """
        return []

    @classmethod
    def _levels(cls, card_type: str) -> Sequence[int]:
        """The levels of this type that the class reads, for a message."""
        return cls.card_levels if card_type in cls.card_types else ()

    @classmethod
    def field_for(cls, parameter: str) -> str | None:
        """Find the field that holds a parameter.

        Parameters
        ----------
        parameter
            A name or alias on the card, in lower case.

        Returns
        -------
        The field's name, or `None` if there is none.
        """
        found = cls._card_fields().get(cls.card_aliases.get(parameter, parameter))
        return None if found is None else found.name

    def _exchanged(self, parameter: str, value: Value) -> tuple[Value, Self]:
        """The value of a parameter, and the model with `value` in its place."""
        name = self.field_for(parameter)
        if name is None:
            if parameter in IGNORED_PARAMETERS or parameter == 'level':
                raise InputError('it has no effect')
            raise InputError(f'the model parameter {parameter.upper()} is not supported')
        if getattr(self, name) is None:
            raise InputError('give it a value on the .model card')
        return getattr(self, name), replace(self, **{name: value})  # type: ignore[type-var]

    @classmethod
    def _card_fields(cls) -> dict[str, Field]:
        set_by_type = tuple(name for fixed in cls.card_types.values() for name in fixed)
        return named_fields(cast(type, cls), set_by_type)
