"""Warnings for models and devices that are used outside of what they were trained on, or of their laws' domain."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from pymor.operators.interface import Operator
from pymor.parameters.base import Mu
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import AccuracyWarning, ExtrapolationWarning
from pymor_mess.core.expressions import bindings_of
from pymor_mess.operators.banks import Bank, Devices

Terminals = Callable[[np.ndarray], np.ndarray]


def warn_outside_ranges(ranges: Mapping[str, tuple[float, float]], mu: Mu) -> None:
    for name, (low, high) in ranges.items():
        slack = 1e-9 * max(abs(low), abs(high))
        if name in mu and (mu[name].min() < low - slack or mu[name].max() > high + slack):
            value = ', '.join(f'{entry:g}' for entry in mu[name])
            trained = f'value {low:g}' if low == high else f'range [{low:g}, {high:g}]'
            message = f'{name} = {value} is outside the training {trained}; the error there was not measured'
            warnings.warn(message, ExtrapolationWarning, stacklevel=4)


class TerminalWatch:
    """Follows the terminal values of the banks that have `trusted` bounds or a `check`. Each warns once per run."""

    def __init__(self, operator: Operator, mu: Mu) -> None:
        self._watched: list[Callable[[np.ndarray, np.ndarray], Warning | None]] = []
        devices: Any = getattr(operator, 'devices', None)
        start = 0
        for bank in devices.banks if devices is not None else ():
            rows = start + np.arange(len(bank) * bank.inputs).reshape(len(bank), bank.inputs)
            start += rows.size
            if bank.trusted is not None:
                bounded = np.isfinite(bank.trusted).any(axis=1)
                terminals = _terminals(devices, rows[:, bounded])
                self._watched.append(partial(_outside_training, bank, bank.trusted[bounded], terminals))
            if bank.law.check is not None:
                self._watched.append(
                    partial(_failed_check, bank, bank.table(bindings_of(mu)), _terminals(devices, rows))
                )

    def check(self, states: VectorArray, times: np.ndarray) -> None:
        for watch in list(self._watched):
            if (warning := watch(states.to_numpy(), times)) is not None:
                warnings.warn(warning, stacklevel=2)
                self._watched.remove(watch)


def _terminals(devices: Devices, rows: np.ndarray) -> Terminals:
    """The map from states to these terminal values, with shape (states, devices, terminals)."""
    gather, offset = devices.gather[rows.ravel()], devices.offset[rows.ravel()]
    return lambda states: ((gather @ states).T + offset).reshape(states.shape[1], *rows.shape)


def _outside_training(
    bank: Bank, bounds: np.ndarray, terminals: Terminals, states: np.ndarray, _: np.ndarray
) -> Warning | None:
    values = terminals(states)
    _, devices, places = np.nonzero((values < bounds[:, 0]) | (values > bounds[:, 1]))
    if not len(devices):
        return None
    names, (low, high) = abridged(list(map(bank.name, np.unique(devices)))), bounds[places[0]]
    return ExtrapolationWarning(f'{names} left the training range [{low:.3g}, {high:.3g}]; the error is not known')


def _failed_check(
    bank: Bank, table: np.ndarray, terminals: Terminals, states: np.ndarray, times: np.ndarray
) -> Warning | None:
    assert bank.law.check is not None
    found = bank.law.check(terminals(states), np.ascontiguousarray(table), bank.shared, times)
    return None if found is None else AccuracyWarning(f'{bank.name(found[0])} {found[1]}')
