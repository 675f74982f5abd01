"""What the IPSUE demos share: a table and a plot of the algorithms' true errors."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from pymor_mess import IPSUEReductor
from pymor_mess.models.linear.affine_system import AffineSystem


def compare_algorithms(
    fom: Any, tol: float, test_set: np.ndarray, fixed: Any, coarse: Any, fine: Any, **options: Any
) -> dict[str, tuple[Any, np.ndarray]]:
    """Run both algorithms and the checked one, print a table, and return each model with its errors on `test_set`."""
    full = AffineSystem.of(fom)
    exact = full.responses(test_set)
    runs = {
        'Algorithm 1': {'algorithm': 'fixed', 'training_set': fixed},
        'Algorithm 2': {'algorithm': 'published', 'training_set': coarse, 'fine_set': fine},
        'with the check': {'training_set': coarse, 'fine_set': fine},
    }
    print(f'{fom.name}: {full.order} unknowns, tolerance {tol:g}, true errors at {len(test_set)} test points')
    print(f'{"":<16}{"steps":>6}{"order":>7}{"estimates":>11}{"error":>10}{"missed at":>11}{"time":>9}')
    results = {}
    for name, sets in runs.items():
        start = time.perf_counter()
        rom = IPSUEReductor(fom, **sets, **options).reduce(tol)
        seconds = time.perf_counter() - start
        errors = abs(exact - AffineSystem.of(rom).responses(test_set)).max(axis=(1, 2))
        counts = f'{len(rom.history):>6}{rom.order:>7}{rom.history[-1].evaluations:>11}'
        print(f'{name:<16}{counts}{errors.max():>10.1e}{np.count_nonzero(errors > tol):>11}{seconds:>7.2f} s')
        results[name] = rom, errors
    return results


def plot_errors(axis: Any, x: np.ndarray, errors: Mapping[str, np.ndarray], tol: float) -> None:
    for (name, values), style in zip(errors.items(), ('-', '--', ':'), strict=True):
        axis.semilogy(x, np.maximum(values, 1e-16), style, label=name)
    axis.axhline(tol, color='k', linewidth=0.8, label='tolerance')
    axis.set_ylabel('true error')
