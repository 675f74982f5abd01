"""The equations of switches: one that changes its resistance gradually, and one that jumps and may remember."""

import math

import numpy as np

from pymor_mess.core.errors import InputError
from pymor_mess.devices.junction import OFF_ITERATIONS
from pymor_mess.operators.banks import DeviceLaw

_ON_CONDUCTANCE, _OFF_CONDUCTANCE, _THRESHOLD = range(3)
_WIDTH, _LOG_RATIO = 3, 4
_HYSTERESIS, _STARTS_ON, _WAITING = 3, 4, 5

_LONGEST_STRIDE = 0.25  # of the transition, in one iteration
_LATCHED = 0.25  # a state as close as this to 0 or 1 is held
_DRIFT = 1e-12  # towards 0 or 1, relative to the rate of switching; it fixes the state at DC


def _conductances(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if (table[:, :2] <= 0).any():
        raise InputError(f'RON and ROFF of a switch must be positive, got {table[:, :2].min():g}')
    return 1 / table[:, 0], 1 / table[:, 1]


def _prepare_gradual(table: np.ndarray) -> np.ndarray:
    on, off = _conductances(table)
    control_on, control_off = table[:, 2:].T
    if (control_on == control_off).any():
        raise InputError('a switch needs different values of the control for on and off')
    return np.column_stack([on, off, control_off, control_on - control_off, np.log(on / off)])


def _evaluate_gradual(
    v: np.ndarray, p: np.ndarray, shared: np.ndarray, t: float, f: np.ndarray, jacobian: np.ndarray
) -> None:
    for d in range(len(v)):
        x = min(max((v[d, 1] - p[d, _THRESHOLD]) / p[d, _WIDTH], 0.0), 1.0)
        conductance = p[d, _OFF_CONDUCTANCE] * math.exp(p[d, _LOG_RATIO] * x * x * (3 - 2 * x))
        f[d, 0] = conductance * v[d, 0]
        jacobian[d, 0, 0] = conductance
        jacobian[d, 0, 1] = f[d, 0] * p[d, _LOG_RATIO] * 6 * x * (1 - x) / p[d, _WIDTH]


def _limit_gradual(v: np.ndarray, safe: np.ndarray, p: np.ndarray) -> None:
    """Close in stages, as the conductance grows by many decades and has no slope on either side."""
    for d in range(len(v)):
        old = (safe[d, 1] - p[d, _THRESHOLD]) / p[d, _WIDTH]
        new = (v[d, 1] - p[d, _THRESHOLD]) / p[d, _WIDTH]
        highest = max(old, 0.0) + _LONGEST_STRIDE
        lowest = min(old, 1.0) - _LONGEST_STRIDE
        safe[d, 0] = v[d, 0]
        safe[d, 1] = v[d, 1]
        if highest < min(new, 1.0):
            safe[d, 1] = p[d, _THRESHOLD] + highest * p[d, _WIDTH]
        elif lowest > max(new, 0.0):
            safe[d, 1] = p[d, _THRESHOLD] + lowest * p[d, _WIDTH]


def _prepare_abrupt(table: np.ndarray) -> np.ndarray:
    if (table[:, _HYSTERESIS] < 0).any():
        raise InputError('the hysteresis of a switch must keep the sign that it has in the netlist')
    return np.column_stack([*_conductances(table), table[:, 2:]])


def _evaluate_abrupt(
    v: np.ndarray, p: np.ndarray, shared: np.ndarray, t: float, f: np.ndarray, jacobian: np.ndarray
) -> None:
    for d in range(len(v)):
        conductance = p[d, _ON_CONDUCTANCE] if v[d, 1] > p[d, _THRESHOLD] else p[d, _OFF_CONDUCTANCE]
        f[d, 0] = conductance * v[d, 0]
        jacobian[d, 0, 0] = conductance


def _evaluate_latching(
    v: np.ndarray, p: np.ndarray, shared: np.ndarray, t: float, f: np.ndarray, jacobian: np.ndarray
) -> None:
    """The second output is minus the rate at which the state changes, in units of its time constant.

    Between the thresholds a latched state stands still, so that a step takes it from the past and not from Newton's
    guess. One that has only just passed the middle regenerates, also if switching has taken the control back.
    """
    for d in range(len(v)):
        state = v[d, 2] + p[d, _STARTS_ON]
        is_on = state > 0.5
        conductance = p[d, _ON_CONDUCTANCE] if is_on else p[d, _OFF_CONDUCTANCE]
        f[d, 0] = conductance * v[d, 0]
        jacobian[d, 0, 0] = conductance

        excess = v[d, 1] - p[d, _THRESHOLD]
        distance = state - (1.0 if is_on else 0.0)
        if abs(excess) > p[d, _HYSTERESIS]:
            f[d, 1] = state - (1.0 if excess > 0 else 0.0)
            jacobian[d, 1, 2] = 1.0
        elif abs(distance) > _LATCHED:
            f[d, 1] = distance - math.copysign(_LATCHED, distance) * (1 - _DRIFT)
            jacobian[d, 1, 2] = 1.0
        else:
            f[d, 1] = _DRIFT * distance
            jacobian[d, 1, 2] = _DRIFT


def _limit_latching(v: np.ndarray, safe: np.ndarray, p: np.ndarray) -> None:
    """Keep the state of the card until the rest has settled. The first iterations' controls would overwrite it."""
    for d in range(len(v)):
        safe[d, 0] = v[d, 0]
        safe[d, 1] = p[d, _THRESHOLD] if p[d, _WAITING] else v[d, 1]
        safe[d, 2] = 0.0 if p[d, _WAITING] else v[d, 2]


def _start_latching(p: np.ndarray) -> np.ndarray:
    return np.outer(p[:, _THRESHOLD], (0, 1, 0))


def _waits(p: np.ndarray) -> np.ndarray:
    return np.full(len(p), OFF_ITERATIONS)


#: Terminal values: the voltage and the control. Parameters: RON, ROFF, and the controls for on and off.
GRADUAL = DeviceLaw('gradual-switch', _evaluate_gradual, _prepare_gradual, _limit_gradual, sizes=(2, 1, 4, 0))
#: Terminal values: the voltage and the control. Parameters: RON, ROFF, the threshold, and a hysteresis of zero.
ABRUPT = DeviceLaw('abrupt-switch', _evaluate_abrupt, _prepare_abrupt, sizes=(2, 1, 4, 0), discontinuous=True)
#: As `ABRUPT`. A further terminal value is the change of the state, and a further parameter its start: 1 for on.
LATCHING = DeviceLaw(
    'latching-switch',
    _evaluate_latching,
    _prepare_abrupt,
    _limit_latching,
    _start_latching,
    sizes=(3, 2, 5, 0),
    waits=_waits,
    discontinuous=True,
)
