"""SPICE's source waveforms. Every setting may be an expression of parameters; times are in seconds."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Expression, Value, symbols_of

CONSTANT, PULSE, SINE, PIECEWISE_LINEAR, EXPONENTIAL, FREQUENCY_MODULATED = range(6)
MAX_CORNERS = 20_000_000


@dataclass(frozen=True)
class Waveform:
    """A scalar function of time. At a jump it takes the value from before."""

    code: ClassVar[int]

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            values = value if isinstance(value, tuple) else (value,)
            if any(not isinstance(v, Expression) and not math.isfinite(v) for v in values):
                raise InputError(f'{name} of {self} is not finite')

    def settings(self) -> tuple[Value, ...]:
        """The waveform's numbers and expressions, in the order of its arguments."""
        return tuple(vars(self).values())

    def map(self, function: Callable[[Value], Value]) -> Self:
        """Apply `function` to every setting, such as to substitute parameters.

        Parameters
        ----------
        function
            Maps a setting to its new value.

        Returns
        -------
        A waveform of the same kind.
        """
        return type(self)(*map(function, self.settings()))

    @property
    def symbols(self) -> frozenset[str]:
        return symbols_of(*self.settings())

    def normalised(self) -> tuple[Value, Value, Waveform]:
        """Return (offset, gain, shape) with self = offset + gain * shape, so that sources can share a shape."""
        return 0.0, 1.0, self

    def corners(self, end: float) -> np.ndarray:
        """The times at which the value or the slope jumps.

        Parameters
        ----------
        end
            The end of the run, in seconds. Later times may be among the result.
        """
        return np.zeros(0)

    def shortest_period(self) -> float:
        """The period of the fastest oscillation that has no corners."""
        return math.inf

    def _numbers(self) -> np.ndarray:
        return np.array(self.settings(), float)

    def _check_not_negative(self, *names: str) -> None:
        for name in names:
            value = getattr(self, name)
            if not isinstance(value, Expression) and value < 0:
                raise InputError(f'{name} of {self} must not be negative')


@dataclass(frozen=True)
class Constant(Waveform):
    """A value that does not change.

    Parameters
    ----------
    value
        In volts or amperes.
    """

    value: Value
    code = CONSTANT

    def normalised(self) -> tuple[Value, Value, Waveform]:
        return self.value, 0.0, Constant(1.0)


@dataclass(frozen=True)
class Pulse(Waveform):
    """A trapezoid, which may repeat.

    Parameters
    ----------
    initial, pulsed
        The values between the pulses and during them.
    delay
        The time at which the first rise begins.
    rise, fall
        The durations of the two edges. 0 is a jump.
    width
        The time between the edges. By default the pulse never ends.
    period
        The time from one rise to the next, or 0 for a single pulse.
    cycles
        The number of periods, or 0 for no end.
    """

    initial: Value
    pulsed: Value
    delay: Value = 0.0
    rise: Value = 0.0
    fall: Value = 0.0
    width: Value = 1e300
    period: Value = 0.0
    cycles: Value = 0.0
    code = PULSE

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_not_negative('rise', 'fall', 'width', 'period', 'cycles')

    def normalised(self) -> tuple[Value, Value, Waveform]:
        return self.initial, self.pulsed - self.initial, replace(self, initial=0.0, pulsed=1.0)

    def corners(self, end: float) -> np.ndarray:
        delay, rise, fall, width, period, cycles = self._numbers()[2:]
        edges = np.cumsum([0, rise, width, fall])
        if period == 0:
            return delay + edges
        count = min((end - delay) // period + 1, cycles or math.inf)
        if 4 * count > MAX_CORNERS:
            raise InputError(f'{self} has {4 * count:.3g} corners up to {end:g} s; the limit is {MAX_CORNERS}')
        return (delay + period * np.arange(count)[:, None] + np.minimum(edges, period)).ravel()


@dataclass(frozen=True)
class Sine(Waveform):
    """offset + amplitude exp(-damping t') sin(2 pi frequency t' + phase), with t' = max(t - delay, 0).

    Parameters
    ----------
    offset, amplitude
        In volts or amperes.
    frequency
        In Hz.
    delay
        The time until which the waveform keeps its first value.
    damping
        The rate of decay, in 1/s.
    phase
        In degrees.
    """

    offset: Value
    amplitude: Value
    frequency: Value
    delay: Value = 0.0
    damping: Value = 0.0
    phase: Value = 0.0
    code = SINE

    def normalised(self) -> tuple[Value, Value, Waveform]:
        return self.offset, self.amplitude, replace(self, offset=0.0, amplitude=1.0)

    def corners(self, end: float) -> np.ndarray:
        return self._numbers()[3:4]

    def shortest_period(self) -> float:
        frequency = abs(self._numbers()[2])
        return 1 / frequency if frequency else math.inf


@dataclass(frozen=True)
class PiecewiseLinear(Waveform):
    """Straight lines through the points (times, values), constant before the first and after the last.

    Parameters
    ----------
    times
        In seconds, not decreasing. A time that is given twice is a jump.
    values
        One for each time.
    """

    times: tuple[Value, ...]
    values: tuple[Value, ...]
    code = PIECEWISE_LINEAR

    def __post_init__(self) -> None:
        object.__setattr__(self, 'times', tuple(self.times))
        object.__setattr__(self, 'values', tuple(self.values))
        if len(self.times) != len(self.values) or not self.times:
            raise InputError(f'PWL needs pairs of time and value, got {len(self.times)} and {len(self.values)}')
        super().__post_init__()
        known = np.array([time for time in self.times if not isinstance(time, Expression)])
        for back in np.flatnonzero(np.diff(known) < 0)[:1]:
            raise InputError(f'PWL times must not decrease, but {known[back + 1]:g} follows {known[back]:g}')

    def settings(self) -> tuple[Value, ...]:
        return self.times + self.values

    def map(self, function: Callable[[Value], Value]) -> Self:
        return type(self)(tuple(map(function, self.times)), tuple(map(function, self.values)))

    def normalised(self) -> tuple[Value, Value, Waveform]:
        if symbols_of(*self.values):
            return 0.0, 1.0, self
        changes = np.array(self.values, float) - self._first()
        gain = float(changes[np.argmax(abs(changes))])
        # Rounding lets shapes that differ only by the round-off of this division compare equal.
        shape = np.round(changes / (gain or 1.0), 14)
        return self._first(), gain, PiecewiseLinear(self.times, tuple(shape.tolist()))

    def corners(self, end: float) -> np.ndarray:
        return np.array(self.times, float)

    def _first(self) -> float:
        return float(np.array(self.values[:1], float)[0])


@dataclass(frozen=True)
class Exponential(Waveform):
    """An exponential rise from `rise_delay` on, and an exponential return from `fall_delay` on.

    Parameters
    ----------
    initial, pulsed
        The value at the start and at the end, and the one that the rise tends to.
    rise_delay, fall_delay
        The times at which the rise and the return begin.
    rise_tau, fall_tau
        Their time constants, in seconds.
    """

    initial: Value
    pulsed: Value
    rise_delay: Value
    rise_tau: Value
    fall_delay: Value
    fall_tau: Value
    code = EXPONENTIAL

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_not_negative('rise_tau', 'fall_tau')

    def normalised(self) -> tuple[Value, Value, Waveform]:
        return self.initial, self.pulsed - self.initial, replace(self, initial=0.0, pulsed=1.0)

    def corners(self, end: float) -> np.ndarray:
        return self._numbers()[[2, 4]]


@dataclass(frozen=True)
class FrequencyModulated(Waveform):
    """offset + amplitude sin(2 pi carrier t + carrier_phase + index sin(2 pi signal t + signal_phase)).

    Parameters
    ----------
    offset, amplitude
        In volts or amperes.
    carrier, signal
        The two frequencies, in Hz.
    index
        The modulation index, in radians.
    carrier_phase, signal_phase
        In degrees.
    """

    offset: Value
    amplitude: Value
    carrier: Value
    index: Value
    signal: Value
    carrier_phase: Value = 0.0
    signal_phase: Value = 0.0
    code = FREQUENCY_MODULATED

    def shortest_period(self) -> float:
        carrier, index, signal = abs(self._numbers()[2:5])
        highest = carrier + (1 + index) * signal
        return 1 / highest if highest else math.inf
