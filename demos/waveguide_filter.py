"""IPSUE on a two-port waveguide filter from 11.5 to 12 GHz, with its S-parameters."""

from pathlib import Path

import numpy as np
from pymor_mess.demos._ipsue import compare_algorithms, plot_errors
from pymor_mess.demos._plots import figure

import pymor_mess as pm
from pymor_mess import examples

CUTOFF = 299_792_458 / (2 * 19.05e-3)  # in Hz, of the TE10 mode in a WR-75 guide


def run(quick: bool, folder: Path) -> None:
    fom = examples.waveguide_filter(4000 if quick else 36000)
    tol = 1e-5
    band = (11.5e9, 12e9)
    print("The iris filter is a stand-in for the paper's dual-mode filter.")
    edges = np.linspace(*band, 42 if quick else 102)
    frequencies = (edges[1:] + edges[:-1]) / 2  # between the training points
    sets = np.linspace(*band, 51), np.linspace(*band, 17), np.random.default_rng(0).uniform(*band, 500)
    surrogate = pm.RBFRegressor('inverse_multiquadric', gamma=16)
    results = compare_algorithms(fom, tol, frequencies[:, None], *sets, band=band, surrogate=surrogate, per_entry=True)

    dense = np.linspace(*band, 1001)
    wave_impedance = 1 / np.sqrt(1 - (CUTOFF / dense) ** 2)
    S = abs(pm.s_parameters(results['with the check'][0], dense, kind='z', z0=wave_impedance))
    print(f'|S11|^2 + |S21|^2 differs from 1 by at most {abs((S[:, :, 0] ** 2).sum(axis=1) - 1).max():.1e}')
    with figure(folder / 'waveguide-filter.png', 2, sharex=True) as (above, below):
        above.plot(dense / 1e9, 20 * np.log10(S[:, :, 0]), label=['S11', 'S21'])
        above.set(ylabel='dB', ylim=(-50, 2), title='iris filter (stand-in), reduced model')
        plot_errors(below, frequencies / 1e9, {name: errors for name, (_, errors) in results.items()}, tol)
        below.set_xlabel('frequency (GHz)')
