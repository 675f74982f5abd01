"""One measurement: what it asks for, and its value. Signals are taken as linear between their points."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from pymor_mess.algorithms.measurements.signals import Traces
from pymor_mess.core.checks import check_choice
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression, Value, evaluate, substitute, symbols_of

Part = TypeVar('Part', 'MeasureCard', 'Crossing')

EDGES = ('rise', 'fall', 'cross')
#: The count that stands for the last crossing.
LAST = -1.0
#: A time or frequency may lie outside the result by this share, for round-off.
_SLACK = 1e-9
_ROUND_OFF = 1e-14


def _mean(axis: np.ndarray, values: np.ndarray) -> float:
    return np.trapezoid(values, axis) / np.ptp(axis) if axis[-1] > axis[0] else values[0]


#: The functions of a signal over an interval.
STATISTICS: dict[str, Callable[[np.ndarray, np.ndarray], float]] = {
    'max': lambda axis, values: values.max(),
    'min': lambda axis, values: values.min(),
    'pp': lambda axis, values: np.ptp(values),
    'max_at': lambda axis, values: axis[values.argmax()],
    'min_at': lambda axis, values: axis[values.argmin()],
    'avg': _mean,
    'rms': lambda axis, values: math.sqrt(_mean(axis, values**2)),
    'integ': lambda axis, values: np.trapezoid(values, axis),
}
FUNCTIONS = (*STATISTICS, 'find', 'deriv', 'when', 'trig', 'param')


@dataclass(frozen=True)
class Crossing:
    """The place where `difference` reaches zero for the `count`-th time, counting only those from `start` to `stop`."""

    difference: Value
    edge: str = 'cross'
    count: Value = 1.0
    start: Value | None = None
    stop: Value | None = None

    def __post_init__(self) -> None:
        check_choice('the edge of a crossing', self.edge, EDGES)
        _check_values(self.difference, self.count, *filter(None, (self.start, self.stop)))

    def locate(self, traces: Traces, earliest: float) -> float:
        count = evaluate(self.count, {})
        if count != LAST and (count < 1 or count != round(count)):
            raise InputError(f'{self.edge} must be a whole number from 1, or last; got {count:g}')
        start = earliest if self.start is None else max(earliest, evaluate(self.start, {}))
        stop = math.inf if self.stop is None else evaluate(self.stop, {})
        places = _crossings(traces.axis, traces.of(self.difference), self.edge)
        places = places[(start <= places) & (places <= stop)]
        if len(places) < max(count, 1):
            wanted = 'last' if count == LAST else f'{count:g}'
            raise InputError(f'there is no {self.edge}={wanted}: the signal has {len(places)} such crossings')
        return places[-1 if count == LAST else round(count) - 1]


#: A time or a frequency: given, or found on a signal.
Place = Value | Crossing


@dataclass(frozen=True)
class MeasureCard:
    """A `.meas` card of the `analysis` 'tran' or 'ac'.

    The `STATISTICS` take `signal` from `start` to `stop`. `find` and `deriv` take its value and its slope at `start`.
    `when` is `start` itself, `trig` is `stop` less `start`, and `param` is `signal`, which then reads no probe.
    Nothing before `earliest`, the start time of `.tran`, is looked at. `fault` tells why there can be no result.
    """

    name: str
    analysis: str
    function: str
    signal: Value = 0.0
    start: Place | None = None
    stop: Place | None = None
    earliest: Value = 0.0
    fault: str = ''

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f'the name of a measurement must be a text, got {self.name!r}')
        check_choice('the analysis of a measurement', self.analysis, ('tran', 'ac'))
        check_choice('the function of a measurement', self.function, FUNCTIONS)
        given = [place for place in (self.start, self.stop) if place is not None and not isinstance(place, Crossing)]
        _check_values(self.signal, self.earliest, *given)

    @property
    def symbols(self) -> frozenset[str]:
        """The parameters, signals and other results that it reads."""
        parts: list[MeasureCard | Crossing] = [
            self,
            *(place for place in (self.start, self.stop) if isinstance(place, Crossing)),
        ]
        return symbols_of(*(getattr(part, field.name) for part in parts for field in fields(part)))

    def bound(self, bindings: Mapping[str, Value]) -> MeasureCard:
        """The measurement with these values in the place of their symbols."""
        try:
            return _substituted(self, bindings)
        except InputError as error:  # such as a division by zero, which must not stop the simulation
            return MeasureCard(self.name, self.analysis, self.function, fault=str(error))

    def value(self, traces: Traces) -> float:
        """The result, once all but the signals are bound. Raises `InputError` with the reason if there is none."""
        if self.fault:
            raise InputError(self.fault)
        value = float(self._value(traces))
        if not math.isfinite(value):
            raise InputError('its signal is not finite')
        return value

    def _value(self, traces: Traces) -> float:
        if self.function == 'param':
            return evaluate(self.signal, {})
        axis = traces.axis
        earliest = max(evaluate(self.earliest, {}), axis[0])
        start = _locate(self.start, traces, earliest, default=earliest)
        stop = _locate(self.stop, traces, earliest, default=axis[-1])
        if self.function == 'when':
            return start
        if self.function == 'trig':
            return stop - start
        values = traces.of(self.signal)
        if self.function not in STATISTICS:
            stop = start
        if start > stop and self.stop is not None:
            raise InputError(f'its interval from {start:g} to {stop:g} is empty')
        if start > axis[-1] * (1 + _SLACK) or stop < earliest * (1 - _SLACK):
            outside = start if start > axis[-1] else stop
            raise InputError(f'{outside:g} is outside the result, which goes from {earliest:g} to {axis[-1]:g}')
        if self.function == 'find':
            return np.interp(start, axis, values)
        if self.function == 'deriv':
            return _slope(axis, values, start)
        axis, values = _cut(axis, values, *np.clip([start, stop], earliest, axis[-1]))
        return math.nan if np.isnan(values).any() else STATISTICS[self.function](axis, values)


def _locate(place: Place | None, traces: Traces, earliest: float, default: float) -> float:
    if place is None:
        return default
    return place.locate(traces, earliest) if isinstance(place, Crossing) else evaluate(place, {})


def _crossings(axis: np.ndarray, difference: np.ndarray, edge: str) -> np.ndarray:
    """Where `difference` arrives at zero, in ascending order."""
    sizes = abs(difference)
    # A plateau on the level must not be crossed again and again by its round-off.
    difference = np.where(sizes <= _ROUND_OFF * sizes.max(where=np.isfinite(sizes), initial=0), 0, difference)
    before = difference[:-1]
    after = difference[1:]
    rises = (before < 0) & (after >= 0)
    if difference[0] == 0 and after.any():  # as in ngspice, a sine from zero begins with a rise
        departure = np.argmax(after != 0)
        rises[departure] = after[departure] > 0
    falls = (before > 0) & (after <= 0)
    (found,) = np.nonzero({'rise': rises, 'fall': falls, 'cross': rises | falls}[edge])
    with np.errstate(invalid='ignore'):  # from minus infinity, as the decibels of zero are
        shares = np.nan_to_num(before[found] / (before[found] - after[found]), nan=1.0)
    return axis[found] + shares * (axis[found + 1] - axis[found])


def _cut(axis: np.ndarray, values: np.ndarray, start: float, stop: float) -> tuple[np.ndarray, np.ndarray]:
    """The signal from exactly `start` to exactly `stop`."""
    inside = slice(np.searchsorted(axis, start, 'right'), np.searchsorted(axis, stop, 'left'))
    first, last = np.interp([start, stop], axis, values)
    return np.concatenate([[start], axis[inside], [stop]]), np.concatenate([[first], values[inside], [last]])


def _slope(axis: np.ndarray, values: np.ndarray, place: float) -> float:
    if len(axis) < 2:
        raise InputError('a slope needs two points')
    nearest = int(np.searchsorted(axis, place))
    near = slice(max(nearest - 2, 0), nearest + 2)
    return float(np.interp(place, axis[near], np.gradient(values[near], axis[near])))


def _substituted(part: Part, bindings: Mapping[str, Value]) -> Part:
    changes: dict[str, Any] = {}
    for field in fields(part):
        value = getattr(part, field.name)
        if isinstance(value, Crossing):
            changes[field.name] = _substituted(value, bindings)
        elif isinstance(value, Expression):
            changes[field.name] = substitute(value, bindings)
    return replace(part, **changes)


def _check_values(*values: object) -> None:
    for value in values:
        if not isinstance(value, Real | Expression):
            raise InputError(f'a measurement needs a number or an expression, got {value!r}')
