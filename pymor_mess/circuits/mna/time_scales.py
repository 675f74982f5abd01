"""The time scales of a circuit's analyses and sources."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from pymor_mess.circuits.flat import FlatCircuit
from pymor_mess.circuits.mna.analyses import TimeGrid
from pymor_mess.core.expressions import Value
from pymor_mess.core.waveforms import Exponential, PiecewiseLinear, Pulse, Waveform
from pymor_mess.devices.cards.repeated_pwl import RepeatedPiecewiseLinear
from pymor_mess.devices.sources import IndependentSource
from pymor_mess.devices.stamping.time_scales import TimeScales


def time_scales(circuit: FlatCircuit, number: Callable[[Value], float], dc: bool) -> TimeScales:
    """The scales of the circuit's analyses, with each value evaluated by `number`. With `dc` a sweep alone counts."""
    frequency = 0.0 if circuit.sweep is None else number(circuit.sweep.stop)
    if circuit.transient is None or (dc and frequency):
        return TimeScales(frequency=frequency)
    grid = TimeGrid.of(circuit.transient, number)
    step = min(grid.step, grid.max_step or math.inf)
    return TimeScales(step, frequency, cache(partial(_shortest_edge, circuit, number)))


def _shortest_edge(circuit: FlatCircuit, number: Callable[[Value], float]) -> float:
    groups = (group for group in circuit.groups() if issubclass(group.kind, IndependentSource))
    waveforms = {device.waveform for group in groups for device in group.distinct[0]}
    return min((_edge(waveform.map(number)) for waveform in waveforms), default=math.inf)


def _edge(waveform: Waveform) -> float:
    """The shortest time in which the waveform rises or falls."""
    if isinstance(waveform, Pulse):
        return float(np.array([waveform.rise, waveform.fall], float).min())
    if isinstance(waveform, Exponential):
        return float(np.array([waveform.rise_tau, waveform.fall_tau], float).min())
    if isinstance(waveform, PiecewiseLinear | RepeatedPiecewiseLinear):
        durations, changes = np.diff(np.array([waveform.times, waveform.values], float))
        return float(durations[changes != 0].min(initial=math.inf))
    return waveform.shortest_period() / 2
