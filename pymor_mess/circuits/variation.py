"""Turning the value of an element, or a parameter of a model, into a parameter of the circuit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

from pymor_mess.circuits.mna.probes import flat_name
from pymor_mess.circuits.values import VALUE_FIELDS
from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value, symbol
from pymor_mess.core.waveforms import Constant
from pymor_mess.devices.semiconductor import SemiconductorModel
from pymor_mess.devices.spice_names import model_card, model_from_card

if TYPE_CHECKING:
    from pymor_mess.circuits.circuit import Circuit


def check_finite(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f'the value of {name} must be a finite number, got {value!r}')
    return float(value)


def expose(name: str, circuit: Circuit, columns: Sequence[tuple[list[str], list[Any]]]) -> Value:
    """Put the symbol `name` in the place of the value that it names, and return that value.

    `columns` holds the names and the devices of each kind of element. The devices are changed in place.
    """
    if (element := flat_name(name, circuit)) in circuit:
        names, devices = next(column for column in columns if element in column[0])
        value, devices[names.index(element)] = _expose_value(name, devices[names.index(element)])
        return value
    model_name, _, parameter = name.rpartition('.')
    if not isinstance(old := circuit.models.get(model_name), SemiconductorModel):
        raise InputError(f'unknown parameter {name}; the circuit has: {abridged(circuit.parameters)}')
    kind, _ = model_card(old)
    marked = model_from_card(kind, {parameter: symbol(name)})  # finds the field behind an alias
    field = next((key for key, value in vars(marked).items() if value == symbol(name)), None)
    if field is None or getattr(old, field) is None:
        raise InputError(
            f'cannot set {name}: ' + ('give it a value on the .model card' if field else 'it has no effect')
        )
    new = circuit.models[model_name] = replace(old, **{field: symbol(name)})
    for _, devices in columns:
        if hasattr(devices[0], 'model'):
            users = {id(device): device for device in devices if device.model is old}
            changed = {key: replace(device, model=new) for key, device in users.items()}
            devices[:] = [changed.get(id(device), device) for device in devices]
    return getattr(old, field)


def _expose_value(name: str, device: Any) -> tuple[Value, Any]:
    if isinstance(waveform := getattr(device, 'waveform', None), Constant):
        return waveform.value, replace(device, waveform=Constant(symbol(name)), dc=None)
    for field in VALUE_FIELDS:
        if (value := getattr(device, field, None)) is not None:
            return value, replace(device, **{field: symbol(name)})
    raise InputError(f'the element {name} has no single value to set: use a .param in its card')
