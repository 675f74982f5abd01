"""Designers' circuits over both of their parameters: the true error at 20 fresh points."""

import os
import sys

from harness import best_in_turn, compare

import numpy as np
from pymor_mess.demos._designer_decks import circuit

import pymor_mess as pm

SEED = int(os.environ.get('SEED', 0))
FRESH_POINTS = 20
RANGES = {
    'opamp': {'amp': (0.1, 0.3), 'cl': (1e-12, 4e-12)},
    'bjtamp': {'amp': (0.25, 0.75), 'rl': (100.0, 400.0)},
    'ldo': {'iload': (5e-3, 20e-3), 'cdec': (0.5e-9, 2e-9)},
    'ring': {'vdd': (1.6, 2.0), 'cl': (5e-15, 20e-15)},
}
TIMING_TOLERANCES = {'ring': 5e-12}


def worst_fresh_error(fom: pm.DAEModel, rom: pm.DAEModel, kind: str) -> float:
    """Against the full model with a thousandth of its local tolerance, at 8001 times."""
    truth = fom.with_time_stepper(control=pm.ErrorControl(1e-8)).with_(num_values=8001)
    rom = rom.with_(num_values=truth.num_values)
    timing = {'times': truth.output_times(), 'timing_tol': TIMING_TOLERANCES.get(kind)}
    rng = np.random.default_rng(2024)
    mus = [{name: rng.uniform(*bounds) for name, bounds in RANGES[kind].items()} for _ in range(FRESH_POINTS)]
    return max(pm.output_error(truth.output(mu), rom.output(mu), fom.output_names, **timing) for mu in mus)


if __name__ == '__main__':
    for kind in sys.argv[1:] or RANGES:
        fom = circuit(kind, 2000, SEED).to_model(list(RANGES[kind]))
        rom, report = pm.reduce_model(fom, 1e-3, parameter_ranges=RANGES[kind], timing_tol=TIMING_TOLERANCES.get(kind))
        full, reduced = best_in_turn([fom.output, rom.output], 3)
        accuracy = f'reported {report.error:.1e}, worst of {FRESH_POINTS} {worst_fresh_error(fom, rom, kind):.1e}'
        accuracy += f'; reduced in {report.offline_seconds:.0f} s, with {report.full_simulations} full runs'
        compare(f'{kind}, {report.method}, {fom.order} to {rom.order}', reduced, 'our full model', full, accuracy)
