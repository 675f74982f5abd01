"""The measurements of a circuit or a model, which may use each other's results."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from pymor_mess.algorithms.measurements.measurement import MeasureCard
from pymor_mess.algorithms.measurements.signals import Traces, probe_of
from pymor_mess.core.errors import InputError, NetlistWarning
from pymor_mess.core.expressions import Value


def result_symbol(name: str) -> str:
    """The symbol by which other measurements read the result of the one called `name`."""
    return f'result({name})'


@dataclass(frozen=True)
class Measurements:
    """The `cards`, in the netlist's order. `extra_probes` are outputs that a model has for their sake alone."""

    cards: tuple[MeasureCard, ...] = ()
    extra_probes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for values, kind in ((self.cards, MeasureCard), (self.extra_probes, str)):
            if not isinstance(values, tuple) or not all(isinstance(value, kind) for value in values):
                raise InputError(f'expected a list of {kind.__name__}, got {values!r}')

    def __bool__(self) -> bool:
        return bool(self.cards)

    @property
    def names(self) -> list[str]:
        return [card.name for card in self.cards]

    @property
    def probes(self) -> list[str]:
        """The probes that the measurements read."""
        found = (probe_of(name) for card in self.cards for name in sorted(card.symbols))
        return list(dict.fromkeys(filter(None, found)))

    def of(self, analysis: str) -> Measurements:
        return replace(self, cards=tuple(card for card in self.cards if card.analysis == analysis))

    def beside(self, probes: Sequence[str]) -> Measurements:
        """These measurements, with the `extra_probes` that they need in a model of the normalised `probes`."""
        return replace(self, extra_probes=tuple(probe for probe in self.probes if probe not in probes))

    def bound(self, bindings: Mapping[str, Value]) -> Measurements:
        """The measurements with these values in the place of parameters."""
        return replace(self, cards=tuple(card.bound(bindings) for card in self.cards))

    def take(self, traces: Traces, bindings: Mapping[str, float]) -> dict[str, float]:
        """The result of each measurement. One that has none is NaN, and a `NetlistWarning` gives the reason."""
        results = dict.fromkeys(self.names, math.nan)
        known = dict(bindings)
        pending = {result_symbol(card.name): card for card in self.cards}
        while pending:
            ready = (key for key, card in pending.items() if card.symbols.isdisjoint(pending))
            key = next(ready, next(iter(pending)))  # in a circle none is ready, and each then lacks a value
            card = pending.pop(key)
            try:
                known[key] = results[card.name] = card.bound(known).value(traces)
            except InputError as error:
                warnings.warn(f'the measurement {card.name} has no result: {error}', NetlistWarning, stacklevel=2)
        return results
