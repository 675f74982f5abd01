"""The elements and nodes that a device refers to by name, besides those at its terminals."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from pymor_mess.core.expressions import substitute, symbol, symbols_of
from pymor_mess.devices.device import Device
from pymor_mess.devices.registry import kind_of
from pymor_mess.devices.stamping.groups import Group


def sensed_currents(groups: Iterable[Group]) -> set[str]:
    """The names of the elements whose currents control others."""
    sensed: set[str] = set()
    for group in groups:
        fields = group.declared.senses
        if fields:
            sensed.update(name for device in group.devices for name in device.named_elements(fields))
        sensed.update(_signals(group, 'i'))
    return sensed


def sensed_nodes(groups: Iterable[Group]) -> set[str]:
    """The names of the nodes whose voltages occur in expressions."""
    return set().union(*(_signals(group, 'v') for group in groups))


def renamed(device: Device, element: Callable[[str], str], node: Callable[[str], str]) -> Device:
    """The device with a new name for each `element` and `node` that it refers to."""
    kind = kind_of(type(device))
    changes: dict[str, object] = {}
    for field in kind.references:
        names = tuple(map(element, device.named_elements([field])))
        changes[field] = names[0] if isinstance(getattr(device, field), str) else names
    for field in kind.expressions:
        expression = getattr(device, field)
        signals = {}
        for old in symbols_of(expression):
            if old.startswith(('v(', 'i(')):
                rename = node if old[0] == 'v' else element
                new = f'{old[0]}({rename(old[2:-1])})'
                if new != old:
                    signals[old] = symbol(new)
        if signals:
            changes[field] = substitute(expression, signals)
    return replace(device, **changes) if changes else device  # type: ignore[type-var]


def _signals(group: Group, letter: str) -> set[str]:
    """What stands in the brackets of each `v(...)`, or of each `i(...)`, in the group's expressions."""
    expressions = [getattr(device, field) for field in group.declared.expressions for device in group.devices]
    return {name[2:-1] for name in symbols_of(*expressions) if name.startswith(f'{letter}(')}
