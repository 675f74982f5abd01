"""Residual-based sampling: one reduced drift-diffusion diode for 1e8 to 1e12 Hz, step by step."""

import warnings
from pathlib import Path

import numpy as np
from pymor_mess.demos._plots import figure

import pymor_mess as pm
from pymor_mess import examples

FIRST = 1e10  # as in the slides of Hinze et al.
TOL = 1e-4


def run(quick: bool, folder: Path) -> None:
    fom = examples.diode_circuit()
    frequencies = np.geomspace(1e8, 1e12, 5 if quick else 9)
    rom, data = pm.residual_sampling(fom, frequencies, FIRST, TOL)
    picked = [mu['freq'].item() for mu in data['samples']]
    print('trained at (Hz)       order  largest estimate')
    for count, (order, estimates) in enumerate(zip(data['orders'], data['estimates'], strict=True), 1):
        trained = ', '.join(f'{frequency:.0e}' for frequency in picked[:count])
        print(f'{trained:20} {order:6} {estimates.max():17.1e}')
    print('the slides pick 1e10, 1e8 and 1.06e9 Hz')

    # The sampling has run the full model at the picked frequencies only. These runs show how good its estimate is.
    outputs = pm.parameter_sweep(fom, list(frequencies))
    with warnings.catch_warnings(action='ignore', category=pm.ExtrapolationWarning):
        errors = np.array(list(map(pm.output_error, outputs, map(rom.output, frequencies))))
    print(f"the last model's largest error in the current is {errors.max():.1e}")

    with figure(folder / 'frequency-sampling.png') as (axis,):
        for count, estimates in enumerate(data['estimates'], 1):
            axis.loglog(frequencies, estimates, '--', label=f'weighted residual, step {count}')
        axis.loglog(frequencies, errors, 'k', label='error of the last model')
        axis.loglog(picked, np.interp(picked, frequencies, errors), 'ko', label='trained')
        axis.set(xlabel='frequency (Hz)')
    if not quick:
        print('\nreduce_model starts at both ends of the range:')
        print(pm.reduce_model(fom, TOL, parameter_ranges={'freq': (1e8, 1e12)})[1])
