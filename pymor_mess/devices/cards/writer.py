"""The parts of an element's card, as a kind of device writes them."""

from collections.abc import Callable, Mapping

from pymor_mess.core.expressions import Value
from pymor_mess.devices.cards.element import card_fields
from pymor_mess.devices.cards.expression_writer import format_value
from pymor_mess.devices.cards.model import DeviceModel
from pymor_mess.devices.cards.parameters import changed_values


class CardWriter:
    """Spells the parts of a card for `Device.write_card`. `write_netlist` makes it.

    Parameters
    ----------
    name_model
        Gives a model its name in the netlist, and sees that its `.model` card is written.
    scale
        The netlist's `.option scale`, kept as an attribute.
    """

    def __init__(self, name_model: Callable[[DeviceModel], str], scale: Value = 1.0) -> None:
        self.scale = scale
        self._name_model = name_model

    def value(self, value: Value) -> str:
        """Spell a value.

        Parameters
        ----------
        value
            A number or an expression.

        Returns
        -------
        The number with all its digits, or the expression in braces.
        """
        return format_value(value)

    def model(self, model: DeviceModel) -> str:
        """Have a model's card written, once for all its elements.

        Parameters
        ----------
        model
            The model.

        Returns
        -------
        Its name in the netlist.
        """
        return self._name_model(model)

    def parameters(self, device: object) -> list[str]:
        """Spell the fields that `register_device` leaves to flags and `NAME=VALUE` pairs.

        Parameters
        ----------
        device
            A device of a registered kind.

        Returns
        -------
        A word for each such field that differs from its default.
        """
        values = changed_values(device, card_fields(type(device)))
        flags = [name for name, value in values.items() if value is True]
        return flags + format_assignments({name: value for name, value in values.items() if name not in flags})


def format_assignments(values: Mapping[str, Value | str | tuple[Value, ...]]) -> list[str]:
    """A word `name=value` for each of the `values`."""
    return [f'{name}={_format(value)}' for name, value in values.items()]


def _format(value: Value | str | tuple[Value, ...]) -> str:
    if isinstance(value, tuple):
        return ','.join(map(format_value, value))
    return value if isinstance(value, str) else format_value(value)
