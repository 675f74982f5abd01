"""An op-amp with extracted parasitics over its step size and its load, and the same model under a sine."""

import warnings
from pathlib import Path

from pymor_mess.demos._designer_decks import circuit
from pymor_mess.demos._plots import figure

import pymor_mess as pm

RANGES = {'amp': (0.1, 0.3), 'cl': (1e-12, 4e-12)}


def run(quick: bool, folder: Path) -> None:
    fom = circuit('opamp', 400 if quick else 2000).to_model(list(RANGES))
    rom, report = pm.reduce_model(fom, 1e-2 if quick else 1e-3, parameter_ranges=RANGES, method='condense')
    print(report)

    loads = [1e-12, 2e-12, 4e-12]
    outputs = pm.parameter_sweep(rom, [{'amp': 0.25, 'cl': load} for load in loads])
    sine = {'vin': pm.Sine(0.9, 0.3, 1e7)}
    with warnings.catch_warnings(action='ignore', category=pm.ExtrapolationWarning):  # it is measured right here
        reduced = rom.compute(output=True, times=True, input=sine)
    full = fom.output(input=sine)
    print(f'under a sine, which it has never seen, its error is {pm.output_error(full, reduced["output"]):.1e}')

    nanoseconds = 1e9 * reduced['times']
    with figure(folder / 'op-amp.png', 1, 2) as (steps, other):
        for load, output in zip(loads, outputs, strict=True):
            steps.plot(nanoseconds, output[0], label=f'{1e12 * load:g} pF')
        steps.set(xlabel='time (ns)', ylabel='v(out) (V)', title='step responses of the condensed model')
        other.plot(nanoseconds, full[0], label=f'full, {fom.order} unknowns')
        other.plot(nanoseconds, reduced['output'][0], '--', label=f'condensed, {rom.order} unknowns')
        other.set(xlabel='time (ns)', title='another input')
