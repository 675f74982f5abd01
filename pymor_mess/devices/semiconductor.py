"""What the diode and the transistors share: their instance fields, and tables of named parameters."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import ClassVar, Self

import numpy as np

from pymor_mess.core.errors import AccuracyWarning, InputError
from pymor_mess.core.expressions import Value
from pymor_mess.devices.cards.foreign import has_extensions
from pymor_mess.devices.cards.model import DeviceModel, ModelCard
from pymor_mess.devices.device import Device
from pymor_mess.devices.stamping.assembler import Assembler, Values
from pymor_mess.devices.stamping.groups import Group, is_nonzero, scaled
from pymor_mess.devices.temperature import modelled_temperatures


@dataclass(frozen=True, kw_only=True)
class SemiconductorModel(DeviceModel):
    """Base of the `.model` cards. Fields have SPICE's names, with an underscore after Python's keywords.

    `tnom` is the temperature of measurement in degrees Celsius, by default the circuit's. PSpice's `t_abs` and
    `t_rel_global` stand for the `temp` of elements that have none, and add to their `dtemp`.
    """

    tnom: Value | None = None
    t_abs: Value | None = None
    t_rel_global: Value = 0.0

    #: The parameters that must be above zero, not below zero, and below one.
    positive: ClassVar[str] = ''
    not_negative: ClassVar[str] = ''
    below_one: ClassVar[str] = ''
    #: Parameters that mean nothing without another one. Libraries then write 0 for them, which is out of range.
    _shaping: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    #: What a card's FC of 1 or more, which makes a capacitance infinite, is lowered to.
    _highest_fc: ClassVar[float | None] = None

    @classmethod
    def accepts(cls, card: ModelCard) -> bool:
        return super().accepts(card) and not has_extensions(card.type, card.parameters)

    @classmethod
    def from_card(cls, card: ModelCard) -> Self:
        active = {cls.field_for(name) for name, value in card.parameters.items() if value != 0}
        idle = {name for name, shaped in cls._shaping.items() if active.isdisjoint(shaped)} - active
        parameters = {name: value for name, value in card.parameters.items() if cls.field_for(name) not in idle}
        fc = parameters.get('fc')
        if cls._highest_fc is not None and isinstance(fc, float) and fc >= 1:
            message = f'FC = {fc:g} of a {card.type.upper()} model is limited to {cls._highest_fc:g}'
            warnings.warn(message, AccuracyWarning, stacklevel=3)
            parameters['fc'] = cls._highest_fc
        return super().from_card(replace(card, parameters=parameters))

    def __post_init__(self) -> None:
        self.check({name: value for name, value in vars(self).items() if isinstance(value, int | float)})

    @classmethod
    def check(cls, values: Mapping[str, np.ndarray | float]) -> None:
        """Raise `InputError` for a parameter that is out of range.

        Parameters
        ----------
        values
            Numbers or arrays, by the names of fields.
        """
        rules = (
            (cls.positive, np.greater, 0, 'be positive'),
            (cls.not_negative, np.greater_equal, 0, 'not be negative'),
            (cls.below_one, np.less, 1, 'be below 1'),
        )
        for names, holds, bound, wanted in rules:
            for name in filter(values.__contains__, names.split()):
                if len(bad := np.extract(~holds(values[name], bound), values[name])):
                    raise InputError(f'the model parameter {name.rstrip("_").upper()} must {wanted}, got {bad[0]:g}')


@dataclass(frozen=True, kw_only=True)
class Semiconductor(Device):
    """`m` devices in parallel, at `temp` degrees Celsius or `dtemp` above the circuit's temperature.

    With `off` the search for the operating point starts with the device off. `ic` holds SPICE's terminal voltages
    for the start of a run that skips the operating point.
    """

    m: Value = 1.0
    temp: Value | None = None
    dtemp: Value = 0.0
    off: bool = False
    ic: tuple[Value, ...] = ()

    #: The pairs of terminals that `ic` refers to.
    ic_terminals: ClassVar[tuple[tuple[int, int], ...]] = ()

    def __post_init__(self) -> None:
        if len(self.ic) > len(self.ic_terminals):
            raise InputError(f'IC of a {type(self).__name__} takes at most {len(self.ic_terminals)} value(s)')

    @classmethod
    def note_initial_voltages(cls, group: Group, mna: Assembler) -> None:
        devices, places = group.distinct
        for i, terminals in enumerate(cls.ic_terminals[: max(len(device.ic) for device in devices)]):
            given = np.array([i < len(device.ic) for device in devices])[places]
            voltages = mna.array([device.ic[i] if i < len(device.ic) else 0.0 for device in devices])[places]
            mna.initial.add_junctions(group.nodes[list(terminals)], voltages, given)


class Columns(dict[str, np.ndarray]):
    """The parameters of a group's elements by name. Those that were not set are read from the elements' models."""

    def __init__(self, group: Group, mna: Assembler) -> None:
        self._group, self._mna = group, mna
        self['temp'] = modelled_temperatures(group, mna)
        self['off'] = mna.values(group, 'off')
        self['gmin'] = np.repeat(mna.array([mna.options.gmin]), len(group))
        self.default('tnom', mna.options.nominal_temperature)

    def __missing__(self, name: str) -> np.ndarray:
        return self.default(name, 0.0)

    def default(self, name: str, value: Values) -> np.ndarray:
        """Let `value` stand in where the model leaves this parameter out."""
        self[name] = self._mna.values(self._group, f'model.{name}', value)
        return self[name]

    def uses(self, names: str) -> np.ndarray:
        """For which elements any of these parameters may differ from zero."""
        return is_nonzero(*(self[name] for name in names.split()))

    def warmed(self, name: str, first: str, second: str) -> np.ndarray:
        """A parameter at the elements' temperatures, from the names of its two temperature coefficients."""
        rise = self['temp'] - self['tnom']
        return scaled(self[name], 1 + scaled(rise, self[first] + scaled(rise, self[second])))

    def table(self, names: Sequence[str], kept: np.ndarray | slice = slice(None)) -> list[np.ndarray]:
        return [self[name][kept] for name in names]


def read_table(table: np.ndarray, names: Sequence[str], model: type[SemiconductorModel]) -> SimpleNamespace:
    """The columns of a bank's table as attributes, checked against the ranges of the `model`."""
    columns = dict(zip(names, table.T, strict=True))
    model.check(columns)
    return SimpleNamespace(**columns)


def reciprocal(values: np.ndarray) -> np.ndarray:
    """For the parameters where SPICE reads zero as infinity."""
    return np.divide(1, values, np.zeros_like(values), where=values != 0)
