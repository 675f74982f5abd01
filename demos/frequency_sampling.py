"""Residual-based sampling: one reduced drift-diffusion diode for 1e8 to 1e12 Hz, step by step."""

import warnings
from pathlib import Path

import numpy as np

from pymor_mess import examples
from pymor_mess.algorithms.output_error import output_error
from pymor_mess.core.errors import ExtrapolationWarning
from pymor_mess.io.plots import figure
from pymor_mess.reductors.componentwise.reductor import ComponentwisePODReductor
from pymor_mess.reductors.componentwise.trainer import ComponentwisePODTrainer
from pymor_mess.reductors.reduce import reduce_model
from pymor_mess.reductors.training.candidate import Candidate

FIRST = 1e10  # as in the slides of Hinze et al.


def run(quick: bool, folder: Path) -> None:
    fom = examples.diode_circuit()
    trainer, frequencies = ComponentwisePODTrainer(fom, 1e-4), np.geomspace(1e8, 1e12, 5 if quick else 9)
    # Only the runs at the picked frequencies train or calibrate. The others show how good the estimate is.
    runs = [trainer.simulate(fom.complete(frequency)) for frequency in frequencies]
    picked, steps = [int(np.argmin(abs(frequencies - FIRST)))], []
    print('trained at (Hz)       order  largest estimate  largest error')
    while True:
        candidate = _candidate(ComponentwisePODReductor(fom, [runs[i] for i in picked]))
        rom = candidate.rom
        with warnings.catch_warnings(action='ignore', category=ExtrapolationWarning):
            errors = np.array([output_error(run.output, rom.output(run.mu)) for run in runs])
            residuals = np.array([trainer.residual(candidate, run.mu) for run in runs])
        known = sorted(picked)
        weights = [np.interp(range(len(runs)), known, np.log(errors / block)[known]) for block in residuals.T]
        estimates = (np.exp(weights) * residuals.T).mean(axis=0)
        steps.append((known, errors, estimates))
        trained = ', '.join(f'{frequency:.0e}' for frequency in frequencies[picked])
        print(f'{trained:20} {rom.order:6} {estimates.max():17.1e} {errors.max():14.1e}')
        if estimates.argmax() in picked or estimates.max() < trainer.tol:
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
        print(reduce_model(fom, trainer.tol, parameter_ranges={'freq': (1e8, 1e12)})[1])


def _candidate(reductor: ComponentwisePODReductor) -> Candidate:
    rom = reductor.reduce()
    return Candidate(rom, lambda states: reductor.reconstruct(rom.solution_space.from_numpy(states)).to_numpy())
