"""The runs that `--sweep`, `--samples` and a deck's `.step` cards ask for."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache

from pymor_mess.cli import options
from pymor_mess.cli.runner import Runner, SimulationRequest
from pymor_mess.core import limits
from pymor_mess.core.errors import InputError
from pymor_mess.io.samples import read_samples


class SweepPlan:
    """Every combination of a row of samples, the swept values and the stepped ones. The last vary fastest.

    A `.step` gives way to an option for the same parameter, and to the `fixed` ones of `--set`.
    """

    def __init__(self, runner: Runner, request: SimulationRequest, fixed: Collection[str]) -> None:
        self.names: list[str] = []
        self._axes: list[Sequence[Mapping[str, float]]] = []
        self._option_of = dict.fromkeys(fixed, '--set')
        if request.samples is not None:
            self._add('--samples', read_samples(request.samples, cache(runner.parameter_named)))
        for written, swept in options.sweeps(request.sweeps).items():
            name = runner.parameter_named(written)
            self._add('--sweep', [{name: value} for value in swept])
        for name, stepped in runner.steps.items():
            if name not in self._option_of:
                self._add('.step', [{name: value} for value in stepped])
        limits.check_limit('runs', math.prod(map(len, self._axes)), limits.MAX_RUNS)

    def __len__(self) -> int:
        return math.prod(map(len, self._axes))

    def __iter__(self) -> Iterator[dict[str, float]]:
        for parts in itertools.product(*self._axes):
            yield {name: value for part in parts for name, value in part.items()}

    def _add(self, option: str, axis: Sequence[Mapping[str, float]]) -> None:
        for name in axis[0]:
            if name in self._option_of:
                raise InputError(f'{name} is given by both {self._option_of[name]} and {option}')
            self._option_of[name] = option
            self.names.append(name)
        self._axes.append(axis)
