"""A ring oscillator's period over its supply and its load, from a model whose edges may shift by a few picoseconds."""

from pathlib import Path

import numpy as np
from pymor_mess.demos._designer_decks import circuit
from pymor_mess.demos._plots import figure

import pymor_mess as pm

RANGES = {'vdd': (1.6, 2.0), 'cl': (5e-15, 20e-15)}


def run(quick: bool, folder: Path) -> None:
    fom = circuit('ring', 50 if quick else 2000).to_model(list(RANGES))
    if quick:
        fom = fom.with_(T=3e-9).with_time_stepper(nt=100, control=pm.ErrorControl(1e-3))
    ranges = {'vdd': RANGES['vdd']} if quick else RANGES
    tol, timing_tol = (3e-2, 50e-12) if quick else (1e-3, 5e-12)
    rom, report = pm.reduce_model(fom, tol, parameter_ranges=ranges, timing_tol=timing_tol)
    print(report)

    times = rom.record()['times']
    supplies = np.linspace(*RANGES['vdd'], 3 if quick else 9)
    with figure(folder / 'ring-oscillator.png') as (axis,):
        for load in [10e-15] if quick else [5e-15, 10e-15, 20e-15]:
            outputs = pm.parameter_sweep(rom, [{'vdd': supply, 'cl': load} for supply in supplies])
            periods = [_period(times, output[0]) for output in outputs]
            axis.plot(supplies, 1e9 * np.array(periods), label=f'reduced, {1e15 * load:g} fF')
        full = _period(times, fom.output({'vdd': supplies[-1], 'cl': load})[0])
        axis.plot(supplies[-1], 1e9 * full, 'ko', label='full')
        axis.set(xlabel='supply (V)', ylabel='period (ns)')
    print(f'at {supplies[-1]:g} V the period is {1e12 * periods[-1]:.1f} ps; in full, {1e12 * full:.1f} ps')


def _period(times: np.ndarray, voltage: np.ndarray) -> float:
    """The time between the last two rising crossings of the middle of the swing."""
    level = voltage - (voltage.max() + voltage.min()) / 2
    before = np.flatnonzero((level[:-1] < 0) & (level[1:] >= 0))[-2:]
    shares = level[before] / (level[before] - level[before + 1])
    crossings = times[before] + shares * (times[before + 1] - times[before])
    return crossings[1] - crossings[0]
