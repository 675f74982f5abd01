"""Turning the value of an element, a parameter of a model or the temperature into a parameter of the circuit."""

import math
from dataclasses import replace
from numbers import Real

from pymor_mess.circuits.flat import FlatCircuit, flat_name
from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value, symbol
from pymor_mess.devices.registry import kind_of


def check_finite(name: str, value: object) -> float:
    """Return `value` if it is a finite number."""
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f'the value of {name} must be a finite number, got {value!r}')
    return float(value)


def expose(name: str, circuit: FlatCircuit) -> Value:
    """Put the symbol `name` in the place of the value that it names in `circuit`, and return that value."""
    element = flat_name(name, circuit)
    if element in circuit:
        return _expose_value(name, element, circuit)
    if name.rpartition('.')[0] in circuit.models:
        return _expose_model_parameter(name, circuit)
    if name == 'temp':
        temperature = circuit.options.temperature
        circuit.options = replace(circuit.options, temperature=symbol(name))
        return temperature
    raise InputError(f'unknown parameter {name}; the circuit has: {abridged(circuit.parameters)}')


def _expose_value(name: str, element: str, circuit: FlatCircuit) -> Value:
    names, devices = next((names, devices) for _, names, devices in circuit.columns() if element in names)
    position = names.index(element)
    exchanged = devices[position].exchanged_value(symbol(name))
    if exchanged is None:
        raise InputError(f'the element {name} has no single value to set: use a .param in its card')
    value, devices[position] = exchanged
    return value


def _expose_model_parameter(name: str, circuit: FlatCircuit) -> Value:
    model_name, _, parameter = name.rpartition('.')
    old = circuit.models[model_name]
    try:
        value, new = old._exchanged(parameter, symbol(name))
    except InputError as error:
        raise InputError(f'cannot set {name}: {error}') from None
    circuit.models[model_name] = new
    for cls, _, devices in circuit.columns():
        kind = kind_of(cls)
        if kind.model is not None:
            users = {id(device): device for device in devices if kind.model_of(device) is old}
            changed = {key: replace(device, model=new) for key, device in users.items()}  # type: ignore[type-var]
            devices[:] = [changed.get(id(device), device) for device in devices]
    return value
