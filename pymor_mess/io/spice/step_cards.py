"""`.step` cards, as LTspice, PSpice and Xyce write them. One that cannot be read is passed over."""

import math
import re
from contextlib import suppress

import numpy as np

from pymor_mess.circuits.circuit import Circuit
from pymor_mess.core import limits
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import evaluate, symbol
from pymor_mess.devices.cards.fields import shortened, split_words
from pymor_mess.io.spice.parameters import Parameters
from pymor_mess.io.spice.scopes import Deck

_CARD = re.compile(
    r'(?:(?P<spacing>lin|dec|oct)\s+)?'
    r'(?:(?P<is_parameter>param)\s+|[a-z]+\s+(?=[^\s(]+\([a-z]\w*\)))?'  # a model's type comes before its name
    r'(?P<name>[^\s=(]+)(?:\((?P<field>\w+)\))?[\s=]+'
    r'(?P<is_list>list\b)?(?P<values>.*)',
    re.DOTALL,
)
_BASES = {'dec': 10.0, 'oct': 2.0}
_ROUNDING = 1e-6  # of an increment


def define_stepped_parameters(deck: Deck) -> None:
    """A `.step param` needs no `.param`. Such a parameter gets its first value as its default."""
    for place, keyword, text in deck.controls:
        card = _CARD.fullmatch(text) if keyword == '.step' else None
        if card is None or not card['is_parameter'] or card['name'] in (*deck.top.parameters, 'temp'):
            continue
        with suppress(InputError, IndexError):  # `read_steps` tells what is wrong
            deck.top.parameters[card['name']] = place, split_words(card['values'])[0]
            deck.parameter_names.add(card['name'])


def read_steps(deck: Deck, parameters: Parameters, circuit: Circuit) -> dict[str, tuple[float, ...]]:
    """The values of each stepped quantity of a finished circuit, under a name that `Circuit.with_values` takes."""
    steps: dict[str, tuple[float, ...]] = {}
    for place, keyword, text in deck.controls:
        if keyword != '.step':
            continue
        deck.place = place
        try:
            card = _CARD.fullmatch(text)
            if card is None:
                raise InputError('expected a name and values')
            name = _name(card, circuit)
            if name in steps:
                raise InputError(f'{name} is stepped already')
            words = split_words(card['values'])
            numbers = [evaluate(parameters.nominal(deck.top.value(word)), {}) for word in words]
            is_list = card['is_list'] and numbers
            steps[name] = tuple(numbers if is_list else _range(card['spacing'] or 'lin', numbers, text))
        except InputError as error:
            deck.notes.passed_over(f'.step [{error}]', place)
    return steps


def _name(card: re.Match[str], circuit: Circuit) -> str:
    name, _, field = card['name'].partition(':')
    field = card['field'] or field
    is_value_of_element = name in circuit and field in (name[0], 'dcv0')  # Xyce's R1:R and V1:DCV0
    if field and not is_value_of_element:
        name = f'{name}.{field}'
    is_temperature = name == 'temp' and not card['is_parameter']
    if is_temperature and name in circuit.parameters and circuit.options.temperature != symbol(name):
        raise InputError('temp is also a parameter, and that does not set the temperature')
    circuit.with_values({}, [name])
    return name


def _range(spacing: str, numbers: list[float], text: str) -> list[float]:
    """From the start by the increment, or by so many points for each decade or octave. The stop is the last value."""
    if len(numbers) != 3:
        raise InputError(f'expected start, stop and increment, or a list, in {shortened(text)}')
    start, stop, increment = numbers
    if start == stop:
        return [start]
    if increment == 0 or (spacing != 'lin' and min(numbers) <= 0):
        raise InputError(f'cannot step from {start:g} to {stop:g} by {increment:g}')
    span = stop - start if spacing == 'lin' else math.log(stop, _BASES[spacing]) - math.log(start, _BASES[spacing])
    stride = math.copysign(increment if spacing == 'lin' else 1 / increment, span)
    limits.check_limit('runs', span / stride, limits.MAX_RUNS)
    offsets = stride * np.arange(max(math.ceil(span / stride - _ROUNDING), 1))
    values = start + offsets if spacing == 'lin' else start * _BASES[spacing] ** offsets
    if spacing == 'lin':
        values[abs(values) < _ROUNDING * abs(stride)] = 0.0  # what round-off leaves of a zero
    return [*values.tolist(), stop]
