"""The analyses that a circuit asks for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pymor_mess.core import limits
from pymor_mess.core.checks import check_choice, check_positive
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value, evaluate
from pymor_mess.timestepping.bdf import BDFTimeStepper
from pymor_mess.timestepping.control import ErrorControl

ANALYSES = ('op', 'tran', 'ac')
DEFAULT_INTERVALS = 1000
_FEWEST_STEPS, _MOST_STEPS = 200, 2048


@dataclass(frozen=True)
class Transient:
    """A `.tran` card. Results come at multiples of `step`, or at 1000 intervals if it is 0.

    A simulation leaves out those before `start`. With `uic` it starts from the initial conditions, not from the
    operating point.
    """

    stop: Value
    step: Value = 0.0
    max_step: Value = 0.0
    start: Value = 0.0
    uic: bool = False

    @staticmethod
    def intervals(stop: float, step: float) -> int:
        check_positive('the end time of the transient', stop)
        return max(math.ceil(min(stop / step, 1e18) - 1e-6), 1) if step > 0 else DEFAULT_INTERVALS

    @staticmethod
    def adaptive_stepper(intervals: int, least_steps: float = 0.0) -> BDFTimeStepper:
        """Steps whose longest is the output step, times a power of 2 if that is very coarse or very fine."""
        limits.check_limit('time steps', least_steps, limits.MAX_STEPS)
        steps = intervals
        while steps < _FEWEST_STEPS:
            steps *= 2
        while steps > _MOST_STEPS:
            steps = math.ceil(steps / 2)
        return BDFTimeStepper(max(steps, math.ceil(least_steps - 1e-6)), 5, ErrorControl())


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
