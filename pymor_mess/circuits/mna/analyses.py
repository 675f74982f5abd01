"""The analyses that a circuit asks for."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymor_mess.core import limits
from pymor_mess.core.checks import check_choice, check_positive
from pymor_mess.core.errors import AccuracyWarning, InputError
from pymor_mess.core.expressions import Value, evaluate

ANALYSES = ('op', 'tran', 'ac')
DEFAULT_INTERVALS = 1000
_FEWEST_STEPS = 200
#: Error control sees all that happens in a linear circuit, so its steps may be longer than a fine output step.
_MOST_LINEAR_STEPS = 2048
_MOST_STEPS = 2 * limits.MAX_POINTS  # that the output step can ask for
_FALLBACK_STEPS = 2**20
_ROUNDING = 1e-6  # of a step


@dataclass(frozen=True)
class Transient:
    """A `.tran` card. Results come at the multiples of `step` from `start` on; a `step` of 0 is a thousandth of `stop`.

    No time step is longer than `max_step`, if that is given. With `uic` a run starts from the initial conditions, not
    from the operating point.
    """

    stop: Value
    step: Value = 0.0
    max_step: Value = 0.0
    start: Value = 0.0
    uic: bool = False


class TimeGrid(NamedTuple):
    """The times of a `.tran` card as numbers."""

    stop: float
    step: float
    max_step: float
    start: float

    @classmethod
    def of(cls, transient: Transient, number: Callable[[Value], float]) -> 'TimeGrid':
        """The times of `transient`, each evaluated by `number`."""
        stop = check_positive('the end time of the transient', number(transient.stop))
        start = max(number(transient.start), 0.0)
        if start >= stop:
            raise InputError(f'the start time {start:g} of the transient is not before its end time {stop:g}')
        step = number(transient.step)
        if step <= 0:
            step = stop / DEFAULT_INTERVALS
        return cls(stop, max(step, 1e-18 * stop), number(transient.max_step), start)

    def rows(self) -> tuple[int, tuple[float, float]]:
        """The number of results, and the first and the last of their times as shares of the end time."""
        intervals = self.stop / self.step
        first = math.ceil(self.start / self.step - _ROUNDING)
        last = math.floor(intervals + _ROUNDING)
        if last <= first:  # the step is too long to give two rows
            return 2, (self.start / self.stop, 1.0)
        ends_on_a_row = intervals - last < _ROUNDING
        return last - first + 1, (first / intervals, 1.0 if ends_on_a_row else last / intervals)

    def least_steps(self, linear: bool, discontinuous: bool) -> int:
        """The end time over the longest time step, which is the output step, halved if that is very coarse.

        A device can switch on and off again between two steps, and leave no trace for error control. So, as in SPICE,
        only a `linear` circuit takes longer steps than that, or one whose run would otherwise not end. A pulse
        from a `discontinuous` law may fit exactly between two steps of its own length, so there they are halved.
        """
        steps = self._count(self.step / 2 if discontinuous else self.step)
        while steps < _FEWEST_STEPS:
            steps *= 2
        while linear and steps > _MOST_LINEAR_STEPS:
            steps = math.ceil(steps / 2)
        if self.max_step > 0:
            asked = self._count(self.max_step)
            limits.check_limit('time steps', asked, limits.MAX_STEPS)
            return max(steps, asked) if steps <= _MOST_STEPS else asked
        if steps > _MOST_STEPS:
            message = (
                f'the step of .tran would take {steps:.3g} time steps, so they may be as long as '
                f'{self.stop / _FALLBACK_STEPS:.3g} s, and a shorter event may be missed: give .tran a longest step'
            )
            warnings.warn(message, AccuracyWarning, stacklevel=2)
            return _FALLBACK_STEPS
        return steps

    def _count(self, step: float) -> int:
        return max(math.ceil(min(self.stop / step, 1e18) - _ROUNDING), 1)


@dataclass(frozen=True)
class Sweep:
    """An `.ac` card: `count` frequencies for each decade (`dec`) or octave (`oct`), or in all (`lin`), in Hz."""

    spacing: str
    count: Value
    start: Value
    stop: Value

    def __post_init__(self) -> None:
        check_choice('the spacing of an AC sweep', self.spacing, ('dec', 'oct', 'lin'))

    def frequencies(self, bindings: Mapping[str, float], points: int | None = None) -> np.ndarray:
        """The frequencies that ngspice takes, or `points` of them over the same range."""
        count, start, stop = (evaluate(value, bindings) for value in (self.count, self.start, self.stop))
        count = round(count)
        if count < 1 or stop < start or start < 0 or (start == 0 and self.spacing != 'lin'):
            raise InputError(f'cannot sweep {count} points by {self.spacing} from {start:g} Hz to {stop:g} Hz')
        if points is None and self.spacing != 'lin':
            spans = (math.log(stop) - math.log(start)) / math.log(10 if self.spacing == 'dec' else 2)
            points = math.floor(min(count * spans + 1e-9, 1e18)) + 1
            if self.spacing == 'oct':  # decades are stretched to end at `stop`; octaves are not
                stop = start * 2 ** ((points - 1) / count)
            elif stop > start:
                points = max(points, 2)
        points = 1 if start == stop else points or count
        limits.check_limit('frequencies', points, limits.MAX_POINTS)
        return (np.linspace if self.spacing == 'lin' else np.geomspace)(start, stop, points)
