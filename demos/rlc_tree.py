"""IPSUE on an RLC interconnect tree up to 3 GHz: a fixed training set against the surrogate."""

from pathlib import Path

import numpy as np
from pymor_mess.demos._ipsue import compare_algorithms, plot_errors
from pymor_mess.demos._plots import figure

import pymor_mess as pm
from pymor_mess import examples


def run(quick: bool, folder: Path) -> None:
    fom = examples.rlc_tree()
    tol = 1e-3
    print('The tree is a stand-in: the paper does not give its element values.')
    frequencies = np.linspace(0, 3e9, 102 if quick else 902)[1:-1]
    fixed = 3 * np.logspace(0.1, 9, 90)
    coarse = np.geomspace(3, 3e9, 21)
    fine = np.geomspace(3, 3e9, 200)
    results = compare_algorithms(fom, tol, frequencies[:, None], fixed, coarse, fine, band=(0, 3e9), moments=3)
    with figure(folder / 'rlc-tree.png', 2, sharex=True) as (above, below):
        response = pm.frequency_sweep(results['with the check'][0], frequencies).responses[0]
        above.plot(frequencies / 1e9, abs(response))
        above.set(ylabel='leaf voltage / root voltage', title='RLC tree (stand-in)')
        plot_errors(below, frequencies / 1e9, {name: errors for name, (_, errors) in results.items()}, tol)
        below.set_xlabel('frequency (GHz)')
