"""What the IPSUE demos share: a table and a plot of the algorithms' true errors."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from pymor.models.interface import Model

import pymor_mess as pm


def compare_algorithms(
    fom: Model,
    tol: float,
    test_set: np.ndarray,
    fixed: np.ndarray,
    coarse: np.ndarray,
    fine: np.ndarray,
    **options: Any,
) -> dict[str, tuple[Model, np.ndarray]]:
    """Run both algorithms and the checked one, print a table, and return each model with its errors on `test_set`."""
    exact = _responses(fom, test_set)
    order = getattr(fom, 'transfer_function', fom).K.source.dim
    runs: dict[str, dict[str, Any]] = {
        'Algorithm 1': {'algorithm': 'fixed', 'training_set': fixed},
        'Algorithm 2': {'algorithm': 'published', 'training_set': coarse, 'fine_set': fine},
        'with the check': {'training_set': coarse, 'fine_set': fine},
    }
    print(f'{fom.name}: {order} unknowns, tolerance {tol:g}, true errors at {len(test_set)} test points')
    print(f'{"":<16}{"steps":>6}{"order":>7}{"estimates":>11}{"error":>10}{"missed at":>11}{"time":>9}')
    results = {}
    for name, sets in runs.items():
        start = time.perf_counter()
        rom = pm.IPSUEReductor(fom, **sets, **options).reduce(tol)
        seconds = time.perf_counter() - start
        errors = abs(exact - _responses(rom, test_set)).max(axis=1)
        counts = f'{len(rom.history):>6}{rom.order:>7}{rom.history[-1].evaluations:>11}'
        print(f'{name:<16}{counts}{errors.max():>10.1e}{np.count_nonzero(errors > tol):>11}{seconds:>7.2f} s')
        results[name] = rom, errors
    return results


def _responses(model: Model, points: np.ndarray) -> np.ndarray:
    """The entries of H, with a row for each point. A point is a frequency, followed by the parameters' values."""
    responses = np.empty((len(points), model.dim_output * model.dim_input), complex)
    for mu in np.unique(points[:, 1:], axis=0):
        chosen = (points[:, 1:] == mu).all(axis=1)
        responses[chosen] = pm.frequency_sweep(model, points[chosen, 0], mu=mu).responses.T
    return responses


def plot_errors(axis: Axes, x: np.ndarray, errors: Mapping[str, np.ndarray], tol: float) -> None:
    for (name, values), style in zip(errors.items(), ('-', '--', ':'), strict=True):
        axis.semilogy(x, np.maximum(values, 1e-16), style, label=name)
    axis.axhline(tol, color='k', linewidth=0.8, label='tolerance')
    axis.set_ylabel('true error')
