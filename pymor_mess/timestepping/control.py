"""Step control: where the steps end, and at which order they are taken.

The span is cut at the sources' corners, each piece is divided into equal base steps, and a step is a base step halved
`level` times. So steps land on every corner, few distinct matrices are factored, and a reduced model falls back into
step with its full model after a decision on which they differ.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymor_mess.core.checks import check_fraction, check_positive
from pymor_mess.core.errors import InputError
from pymor_mess.core.jit import jitable_methods
from pymor_mess.core.waveforms import Waveform

FINEST_LEVEL = 32
MAX_BASE_STEPS = 2**30
_TICKS = 2**FINEST_LEVEL  # per base step
_FIRST_LEVEL = 20  # the two steps after a start have no error estimate, so they are short
_STUCK_STEPS, _DAMPING_STEPS = 200, 2000
_STEPS_PER_PERIOD = 32  # error control cannot see an oscillation that it steps over
_FIELDS = (
    *('piece', 'ticks', 'level', 'order', 'points', 'smooth', 'held', 'sized', 'failures', 'rejected', 'at_limit'),
    *('usual_level', 'stuck', 'damping', 'dampings'),
)
_STATE = np.dtype([(name, np.int64) for name in _FIELDS], align=True)


@dataclass(frozen=True)
class ErrorControl:
    """Adaptive steps and orders that land on the sources' corners.

    Parameters
    ----------
    rtol
        Bound on each step's local error, relative to the size of each unknown. The steps that follow a corner may
        exceed it `corner_slack` times, since their error is made once per corner and not once per step.
    """

    rtol: float = 1e-5
    corner_slack: float = 30.0

    def __post_init__(self) -> None:
        check_fraction('rtol', self.rtol)
        check_positive('corner_slack', self.corner_slack)


@jitable_methods
class Plan(NamedTuple):
    """The state of the step control in one run. `rtol` is 0 for fixed steps.

    In `state`, `points` counts the usable past points, `smooth` those after the last corner, `held` the steps at this
    order, `sized` those at this size, and `failures` the rejections in a row. `stuck` counts the steps within one level
    of `usual_level`, and `damping` those that are still to be taken at order 2.
    """

    corners: np.ndarray
    base_steps: np.ndarray
    rtol: float
    corner_slack: float
    max_order: int
    state: np.ndarray

    def finished(self) -> bool:
        return self.state[0]['piece'] == len(self.base_steps)

    def next_step(self) -> tuple[float, float]:
        """The end and the size of the step to try."""
        state = self.state[0]
        piece, ticks = state['piece'], _TICKS >> state['level']
        tick = (self.corners[piece + 1] - self.corners[piece]) / (self.base_steps[piece] * _TICKS)
        last = state['ticks'] + ticks == self.base_steps[piece] * _TICKS
        return self.corners[piece + 1] if last else self.corners[piece] + (state['ticks'] + ticks) * tick, ticks * tick

    def reject(self, levels: int, restart: bool) -> bool:
        """Shorten the step, or return False if it is the shortest. A `restart` also forgets the past."""
        state = self.state[0]
        if state['level'] == FINEST_LEVEL:
            state['at_limit'] += 1
            return False
        state['rejected'] += 1
        state['failures'] += 1
        state['held'] = state['sized'] = 0
        if restart or state['failures'] > 3:
            state['order'], state['points'], state['smooth'] = 1, 1, 0
            levels = max(levels, 4)
        elif state['failures'] > 1:
            state['order'] = min(state['order'], 2)
        state['level'] = min(state['level'] + levels, FINEST_LEVEL)
        return True

    def is_stuck(self) -> bool:
        """Whether the step has hardly changed for a long time."""
        state = self.state[0]
        return state['stuck'] > _STUCK_STEPS << 2 * state['dampings']

    def start_damping(self) -> None:
        """Try order 2, and stay there for as long as its steps are longer. The next trial must wait longer."""
        state = self.state[0]
        state['damping'] = _DAMPING_STEPS
        state['dampings'] += 1
        state['usual_level'] = state['level']

    def accept(self, order: int, error: float) -> None:
        """Move on at `order`, for which the step just taken had the relative local `error`."""
        state = self.state[0]
        _, size = self.next_step()
        # The point before a restart may be inconsistent, or lie before a jump.
        forget = self.rtol > 0 and state['points'] == 1 and state['smooth'] == 0
        state['points'] += 0 if forget else 1
        state['held'] = state['held'] + 1 if order == state['order'] else 0
        state['order'], state['failures'] = order, 0
        state['smooth'] += 1
        state['sized'] += 1
        state['stuck'] += 1
        if state['damping'] > 0:
            state['damping'] -= 1
            state['stuck'] = 0
            if state['level'] > state['usual_level'] + 1:
                state['damping'] = 0
            elif state['damping'] == 0 and state['level'] < state['usual_level'] - 1:
                state['damping'] = _DAMPING_STEPS
        elif abs(state['level'] - state['usual_level']) > 1:
            state['usual_level'], state['stuck'] = state['level'], 0
        state['ticks'] += _TICKS >> state['level']
        if state['ticks'] == self.base_steps[state['piece']] * _TICKS:
            state['piece'] += 1
            state['ticks'] = state['level'] = state['smooth'] = state['held'] = 0
            state['order'] = min(order, 2)
            while not self.finished() and state['level'] < FINEST_LEVEL and self.next_step()[1] > 1.5 * size:
                state['level'] += 1
        elif (
            state['level'] > 0
            and state['ticks'] % (2 * _TICKS >> state['level']) == 0
            and state['sized'] >= order - 1
            and error * 2 ** (order + 1) < 0.5 * self.rtol
        ):
            state['level'] -= 1
            state['sized'] = 0


def make_plan(
    start: float,
    end: float,
    steps: int,
    order: int,
    control: ErrorControl | None,
    waveforms: Sequence[Waveform],
    steady: bool,
) -> Plan:
    """Plan `steps` equal steps, or under `control` at least as many."""
    state = np.zeros(1, _STATE)
    state['order'] = state['points'] = 1
    if control is None:
        return Plan(np.array([start, end], float), np.array([steps], np.int64), 0.0, 1.0, order, state)
    inner = np.unique(np.concatenate([[start], *(waveform.corners(end) for waveform in waveforms)]))
    resolution = 1e-13 * max(abs(start), abs(end))
    inner = inner[(inner >= start) & (inner < end - resolution)]
    corners = np.append(inner[np.diff(inner, prepend=-np.inf) > resolution], end)
    longest = (end - start) / steps
    period = min((waveform.shortest_period() for waveform in waveforms), default=np.inf)
    while longest > period / _STEPS_PER_PERIOD:
        longest /= 2
    if end - start > MAX_BASE_STEPS * longest:
        raise InputError(f'steps of {longest:g} s up to {end:g} s are more than the limit of {MAX_BASE_STEPS}')
    base_steps = np.maximum(np.ceil(np.diff(corners) / longest - 1e-6), 1).astype(np.int64)
    if steady:
        state['order'], state['points'] = min(order, 2), 3
    else:
        state['level'] = _FIRST_LEVEL
    return Plan(corners, base_steps, float(control.rtol), float(control.corner_slack), order, state)
