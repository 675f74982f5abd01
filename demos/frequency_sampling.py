"""Residual-based sampling: one reduced drift-diffusion diode for 1e8 to 1e12 Hz, step by step."""

import warnings
from pathlib import Path

import numpy as np
from pymor_mess.demos._plots import figure

import pymor_mess as pm
from pymor_mess import examples

FIRST = 1e10  # as in the slides of Hinze et al.
TOL = 1e-4
RESIDUAL_TIMES = 64


def run(quick: bool, folder: Path) -> None:
    fom = examples.diode_circuit()
    frequencies = np.geomspace(1e8, 1e12, 5 if quick else 9)
    # Only the runs at the picked frequencies train or calibrate. The others show how good the estimate is.
    outputs = pm.parameter_sweep(fom, list(frequencies))
    picked = [int(np.argmin(abs(frequencies - FIRST)))]
    steps = []
    print('trained at (Hz)       order  largest estimate  largest error')
    while True:
        reductor = pm.ComponentwisePODReductor(fom, list(frequencies[picked]))
        rom = reductor.reduce()
        with warnings.catch_warnings(action='ignore', category=pm.ExtrapolationWarning):
            errors = np.array(list(map(pm.output_error, outputs, map(rom.output, frequencies))))
            residuals = np.array([_flux_residuals(reductor, rom, frequency) for frequency in frequencies])
        known = sorted(picked)
        weights = [np.interp(range(len(frequencies)), known, np.log(errors / block)[known]) for block in residuals.T]
        estimates = (np.exp(weights) * residuals.T).mean(axis=0)
        steps.append((known, errors, estimates))
        trained = ', '.join(f'{frequency:.0e}' for frequency in frequencies[picked])
        print(f'{trained:20} {rom.order:6} {estimates.max():17.1e} {errors.max():14.1e}')
        if estimates.argmax() in picked or estimates.max() < TOL:
            break
        picked.append(int(estimates.argmax()))
    print('the slides pick 1e10, 1e8 and 1.06e9 Hz')

    with figure(folder / 'frequency-sampling.png', 1, len(steps), sharey=True) as axes:
        for number, (axis, (known, errors, estimates)) in enumerate(zip(axes, steps, strict=True), 1):
            axis.loglog(frequencies, errors, label='error')
            axis.loglog(frequencies, estimates, '--', label='weighted residual')
            axis.loglog(frequencies[known], errors[known], 'ko', label='trained')
            axis.set(xlabel='frequency (Hz)', title=f'step {number}')
    if not quick:
        print('\nreduce_model starts at both ends of the range:')
        print(pm.reduce_model(fom, TOL, parameter_ranges={'freq': (1e8, 1e12)})[1])


def _flux_residuals(reductor: pm.ComponentwisePODReductor, rom: pm.DAEModel, frequency: float) -> np.ndarray:
    """The full model's residual in the flux equations of electrons and of holes, along the reduced solution."""
    states = rom.solve(frequency)
    full = reductor.reconstruct(states[:: len(states) // RESIDUAL_TIMES])
    residual = reductor.fom.operator.apply(full, mu=reductor.fom.parameters.parse(frequency)).to_numpy()
    norms = [np.linalg.norm(residual[reductor.components[flux]]) for flux in ('jn(d1)', 'jp(d1)')]
    return np.array(norms) / np.sqrt(len(full))
