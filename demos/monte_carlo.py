"""1000 random samples of the clamped mesh from one reduced model, and when reduction breaks even."""

import math
from pathlib import Path

import numpy as np
from pymor_mess.demos._plots import figure
from pymor_mess.demos._timing import timed

import pymor_mess as pm
from pymor_mess import examples

_RANGES = {'amp': (2.0, 6.0), 'freq': (40e6, 120e6)}


def run(quick: bool, folder: Path) -> None:
    fom = examples.clamped_mesh(15 if quick else 100)
    count = 100 if quick else 1000
    rom, report = pm.reduce_model(fom, 1e-3, parameter_ranges=_RANGES)
    print(report)

    rng = np.random.default_rng(1)
    mus = [{name: rng.uniform(*bounds) for name, bounds in _RANGES.items()} for _ in range(count)]
    outputs, seconds = timed(pm.parameter_sweep, rom, mus)
    peaks = outputs[:, 0].max(axis=1)
    highest = int(np.argmax(peaks))
    error = pm.output_error(fom.output(mus[highest]), outputs[highest])
    print(f'{count} samples in {seconds:.2f} s; peak of {fom.output_names[0]}: {peaks.mean():.3f} V on average')
    print(f'the highest is {peaks[highest]:.3f} V, where the error against the full model is {error:.1e}')
    each = seconds / count
    if each < report.fom_seconds:
        print(f'reduction breaks even at {math.ceil(report.offline_seconds / (report.fom_seconds - each))} runs')

    with figure(folder / 'monte-carlo.png', 1, 2) as (histogram, cost):
        histogram.hist(peaks, bins=30)
        histogram.set(xlabel=f'peak of {fom.output_names[0]} (V)', ylabel='samples')
        runs = np.geomspace(1, count, 100)
        cost.loglog(runs, runs * report.fom_seconds, label='full model (one run, extrapolated)')
        cost.loglog(runs, report.offline_seconds + runs * each, label='reduced model, with training')
        cost.set(xlabel='runs', ylabel='seconds')
