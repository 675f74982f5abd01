"""`PWL ... R=`, which is written out to the end of the transient once its times are numbers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate
from typing import Self

from pymor_mess.core import limits
from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value, evaluate, symbols_of
from pymor_mess.core.waveforms import PiecewiseLinear, Waveform


@dataclass(frozen=True)
class RepeatedPiecewiseLinear(Waveform):
    """The points (times, values), of which those from the time `start` on repeat until `stop`, all after a `delay`."""

    times: tuple[Value, ...]
    values: tuple[Value, ...]
    start: Value
    delay: Value
    stop: Value

    def settings(self) -> tuple[Value, ...]:
        return *self.times, *self.values, self.start, self.delay, self.stop

    def map(self, function: Callable[[Value], Value]) -> Self:
        times, values = (tuple(map(function, column)) for column in (self.times, self.values))
        return type(self)(times, values, function(self.start), function(self.delay), function(self.stop))

    @property
    def timing_symbols(self) -> frozenset[str]:
        """The parameters on which the number of repeats depends."""
        return symbols_of(*self.times, self.start, self.delay, self.stop)

    def unrolled(self) -> PiecewiseLinear:
        """The waveform with all its repeats."""
        if self.timing_symbols:
            names = abridged(sorted(self.timing_symbols))
            raise InputError(f'{names} cannot vary, since the number of repeats of a PWL depends on it')
        *times, start, delay, stop = (evaluate(time, {}) for time in (*self.times, self.start, self.delay, self.stop))
        first = next((i for i, time in enumerate(times[:-1]) if math.isclose(time, start, rel_tol=1e-12)), None)
        if first is None:
            raise InputError(f'R={start} of PWL must be one of its times before the last')
        period = times[-1] - start
        if period <= 0:
            raise InputError(f'PWL cannot repeat from {start} to {times[-1]}')
        repeats = max((stop - delay - times[-1]) / period, 0)
        limits.check_limit('points of a repeated PWL', repeats * (len(times) - first), limits.MAX_POINTS // 10)

        first += self.values[first] == self.values[-1]
        cycle = times[first:]
        values = self.values + self.values[first:] * math.ceil(repeats)
        times += [time + k * period for k in range(1, math.ceil(repeats) + 1) for time in cycle]
        in_order = accumulate(times, max)  # round-off at the seams
        return PiecewiseLinear(tuple(time + delay for time in in_order), values)
