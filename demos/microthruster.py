"""IPSUE on a microthruster with three film coefficients: T2DAL_BCI.mat in the current folder, or a stand-in."""

import itertools
from pathlib import Path

import numpy as np
from pymor_mess.demos._ipsue import compare_algorithms, plot_errors
from pymor_mess.demos._plots import figure

from pymor_mess import examples


def grid(count: int) -> np.ndarray:
    """Rows of the frequency and the three film coefficients, with `count` values of each."""
    films = np.geomspace(1, 1e4, count)
    return np.array(list(itertools.product(np.geomspace(1e-2, 1e2, count), films, films, films)))


def run(quick: bool, folder: Path) -> None:
    fom = examples.microthruster()
    tol = 1e-2 if quick else 1e-4
    test_set = np.random.default_rng(0).permutation(grid(8))[: 30 if quick else 1000]
    sets = map(grid, (3, 2, 4) if quick else (5, 4, 7))
    results = compare_algorithms(fom, tol, test_set, *sets, moments=1, dual_moments=1)
    with figure(folder / 'microthruster.png', 1, 2) as (left, right):
        for name, (rom, _) in results.items():
            left.semilogy(
                [step.orders[0] for step in rom.history], [step.estimate for step in rom.history], 'o-', label=name
            )
        left.set(xlabel='order', ylabel='largest estimate', title=fom.name)
        ranked = {name: np.sort(errors)[::-1] for name, (_, errors) in results.items()}
        plot_errors(right, np.arange(1, len(test_set) + 1), ranked, tol)
        right.set(xlabel='test points, worst first', xscale='log', ylim=(1e-3 * tol, None))
