"""Numbers as SPICE writes them: `1meg`, `4k7`, `10uF`."""

import math
import re

from pymor_mess.core.errors import InputError

_EXPONENTS = {'t': 12, 'g': 9, 'meg': 6, 'k': 3, 'm': -3, 'u': -6, 'µ': -6, 'μ': -6, 'n': -9, 'p': -12, 'f': -15}
_EXPONENTS |= {'af': -18, 'r': 0, '': 0}  # a lone A is the ampere
_METRES_PER_MIL = 25.4e-6

#: Matches at least as much as a number without its sign takes up in an expression.
NUMBER = r'(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[ed][+-]?[0-9]+)?[\w°]*'
_PLAIN = re.compile(r'(-?[0-9]{1,30}(?:\.[0-9]*)?)(?:([kmunpf])|e[+-]?[0-9]{1,2})?')
_SUFFIXES = {scale: f'e{exponent}' for scale, exponent in _EXPONENTS.items()}
_PARTS = re.compile(
    r'([+-]?)(?:([0-9]+)(meg|[tgkmuµμnpfr])([0-9]+)'
    r'|([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[ed]([+-]?[0-9]{1,5}))?(meg|mil|af|[tgkmuµμnpf]|))([a-zω°_]*)'
)


def parse_number(text: str) -> float:
    """The value of a number with an optional scale and unit, in any case. Both `m` and `M` are milli."""
    number = number_or_none(text.strip().lower())
    if number is None:
        raise InputError(f'{text!r} is not a number')
    return number


def number_or_none(word: str) -> float | None:
    """Like `parse_number`, for a word in lower case that may be something else."""
    if plain := _PLAIN.fullmatch(word):  # what nearly all of a large netlist is made of
        return float(plain[1] + _SUFFIXES[plain[2]]) if plain[2] else float(word)
    match = _PARTS.fullmatch(word)
    if match is None:
        return None
    sign, whole, point, fraction, mantissa, exponent, scale, unit = match.groups()
    if point:
        mantissa, scale = f'{whole}.{fraction}', point
    if unit == 'x' and not scale:
        raise InputError(f'simulators disagree on whether the x of {word!r} means 1e6: write meg, or leave it out')
    number = float(f'{sign}{mantissa}e{int(exponent or 0) + _EXPONENTS.get(scale, 0)}')
    if not math.isfinite(number):
        raise InputError(f'the number {word!r} is too large')
    return number * _METRES_PER_MIL if scale == 'mil' else number
