"""The `.model` cards of resistors, capacitors and inductors."""

import warnings
from dataclasses import dataclass
from typing import ClassVar

from pymor_mess.core.errors import InputError, NetlistWarning
from pymor_mess.core.expressions import Value
from pymor_mess.devices.cards.model import DeviceModel, ModelCard
from pymor_mess.devices.cards.parameters import TNOM_ALIASES

_TYPES = {'r': 'r', 'res': 'r', 'c': 'c', 'cap': 'c', 'l': 'l', 'ind': 'l'}
_VALUE_NAMES = {'r': 'r', 'c': 'cap', 'l': 'ind'}
_VACUUM_PERMITTIVITY = 8.8541878e-12
_OPEN_CIRCUIT = 1e30  # ohms
_DEFAULT_EXTENT = 10e-6  # metres


@dataclass(frozen=True, kw_only=True)
class PassiveModel(DeviceModel):
    """A `.model` card of `kind` r, c or l: defaults for the elements that name it, and the process for their geometry.

    docs/devices.md has the equations.
    """

    kind: str
    value: Value | None = None
    tc1: Value = 0.0
    tc2: Value = 0.0
    tce: Value | None = None
    tnom: Value | None = None
    t_abs: Value | None = None
    t_rel_global: Value = 0.0
    rsh: Value | None = None
    cj: Value | None = None
    cjsw: Value | None = None
    di: Value = 3.9
    thick: Value | None = None
    defw: Value = _DEFAULT_EXTENT
    defl: Value | None = None
    narrow: Value | None = None
    short: Value | None = None
    del_: Value = 0.0

    card_types: ClassVar = {name: {'kind': letter} for name, letter in _TYPES.items()}
    card_aliases: ClassVar = {
        **TNOM_ALIASES,
        **dict.fromkeys(_TYPES, 'value'),
        'resistance': 'value',
        'tc1r': 'tc1',
        'tc2r': 'tc2',
        'dw': 'narrow',
        'dlr': 'short',
        'w': 'defw',
        'cox': 'cj',
        'capsw': 'cjsw',
    }

    @classmethod
    def from_card(cls, card: ModelCard) -> 'PassiveModel':
        is_inductor = _TYPES[card.type] == 'l'  # whose L is its value, and no length
        parameters = {
            'defl' if name == 'l' and not is_inductor else name: value for name, value in card.parameters.items()
        }
        return super().from_card(ModelCard(card.type, parameters))

    def to_card(self) -> ModelCard:
        card = super().to_card()
        names = {'value': _VALUE_NAMES[self.kind], 'defl': 'l'}
        return ModelCard(card.type, {names.get(name, name): value for name, value in card.parameters.items()})

    def value_for(self, length: Value | None, width: Value | None, scale: Value) -> Value | None:
        """The value of an element that has none of its own, from its `length` and `width` in units of `scale`."""
        default_length = (_DEFAULT_EXTENT if self.kind == 'r' else 0.0) if self.defl is None else self.defl
        length = default_length if length is None else length * scale
        width = self.defw if width is None else width * scale
        if self.kind == 'r' and self.rsh:
            return self._resistance(self.rsh, length, width)
        if self.kind == 'c' and self.value is None and (self.cj, self.cjsw, self.thick) != (None, None, None):
            return self._capacitance(length, width)
        return self.value

    def _resistance(self, ohms_per_square: Value, length: Value, width: Value) -> Value:
        length = length - 2 * (self.short or 0.0)
        width = width - 2 * (self.narrow or 0.0)
        if width == 0:
            message = 'a resistor whose width W - 2 NARROW is zero is open, as in ngspice'
            warnings.warn(message, NetlistWarning, stacklevel=2)
            return _OPEN_CIRCUIT
        if isinstance(width, float) and width < 0:
            raise InputError(f'the width W - 2 NARROW of a resistor must be positive, got {width:g}')
        return ohms_per_square * length / width

    def _capacitance(self, length: Value, width: Value) -> Value:
        length = length - (2 * self.del_ if self.short is None else self.short)
        width = width - (2 * self.del_ if self.narrow is None else self.narrow)
        dielectric = self.di * _VACUUM_PERMITTIVITY / self.thick if self.thick else 0.0
        per_area = dielectric if self.cj is None else self.cj
        return per_area * length * width + 2 * (self.cjsw or 0.0) * (length + width)
