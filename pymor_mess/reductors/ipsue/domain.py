"""The band and the parameter ranges of a reduction, and sets of points in them."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.stats import qmc

from pymor_mess.core.checks import abridged
from pymor_mess.core.errors import InputError
from pymor_mess.models.linear.labels import parameter_values
from pymor_mess.operators.coefficients import entry_names, parameter_of

# A band from 0 is sampled logarithmically down to this fraction of its upper end, and linearly below.
_LOWEST_FRACTION = 1e-7
# Errors peak on the boundary, so each face gets this share of the scattered points.
_FACE_SHARE = 0.1


class Domain:
    """A box of points: the frequency in Hz, then the parameters' entries.

    Its unit coordinates are logarithmic where a positive range spans a decade or more, and leave out constant entries.
    """

    def __init__(self, band: tuple[float, float], ranges: Mapping[str, tuple[float, float]]) -> None:
        self.band = band
        self.ranges = ranges
        self.low, self.high = np.array([band, *ranges.values()], float).T
        self._varies = self.low < self.high
        self.dimension = int(self._varies.sum())
        # arcsinh(x / knee) is a logarithm far above the knee, and linear far below it.
        wide = (self.low > 0) & (self.high >= 10 * self.low)
        knees = np.where(wide, 1e-9 * self.low, 1e9 * np.maximum(abs(self.low), abs(self.high)))
        knees[0] = knees[0] if band[0] else _LOWEST_FRACTION * band[1]
        self._knees = knees[self._varies]
        self._start, self._end = (np.arcsinh(ends[self._varies] / self._knees) for ends in (self.low, self.high))

    @property
    def centre(self) -> np.ndarray:
        """The point in the middle of the unit coordinates."""
        return self.from_unit(np.full((1, self.dimension), 0.5))[0]

    def to_unit(self, points: np.ndarray) -> np.ndarray:
        return (np.arcsinh(points[:, self._varies] / self._knees) - self._start) / (self._end - self._start)

    def from_unit(self, unit: np.ndarray) -> np.ndarray:
        """The points at these unit coordinates. Those outside move to the boundary."""
        inside = self._knees * np.sinh(self._start + unit * (self._end - self._start))
        points = np.tile(self.low, (len(unit), 1))
        low = self.low[self._varies]
        high = self.high[self._varies]
        points[:, self._varies] = np.where(unit <= 0, low, np.where(unit >= 1, high, inside))
        return points

    def grid(self, count: int) -> np.ndarray:
        """The tensor grid with `count` values in each direction."""
        return self.from_unit(np.array(list(itertools.product(np.linspace(0, 1, count), repeat=self.dimension))))

    def random(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Random points. In a third of them the frequency is uniform in Hz, as resonances crowd at the top."""
        return self._favour_top(self.from_unit(rng.random((count, self.dimension))), rng.random(count))

    def scattered(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Evenly spread points, on the boundary too."""
        unit = qmc.Sobol(self.dimension, seed=rng).random_base2((count - 1).bit_length())[:count]
        points = self.from_unit((unit - _FACE_SHARE) / (1 - 2 * _FACE_SHARE))
        return self._favour_top(points, unit[:, 0], every=7)

    def coarse_set(self, rng: np.random.Generator) -> np.ndarray:
        if self.dimension == 1:
            return self.grid(25)
        corners = self.grid(2) if self.dimension <= 6 else self.from_unit(np.outer([0, 1], np.ones(self.dimension)))
        return np.vstack([corners[:1], self.scattered(min(16 * self.dimension, 128), rng), corners[1:]])

    def fine_set(self, rng: np.random.Generator) -> np.ndarray:
        if self.dimension > 1:
            return self.scattered(min(256 * self.dimension, 4096), rng)
        uniform = np.tile(self.low, (100, 1))
        uniform[:, 0] = np.linspace(*self.band, 100)
        points = np.vstack([self.grid(300), uniform])
        return points[np.argsort(points[:, 0])]

    def _favour_top(self, points: np.ndarray, fractions: np.ndarray, every: int = 3) -> np.ndarray:
        if self._varies[0]:
            points[1::every, 0] = self.band[0] + fractions[1::every] * (self.band[1] - self.band[0])
        return points


def entry_ranges(ranges: Any, sizes: Mapping[str, int]) -> dict[str, tuple[float, float]]:
    """The range of each scalar entry of the parameters that have one, in pyMOR's order.

    `ranges` is a `ParameterSpace`, one pair for everything, or a mapping from parameters or entries to pairs. The ends
    for a vector parameter may be vectors.
    """
    ranges = {} if ranges is None else getattr(ranges, 'ranges', ranges)
    ranges = ranges if isinstance(ranges, Mapping) else dict.fromkeys(sizes, ranges)
    entries = entry_names(sizes)
    found: dict[str, tuple[float, float]] = {}
    for name, ends in sorted(ranges.items()):
        if name not in sizes and name not in entries:
            raise InputError(f'unknown parameter {name!r} in the ranges; the parameters are: {abridged(sizes)}')
        names = entry_names({name: sizes.get(name, 1)})
        try:
            low, high = (np.broadcast_to(np.asarray(end, float), len(names)) for end in ends)
        except (TypeError, ValueError):
            low = high = np.array([np.nan])
        if not np.all(np.isfinite(low) & np.isfinite(high) & (low <= high)):
            raise InputError(f'the range of {name} must be (low, high) with finite low <= high, got {ends!r}')
        found.update(zip(names, zip(low.tolist(), high.tolist(), strict=True), strict=True))
    varied = set(map(parameter_of, found))
    missing = [entry for entry in entries if parameter_of(entry) in varied and entry not in found]
    if missing:
        raise InputError(f'there is no range for {abridged(missing)}')
    return {entry: found[entry] for entry in entries if entry in found}


def as_points(name: str, given: Any, sizes: Mapping[str, int]) -> np.ndarray:
    """A user's set as an array. Each item is a frequency, a row of numbers, or a pair (frequency, mu)."""
    width = 1 + sum(sizes.values())
    try:
        rows = [
            np.concatenate([[item[0]], *parameter_values(sizes, item[1]).values()])
            if isinstance(item, tuple | list) and len(item) == 2 and not np.isscalar(item[1])
            else np.ravel(item)
            for item in given
        ]
    except TypeError:
        rows = []
    if not rows or any(len(row) != width or row.dtype.kind not in 'iuf' for row in rows):
        wanted = f'the frequency in Hz and {abridged(entry_names(sizes))}' if sizes else 'a real frequency in Hz'
        raise InputError(f'{name} must be a sequence of points, each with {wanted}')
    points = np.array(rows, float)
    if not np.isfinite(points).all() or points[:, 0].min() < 0:
        raise InputError(f'{name} holds a negative frequency or a number that is not finite')
    return points
