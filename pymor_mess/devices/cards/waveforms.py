"""The values of independent sources: `DC 1 AC 1 PULSE(0 1 1n)`."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any

from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression, Value, apply, symbols_of
from pymor_mess.core.waveforms import Constant, Exponential, FrequencyModulated, PiecewiseLinear, Pulse, Sine, Waveform
from pymor_mess.devices.cards.element import TimeSpan
from pymor_mess.devices.cards.expression_writer import format_value
from pymor_mess.devices.cards.fields import shortened, split_assignments, split_values, split_words
from pymor_mess.devices.cards.repeated_pwl import RepeatedPiecewiseLinear
from pymor_mess.devices.cards.tables import pairs

#: The least and the most values after each keyword.
_COUNTS = {
    'dc': (0, 1),
    'ac': (0, 2),
    'acphase': (0, 1),
    'distof1': (0, 2),
    'distof2': (0, 2),
    'pulse': (2, 8),
    'sin': (2, 7),
    'exp': (2, 6),
    'sffm': (2, 7),
    'pwl': (2, math.inf),
}
_UNSUPPORTED = ('am', 'trnoise', 'trrandom', 'pat', 'external', 'file', 'repeat', 'wavefile', 'pl')
_ALIASES = {'sine': 'sin', 'acmag': 'ac'}
_KEYWORDS = frozenset({*_COUNTS, *_ALIASES, *_UNSUPPORTED})
_EQUALS_SIGN = re.compile(r'\b(dc|ac|acmag|acphase|pulse|sine?|exp|sffm|pwl)\s*=')
_PORT_SETTING = re.compile(r'(?<![^\s)])(portnum|z0)[\s=]+(\{[^{}]*\}|\S+)')
_PORT_IMPEDANCE = '50'
_KEYWORD = re.compile(rf"""(?<![^\s),])({'|'.join(_COUNTS)}|sine)(?=[\s(,])(?![^{{]*}})""")
_FOR_EVER = 1e300
#: The keyword of each waveform, and the places of the settings where SPICE reads a 0 as the default.
_WRITTEN: dict[type, tuple[str, tuple[int, ...]]] = {
    Pulse: ('pulse', (3, 4, 5)),
    Sine: ('sin', (2,)),
    Exponential: ('exp', (2, 3, 4, 5)),
    FrequencyModulated: ('sffm', (2, 4)),
}
#: Is written for a 0 in such a place.
_INSTANT = 1e-300


def parse_source(
    text: str, value: Callable[[str], Value], span: TimeSpan | None, remark: Callable[[str], None]
) -> tuple[dict[str, Any], dict[str, str]]:
    """The fields of an `IndependentSource`, and the assignments that have no meaning for its waveform."""
    port = dict(_PORT_SETTING.findall(text)) if 'portnum' in text else {}
    if port:  # ngspice's port is a source behind its impedance
        text = f'{_PORT_SETTING.sub(" ", text)} rser={port.get("z0", _PORT_IMPEDANCE)}'
    if '=' in text:
        text = _EQUALS_SIGN.sub(r'\1 ', text)
        if '{' not in text and "'" not in text:  # R= and TD= may stand within the parentheses of PWL
            text = text.replace('(', ' ').replace(')', ' ')
    head, assignments = split_assignments(text)
    parts = _by_keyword(_words(head, remark), assignments)
    fields: dict[str, Any] = {}
    if (ac := parts.pop('ac', None)) is not None:
        fields.update(zip(('ac_magnitude', 'ac_phase'), [value(word) for word in ac] or [1.0], strict=False))
    if phase := parts.pop('acphase', None):
        fields['ac_phase'] = value(phase[0])
    dc = value(words[0]) if (words := parts.pop('dc', None)) else None
    if len(parts) > 1:
        raise InputError(f'a source has one waveform, got {" and ".join(map(str.upper, parts))}')
    if not parts:
        return fields | {'waveform': Constant(0.0 if dc is None else dc)}, assignments
    kind, words = parts.popitem()
    values = [value(word) for word in words]
    if kind == 'pulse' and values[5:6] == [0]:
        remark('a PULSE of width 0 stays high, as in ngspice; give a triangle a tiny width')
    if kind == 'pwl':
        settings: dict[str, Value] = {key: value(assignments.pop(key)) for key in ('r', 'td') if key in assignments}
        waveform = _piecewise_linear(words, values, settings, span)
    else:
        waveform = _with_defaults(kind, values, span)
    return fields | {'waveform': waveform, 'dc': dc}, assignments


def _words(text: str, remark: Callable[[str], None]) -> list[str]:
    if ',' in text:
        pieces = ['dc', *_KEYWORD.split(text)]
        for keyword, values in zip(pieces[::2], pieces[1::2], strict=True):
            split_values(values, remark, paired=keyword == 'pwl')
    return split_words(text)


def _by_keyword(words: Sequence[str], assignments: Mapping[str, str]) -> dict[str, list[str]]:
    parts: dict[str, list[str]] = {'dc': []}
    current = parts['dc']
    for word in words:
        if word in ('tran', '""'):
            continue
        if word not in _KEYWORDS:
            current.append(word)
        elif word in _UNSUPPORTED:
            raise InputError(f'{word.upper()} is not supported in a source')
        else:
            current = parts.setdefault(_ALIASES.get(word, word), [])
    if unsupported := [key for key in assignments if key in _UNSUPPORTED]:
        raise InputError(f'{unsupported[0].upper()} is not supported in a source')
    parts = {keyword: values for keyword, values in parts.items() if values or keyword == 'ac'}  # LTspice writes SINE()
    for keyword, values in parts.items():
        least, most = _COUNTS[keyword]
        if not least <= len(values) <= most:
            wanted = f'at least {least}' if len(values) < least else f'at most {most}'
            raise InputError(f'{keyword.upper()} takes {wanted} value(s), got {shortened(" ".join(values))}')
    parts.pop('distof1', None)
    parts.pop('distof2', None)
    return parts


def unless_zero(value: Value, default: Value) -> Value:
    """SPICE reads a 0 as a setting left out."""
    if isinstance(value, Expression):
        return apply('if', value, value, default)
    return value or default


def _with_defaults(kind: str, values: list[Value], span: TimeSpan | None) -> Waveform:
    first, second, a, b, c, d, e, f = values + [0.0] * (8 - len(values))
    step = 0.0 if span is None else span.step
    once = 0.0 if span is None else 1 / span.stop
    if kind == 'pulse':
        return Pulse(first, second, a, unless_zero(b, step), unless_zero(c, step), unless_zero(d, _FOR_EVER), e, f)
    if kind == 'sin':
        if e != 0:
            raise InputError('SIN with a number of cycles is not supported')
        return Sine(first, second, unless_zero(a, once), b, c, d)
    if kind == 'sffm':
        return FrequencyModulated(first, second, unless_zero(a, once), b, unless_zero(c, once), d, e)
    step = step or 1 / _FOR_EVER
    delay = unless_zero(a, step)
    return Exponential(first, second, delay, unless_zero(b, step), unless_zero(c, delay + step), unless_zero(d, step))


def _piecewise_linear(
    words: Sequence[str], values: list[Value], settings: Mapping[str, Value], span: TimeSpan | None
) -> Waveform:
    times: Any
    times, levels = map(list, zip(*pairs(values, 'PWL'), strict=True))
    relative = [word[0] == '+' for word in words[::2]]
    if any(relative[1:]) and (symbols_of(*times) or any(b <= a for a, b in pairwise(times))):  # LTspice's +1m
        steps = zip(relative, times, strict=True)
        times = list(accumulate(steps, lambda t, step: t + step[1] if step[0] else step[1], initial=0.0))[1:]
    delay, start = settings.get('td', 0.0), settings.get('r', -1.0)
    if start != -1 and span is not None:
        repeated = RepeatedPiecewiseLinear(tuple(times), tuple(levels), start, delay, span.stop)
        return repeated if repeated.timing_symbols else repeated.unrolled()
    return PiecewiseLinear(tuple(times if delay == 0 else (t + delay for t in times)), tuple(levels))


def format_waveform(waveform: Waveform) -> str:
    """The text from which `parse_source` gives a waveform with the same values."""
    if isinstance(waveform, Constant):
        waveform = PiecewiseLinear((0.0,), (waveform.value,))
    if isinstance(waveform, RepeatedPiecewiseLinear):
        once = format_waveform(PiecewiseLinear(waveform.times, waveform.values))
        return f'{once} r={format_value(waveform.start)} td={format_value(waveform.delay)}'
    if isinstance(waveform, PiecewiseLinear):
        keyword = 'pwl'
        settings = [number for point in zip(waveform.times, waveform.values, strict=True) for number in point]
    else:
        keyword, defaulted = _WRITTEN[type(waveform)]
        settings = [_INSTANT if i in defaulted and value == 0 else value for i, value in enumerate(waveform.settings())]
        while len(settings) > 2 and settings[-1] == 0:
            settings.pop()
    return f'{keyword}({" ".join(map(format_value, settings))})'
