"""Step control: where the steps end.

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
from pymor_mess.timestepping.resampling import SAME_TIME

MAX_BASE_STEPS = 2**30
_FINEST_LEVEL = 32
_TICKS = 2**_FINEST_LEVEL  # per base step
_SHORTEST_SHARE = 5 * SAME_TIME  # of the time at which a step ends
_STEPS_PER_PERIOD = 32  # error control cannot see an oscillation that it steps over
#: A kink or a jump is located to this level. Beside a corner, its place is known.
_ROUGH_LEVEL = 6
#: A corner may switch devices on and off again, so a nonlinear model looks closely, as SPICE does.
_NONLINEAR_CORNER_LEVEL = 3
#: In ever shorter steps a least-squares fit holds the charges and gives up the equations that have none.
FINEST_LEAST_SQUARES_LEVEL = 8

_STATE = np.dtype(
    [
        ('piece', np.int64),  # between two corners
        ('ticks', np.int64),  # from the start of the piece
        ('level', np.int64),
        ('order', np.int64),
        ('since_corner', np.int64),  # accepted steps, as are the next four
        ('at_order', np.int64),
        ('at_level', np.int64),
        ('smooth_in_a_row', np.int64),
        ('rough_in_a_row', np.int64),
        ('rejected_in_a_row', np.int64),
        ('rejected', np.int64),
    ],
    align=True,
)


@dataclass(frozen=True)
class ErrorControl:
    """Adaptive steps and orders that land on the sources' corners.

    Parameters
    ----------
    rtol
        Bound on each step's local error, relative to the size of each unknown.
    corner_slack
        The steps that follow a corner may exceed `rtol` this many times. That saves steps where corners are dense.
    """

    rtol: float = 1e-5
    corner_slack: float = 1.0

    def __post_init__(self) -> None:
        check_fraction('rtol', self.rtol)
        check_positive('corner_slack', self.corner_slack)


@jitable_methods
class Plan(NamedTuple):
    """The state of the step control in one run. `rtol` is 0 for fixed steps.

    A step is smooth if the polynomial through the last states predicts its end. Otherwise it is rough: some unknown
    has a kink or a jump there, and cannot be interpolated. Steps from a corner have at least the `corner_level`.
    `least_squares` says that there are more equations than unknowns.
    """

    corners: np.ndarray
    base_steps: np.ndarray
    output_times: np.ndarray
    rtol: float
    corner_slack: float
    corner_level: int
    max_order: int
    least_squares: bool
    state: np.ndarray

    def finished(self) -> bool:
        return self.state[0]['piece'] == len(self.base_steps)

    def next_step(self) -> tuple[float, float]:
        """The end and the size of the step to try."""
        state = self.state[0]
        piece = state['piece']
        start = self.corners[piece]
        end = self.corners[piece + 1]
        piece_ticks = self.base_steps[piece] * _TICKS
        tick = (end - start) / piece_ticks
        ticks = _TICKS >> state['level']
        if state['ticks'] + ticks < piece_ticks:
            end = start + (state['ticks'] + ticks) * tick
        return end, ticks * tick

    def is_shortest(self) -> bool:
        """Whether the step cannot be halved."""
        t, h = self.next_step()
        finest_level = FINEST_LEAST_SQUARES_LEVEL if self.least_squares else _FINEST_LEVEL
        return self.state[0]['level'] == finest_level or h < 2 * _SHORTEST_SHARE * abs(t)

    def is_beside_corner(self) -> bool:
        """Whether the points that predict this step reach back to a corner."""
        state = self.state[0]
        return state['since_corner'] <= state['order']

    def smooth_degree(self) -> int:
        """The highest degree, up to the order, of a polynomial through the last states that spans no rough step."""
        state = self.state[0]
        return min(state['order'], state['smooth_in_a_row'])

    def tolerance(self) -> float:
        """The local error that this step may have."""
        return self.rtol * self.corner_slack if self.is_beside_corner() else self.rtol

    def has_output_until(self, end: float) -> bool:
        """Whether an output time lies after the start of this step, and before `end`."""
        t, h = self.next_step()
        first = np.searchsorted(self.output_times, t - h + SAME_TIME * abs(t))
        return bool(first < len(self.output_times) and self.output_times[first] < end)

    def may_be_rough(self) -> bool:
        """Whether this step locates a kink or a jump well enough, and no result would be interpolated across it."""
        t, _ = self.next_step()
        located = self.is_beside_corner() or self.state[0]['level'] >= _ROUGH_LEVEL
        return self.is_shortest() or (located and not self.has_output_until(t - SAME_TIME * abs(t)))

    def reject(self, levels: int) -> bool:
        """Halve the step up to `levels` times. Return False if it is the shortest already."""
        state = self.state[0]
        if self.is_shortest():
            return False
        for _ in range(levels):
            if not self.is_shortest():
                state['level'] += 1
        state['rejected'] += 1
        state['rejected_in_a_row'] += 1
        state['at_order'] = state['at_level'] = 0
        # A high order needs a smooth past, and repeated failures say that there is none.
        if state['rejected_in_a_row'] > 3:
            state['order'] = 1
        elif state['rejected_in_a_row'] > 1:
            state['order'] = min(state['order'], 2)
        return True

    def retry_at_first_order(self) -> None:
        """Try the same step by implicit Euler, which does not look back across a kink."""
        state = self.state[0]
        state['rejected'] += 1
        state['order'] = 1
        state['at_order'] = 0

    def accept(self, order: int, error: float, smooth: bool) -> None:
        """Move on at `order`, for which the step just taken had the relative local `error`."""
        state = self.state[0]
        _, size = self.next_step()
        state['at_order'] = state['at_order'] + 1 if order == state['order'] else 0
        state['smooth_in_a_row'] = state['smooth_in_a_row'] + 1 if smooth else 0
        state['rough_in_a_row'] = 0 if smooth else state['rough_in_a_row'] + 1
        state['rejected_in_a_row'] = 0
        state['order'] = order
        state['at_level'] += 1
        state['since_corner'] += 1
        state['ticks'] += _TICKS >> state['level']

        doubled_error = error * 2 ** (order + 1)
        may_double = doubled_error < 0.5 * self.rtol and state['at_level'] >= order - 1
        if state['ticks'] == self.base_steps[state['piece']] * _TICKS:
            self.pass_corner(2 * size if may_double else size)
            return
        aligned = state['level'] > 0 and state['ticks'] % (2 * _TICKS >> state['level']) == 0
        # Roughness that outlasts the memory of the formula is round-off, which shorter steps only magnify.
        noisy = state['rough_in_a_row'] > order + 1 and state['level'] > _ROUGH_LEVEL
        if may_double and aligned and (smooth or noisy):
            state['level'] -= 1
            state['at_level'] = 0

    def pass_corner(self, size: float) -> None:
        """Enter the next piece with a step of about this `size`."""
        state = self.state[0]
        state['piece'] += 1
        state['ticks'] = state['level'] = 0
        state['since_corner'] = state['at_order'] = 0
        state['order'] = min(state['order'], 2)
        while not self.finished() and not self.is_shortest():
            if state['level'] >= self.corner_level and self.next_step()[1] <= 1.5 * size:
                break
            state['level'] += 1


def make_plan(
    span: tuple[float, float],
    steps: int,
    order: int,
    control: ErrorControl | None,
    waveforms: Sequence[Waveform],
    output_times: np.ndarray | None,
    linear: bool,
    least_squares: bool,
) -> Plan:
    """Plan `steps` equal steps over the `span`, or under `control` at least as many. The start counts as a corner."""
    start, end = span
    state = np.zeros(1, _STATE)
    state['order'] = 1
    output_times = np.zeros(0) if output_times is None else np.array(output_times, float)
    if control is None:
        base_steps = np.array([steps], np.int64)
        return Plan(np.array(span, float), base_steps, output_times, 0.0, 1.0, 0, order, least_squares, state)

    corners = _corners(start, end, waveforms)
    longest = (end - start) / steps
    period = min((waveform.shortest_period() for waveform in waveforms), default=np.inf)
    while longest > period / _STEPS_PER_PERIOD:
        longest /= 2
    if end - start > MAX_BASE_STEPS * longest:
        raise InputError(f'steps of {longest:g} s up to {end:g} s are more than the limit of {MAX_BASE_STEPS}')
    base_steps = np.maximum(np.ceil(np.diff(corners) / longest - 1e-6), 1).astype(np.int64)
    corner_level = 0 if linear or least_squares else _NONLINEAR_CORNER_LEVEL
    state['level'] = corner_level
    rtol = float(control.rtol)
    slack = float(control.corner_slack)
    return Plan(corners, base_steps, output_times, rtol, slack, corner_level, order, least_squares, state)


def plan_leap(plan: Plan, levels: int) -> tuple[float, float]:
    """Move the plan on by about 2**levels of its shortest steps, and let it start afresh there.

    Returns the times at which that leap starts and ends.
    """
    state = plan.state[0]
    t, h = plan.next_step()
    start = t - h
    ticks_left = plan.base_steps[state['piece']] * _TICKS - state['ticks']
    state['level'] = max(state['level'] - levels, 0)
    ticks = _TICKS >> state['level']
    # Steps are aligned, so the leap is the last step of its level that it can stand in for.
    state['ticks'] += min(ticks, ticks_left - 1)
    state['ticks'] -= state['ticks'] % ticks
    end, _ = plan.next_step()
    plan.accept(1, np.inf, False)
    state['since_corner'] = state['at_order'] = 0
    return start, end


def _corners(start: float, end: float, waveforms: Sequence[Waveform]) -> np.ndarray:
    """The start, the waveforms' corners and the end. Those that round-off cannot tell apart count as one."""
    corners = np.unique(np.concatenate([[start], *(waveform.corners(end) for waveform in waveforms)]))
    resolution = 2 * _SHORTEST_SHARE * max(abs(start), abs(end))
    corners = corners[(corners >= start) & (corners < end - resolution)]
    return np.append(corners[np.diff(corners, prepend=-np.inf) > resolution], end)
