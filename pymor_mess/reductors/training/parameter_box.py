"""A box of parameter ranges, in coordinates from 0 to 1."""

from collections.abc import Mapping
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from pymor.parameters.base import ParameterSpace

from pymor_mess.core.annotations import MuLike
from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError

#: Parameter values in any form that pyMOR parses; `None` for the nominal ones.
ParameterValues: TypeAlias = MuLike | None
ParameterRanges: TypeAlias = Mapping[str, tuple[float, float]] | ParameterSpace

_WIDE = 10.0  # a positive range is sampled logarithmically from this ratio on


class ParameterBox:
    """One coordinate for each entry of each parameter with a range. The other parameters take their `fixed` values."""

    def __init__(self, parameters: Mapping[str, int], ranges: ParameterRanges, fixed: Mapping[str, Any]) -> None:
        ranges = getattr(ranges, 'ranges', ranges)  # pyMOR's ParameterSpace
        if not isinstance(ranges, Mapping):
            raise InputError(f'parameter_ranges must map names to (low, high), got {ranges!r}')
        if unknown := sorted(set(ranges) - set(parameters)):
            raise InputError(
                f'a range is given for {abridged(unknown)}, but the parameters are: {abridged(parameters)}'
            )
        self.ranges = {name: _checked(name, bounds) for name, bounds in ranges.items()}
        self._fixed = {**fixed, **{name: [low] * parameters[name] for name, (low, _) in self.ranges.items()}}
        self._sizes = {name: parameters[name] for name, (low, high) in self.ranges.items() if low < high}
        self.dim = sum(self._sizes.values())

    def values(self, point: np.ndarray) -> dict[str, Any]:
        """The parameter values at a point of the unit box."""
        values, start = dict(self._fixed), 0
        for name, size in self._sizes.items():
            (low, high), share = self.ranges[name], point[start : start + size]
            wide = low > 0 and high >= _WIDE * low
            values[name] = np.clip(low * (high / low) ** share if wide else low + (high - low) * share, low, high)
            start += size
        return values

    def test_points(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Corners, where reduced models tend to be worst, and space-filling points inside."""
        from scipy.stats import qmc  # slow to import

        if self.dim == 1:
            return np.linspace(0, 1, count + 1)[:, None]
        few = 2**self.dim <= count // 2
        corners = list(product((0, 1), repeat=self.dim)) if few else rng.integers(0, 2, (count // 2, self.dim))
        return np.unique(np.vstack([corners, qmc.Halton(self.dim, seed=rng).random(count - len(corners))]), axis=0)


def _checked(name: str, bounds: tuple[float, float]) -> tuple[float, float]:
    try:
        low, high = map(float, bounds)
    except (TypeError, ValueError):
        raise InputError(f'the range of {name} must be (low, high), got {bounds!r}') from None
    if not -np.inf < low <= high < np.inf:
        raise InputError(f'the range of {name} must be finite with low <= high, got ({low:g}, {high:g})')
    return low, high
