"""Waveforms packed into arrays, and their values in compiled code."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymor_mess.core.jit import jitable_methods, kernel
from pymor_mess.core.waveforms import (
    CONSTANT,
    EXPONENTIAL,
    PIECEWISE_LINEAR,
    PULSE,
    SINE,
    Waveform,
)


@jitable_methods
class WaveformTable(NamedTuple):
    """Waveforms without parameters, packed for compiled code."""

    codes: np.ndarray
    starts: np.ndarray
    numbers: np.ndarray

    def values_at(self, t: float) -> np.ndarray:
        return _values_at(self.codes, self.starts, self.numbers, t)


def tabulate(waveforms: Sequence[Waveform]) -> WaveformTable:
    settings = [waveform.settings() for waveform in waveforms]
    return WaveformTable(
        np.array([waveform.code for waveform in waveforms], np.int64),
        np.cumsum([0, *map(len, settings)], dtype=np.int64),
        np.array([number for numbers in settings for number in numbers], float),
    )


@kernel
def _values_at(codes: np.ndarray, starts: np.ndarray, numbers: np.ndarray, t: float) -> np.ndarray:
    t -= 2e-15 * abs(t)  # round-off must not put a step that ends on a jump beyond it
    values = np.empty(len(codes))
    for i in range(len(codes)):
        p = numbers[starts[i] : starts[i + 1]]
        if codes[i] == CONSTANT:
            values[i] = p[0]
        elif codes[i] == PULSE:
            values[i] = p[0] + (p[1] - p[0]) * _unit_pulse(t - p[2], p[3], p[4], p[5], p[6], p[7])
        elif codes[i] == SINE:
            since = max(t - p[3], 0.0)
            values[i] = p[0] + p[1] * math.exp(-p[4] * since) * math.sin(math.tau * (p[2] * since + p[5] / 360))
        elif codes[i] == PIECEWISE_LINEAR:
            values[i] = _polyline(t, p[: len(p) // 2], p[len(p) // 2 :])
        elif codes[i] == EXPONENTIAL:
            rise = math.expm1(-(t - p[2]) / p[3]) if t > p[2] else 0.0
            fall = math.expm1(-(t - p[4]) / p[5]) if t > p[4] else 0.0
            values[i] = p[0] + (p[1] - p[0]) * (fall - rise)
        else:
            modulation = p[3] * math.sin(math.tau * (p[4] * t + p[6] / 360))
            values[i] = p[0] + p[1] * math.sin(math.tau * (p[2] * t + p[5] / 360) + modulation)
    return values


@kernel
def _unit_pulse(t: float, rise: float, fall: float, width: float, period: float, cycles: float) -> float:
    if period > 0 and t > period:
        if cycles > 0 and t > cycles * period:
            return 0.0
        t -= period * (np.ceil(t / period) - 1)
    if t <= 0 or t > rise + width + fall:
        return 0.0
    if t < rise:
        return t / rise
    return 1.0 if t <= rise + width else 1 - (t - rise - width) / fall


@kernel
def _polyline(t: float, times: np.ndarray, values: np.ndarray) -> float:
    low, high = 0, len(times) - 1
    if t <= times[low] or t > times[high]:
        return values[low] if t <= times[low] else values[high]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if times[middle] < t else (low, middle)
    return values[low] + (values[high] - values[low]) * (t - times[low]) / (times[high] - times[low])
