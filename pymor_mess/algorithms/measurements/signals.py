"""Expressions of probes, evaluated at every point of a result.

In such an expression the symbol `v(out)` is the real part of that probe, and `v(out).db` is one of its `PARTS`.
"""

import math
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import OPERATIONS, Expression, Value, symbol

PARTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    'real': np.real,
    'imaginary': np.imag,
    'magnitude': np.abs,
    'db': lambda values: 20 * np.log10(abs(values)),
    'radians': np.angle,
    'degrees': lambda values: np.angle(values, deg=True),
}
#: The symbols for the axis of a result.
AXES = ('time', 'frequency')

_SIGNAL = re.compile(rf'([vi]\w*\(.*\))(?:\.({"|".join(PARTS)}))?')
_ON_WHOLE_ARRAYS = {'+': np.add, '-': np.subtract, '*': np.multiply, '/': np.divide, 'abs': np.abs, 'if': np.where}


def signal_symbol(probe: str, part: str) -> Expression:
    return symbol(probe if part == 'real' else f'{probe}.{part}')


def probe_of(name: str) -> str | None:
    """The probe that a symbol reads, if it is a signal."""
    match = _SIGNAL.fullmatch(name)
    return match[1] if match else None


class Traces(NamedTuple):
    """The values of probes, by name, at the ascending times or frequencies `axis`."""

    axis: np.ndarray
    probes: Mapping[str, np.ndarray]

    def of(self, value: Value) -> np.ndarray:
        """An expression of signals along the axis. It is NaN where it has no value."""
        with np.errstate(all='ignore'):
            return np.broadcast_to(self._evaluate(value), self.axis.shape)

    def _evaluate(self, value: Value) -> np.ndarray | float:
        if not isinstance(value, Expression):
            return value
        if value.operation == 'symbol':
            return self._signal(value.arguments[0])
        arguments = [self._evaluate(argument) for argument in value.arguments]
        function = _ON_WHOLE_ARRAYS.get(value.operation) or _point_by_point(value.operation)
        return function(*arguments)  # type: ignore[operator]

    def _signal(self, name: str) -> np.ndarray:
        if name in AXES:
            return self.axis
        match = _SIGNAL.fullmatch(name)
        if match is None:
            raise InputError(f'there is no value for {name}')
        if match[1] not in self.probes:
            raise InputError(f'the model has no output {match[1]}')
        return PARTS[match[2] or 'real'](self.probes[match[1]])


def _point_by_point(operation: str) -> np.vectorize:
    _, function = OPERATIONS[operation]

    def guarded(*arguments: float) -> float:
        try:
            return math.nan if any(map(math.isnan, arguments)) else function(*map(float, arguments))
        except (ArithmeticError, ValueError):
            return math.nan

    return np.vectorize(guarded, otypes=[float])
