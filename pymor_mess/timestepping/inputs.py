"""A model's inputs u(t): named waveforms, and the pyMOR function that they become at fixed parameters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pymor.analyticalproblems.functions import Function
from pymor.parameters.base import Mu

from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value, evaluate
from pymor_mess.core.waveform_table import WaveformTable, tabulate
from pymor_mess.core.waveforms import Constant, Waveform


@dataclass(frozen=True, eq=False)
class Sources:
    """The default waveform of each input. An input that several sources share has the empty name."""

    names: tuple[str, ...]
    waveforms: tuple[Waveform, ...]

    @property
    def symbols(self) -> frozenset[str]:
        return frozenset().union(*(waveform.symbols for waveform in self.waveforms))

    def replaced(self, waveforms: Mapping[str, Waveform | float]) -> Sources:
        """Give the named sources other waveforms."""
        new = list(self.waveforms)
        for name, waveform in waveforms.items():
            if not name or name.lower() not in self.names:
                named = abridged(list(filter(None, self.names)))
                raise InputError(f'the model has no input {name!r}; its named inputs are: {named}')
            if not isinstance(waveform, Waveform | int | float):
                raise InputError(f'the input {name!r} must be a waveform or a number, got {waveform!r}')
            new[self.names.index(name.lower())] = waveform if isinstance(waveform, Waveform) else Constant(waveform)
        return Sources(self.names, tuple(new))

    def bind(self, bindings: Mapping[str, float]) -> WaveformInput:
        def number(value: Value) -> float:
            return evaluate(value, bindings)

        return WaveformInput(tuple(w.map(number) if w.symbols else w for w in self.waveforms))


class WaveformInput(Function):
    """Waveforms without parameters as a pyMOR function of time. Compiled time loops read its `table`."""

    dim_domain = 1

    def __init__(self, waveforms: tuple[Waveform, ...]) -> None:
        self.waveforms = waveforms
        self.shape_range = (len(waveforms),)
        self.table = tabulate(waveforms)

    def __str__(self) -> str:
        return abridged(self.waveforms, 3)

    def evaluate(self, x: ArrayLike, mu: Mu | None = None) -> np.ndarray:
        times = np.atleast_1d(np.asarray(x, float))[..., 0]
        return np.array([self.table.values_at(t) for t in times.ravel()]).reshape(times.shape + self.shape_range)


@dataclass(frozen=True)
class _FunctionInput:
    function: Function

    def values_at(self, t: float) -> np.ndarray:
        return np.array(self.function(np.array([t])), float)


#: Its `values_at(t)` gives the inputs u(t).
Input = WaveformTable | _FunctionInput


def waveforms_of(mu: Mu) -> tuple[Waveform, ...]:
    """The waveforms behind `mu`'s input, as far as they are known."""
    return getattr(mu.time_dependent_values.get('input'), 'waveforms', ())


def input_of(mu: Mu) -> Input:
    """`mu`'s input, as a `WaveformTable` if compiled code can evaluate it."""
    function = mu.time_dependent_values.get('input')
    if function is None:
        return tabulate([Constant(value) for value in mu.get('input', ())])
    return function.table if isinstance(function, WaveformInput) else _FunctionInput(function)
