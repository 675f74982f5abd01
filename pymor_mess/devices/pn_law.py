"""One pn junction with its current and charge: the diode, and the side junctions of the transistors."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pymor_mess.core.jit import jitable
from pymor_mess.devices.junction import (
    OFF_ITERATIONS,
    bounded_exp,
    depletion_charge,
    junction_current,
    limit_junction,
    onset_voltage,
)
from pymor_mess.operators.banks import DeviceLaw


class PnJunction(NamedTuple):
    """Parameters at the device's size and temperature. A steepness is 1 / (N Vt); a knee is a reciprocal current."""

    capacitance: Any
    potential: Any
    grading: Any
    fc: Any
    side_capacitance: Any = 0.0
    side_potential: Any = 1.0
    side_grading: Any = 0.0
    side_fc: Any = 0.0
    saturation: Any = 0.0
    steepness: Any = 1.0
    gmin: Any = 0.0
    recombination: Any = 0.0
    recombination_steepness: Any = 1.0
    forward_knee: Any = 0.0
    reverse_knee: Any = 0.0
    breakdown: Any = math.inf
    breakdown_steepness: Any = 1.0
    transit_time: Any = 0.0
    starts_on: Any = 0.0
    held_off: Any = 0.0


_CJ, _VJ, _M, _FC, _CJSW, _PHP, _MJSW, _FCS, _IS, _STEEPNESS, _GMIN, _ISR, _STEEPNESS_R = range(13)
_KNEE_F, _KNEE_R, _BV, _STEEPNESS_BV, _TT, _ON, _OFF, _ONSET, _WAITING = range(13, 22)


def pn_law(name: str, describe: Callable[[np.ndarray], PnJunction], columns: int) -> DeviceLaw:
    """The law from a junction's voltage to its current and charge, for tables of `columns` that `describe` reads."""
    return DeviceLaw(
        name, _evaluate, partial(_prepare, describe), _limit, _start, sizes=(1, 2, columns, 0), waits=_waits
    )


def _prepare(describe: Callable[[np.ndarray], PnJunction], table: np.ndarray) -> np.ndarray:
    junction = describe(table)
    onset = onset_voltage(np.maximum(junction.saturation, 1e-100), 1 / junction.steepness)
    return np.column_stack(np.broadcast_arrays(*junction, onset))


@jitable
def _recombination(v: float, p: np.ndarray, d: int) -> tuple[float, float]:
    current, slope = junction_current(v, p[d, _ISR], p[d, _STEEPNESS_R])
    width = 1 - v / p[d, _VJ]
    spread = width * width + 0.005
    factor = spread ** (p[d, _M] / 2)
    return current * factor, factor * (slope - current * p[d, _M] * width / (p[d, _VJ] * spread))


def _evaluate(v: np.ndarray, p: np.ndarray, shared: np.ndarray, t: float, f: np.ndarray, jacobian: np.ndarray) -> None:
    for d in range(len(v)):
        u = v[d, 0]
        current, slope = junction_current(u, p[d, _IS], p[d, _STEEPNESS])
        if u < -p[d, _BV]:
            growth, rate = bounded_exp(-(u + p[d, _BV]) * p[d, _STEEPNESS_BV])
            current, slope = current - p[d, _IS] * (growth - 1), slope + p[d, _IS] * p[d, _STEEPNESS_BV] * rate
        if p[d, _ISR] != 0 and u >= 0:
            extra, extra_slope = _recombination(u, p, d)
            current, slope = current + extra, slope + extra_slope
        knee = p[d, _KNEE_F] if u > 0 else p[d, _KNEE_R]
        if knee != 0:
            root = math.sqrt(abs(current) * knee)
            current, slope = current / (1 + root), slope * (1 + root / 2) / (1 + root) ** 2
        charge, capacitance = depletion_charge(u, p[d, _CJ], p[d, _VJ], p[d, _M], p[d, _FC])
        side, side_capacitance = depletion_charge(u, p[d, _CJSW], p[d, _PHP], p[d, _MJSW], p[d, _FCS])
        f[d, 0], jacobian[d, 0, 0] = current + p[d, _GMIN] * u, slope + p[d, _GMIN]
        f[d, 1] = charge + side + p[d, _TT] * current
        jacobian[d, 1, 0] = capacitance + side_capacitance + p[d, _TT] * slope


def _limit(v: np.ndarray, safe: np.ndarray, p: np.ndarray) -> None:
    for d in range(len(v)):
        new, old, breakdown = v[d, 0], safe[d, 0], p[d, _BV]
        if p[d, _WAITING]:
            new = old
        elif -new - breakdown > p[d, _ONSET]:
            depth = limit_junction(-new - breakdown, -old - breakdown, 1 / p[d, _STEEPNESS_BV], p[d, _ONSET])
            new = -depth - breakdown if depth < -new - breakdown else new
        elif p[d, _IS] != 0:
            new = limit_junction(new, old, 1 / p[d, _STEEPNESS], p[d, _ONSET])
        safe[d, 0] = new


def _start(p: np.ndarray) -> np.ndarray:
    return p[:, _ON] * p[:, _ONSET]


def _waits(p: np.ndarray) -> np.ndarray:
    return OFF_ITERATIONS * p[:, _OFF]
