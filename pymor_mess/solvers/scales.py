"""What a model's unknowns are, and the relative norm in which updates and local errors are measured."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pymor.vectorarrays.interface import VectorArray

from pymor_mess.core.jit import jitable, jitable_methods, kernel, magnitude_bits
from pymor_mess.solvers.dense_kernels import add_product

#: An unknown that hardly moves counts as this many times its swing, if its `Quantity` allows that.
_SIZE_PER_SWING = 100.0


@dataclass(frozen=True)
class Quantity:
    """A kind of unknown, which sets the size against which its errors are measured.

    That is the largest of its own peak so far, `share` times the peak of all of its kind, and `floor`. Under error
    control a small signal on a large bias counts as up to `zoom` times smaller, so that its swing is resolved.

    Parameters
    ----------
    name
        What the unknowns are.
    floor
        The least size, in their unit.
    share
        The least size, relative to the largest unknown of this kind.
    zoom
        At least 1.
    """

    name: str
    floor: float
    share: float = 1.0
    zoom: float = 1.0


VOLTAGE = Quantity('voltage', 1e-3, 0.1, zoom=20.0)
#: Currents are held more loosely, since an error in one that matters shows in the voltages as well.
CURRENT = Quantity('current', 1e-6, 20.0)
#: The currents of voltage sources also carry the round-off of the largest terms.
SOURCE_CURRENT = Quantity('source current', 1e-4, 30.0)


@dataclass(frozen=True, eq=False)
class Unknowns:
    """Names and kinds of a model's physical unknowns: unknown i is a `quantities[kinds[i]]`.

    The state of a reduced model is not physical. There `view @ state + offset` gives a sample of the full model's
    unknowns, and the names and kinds are those of the sample.
    """

    quantities: tuple[Quantity, ...]
    kinds: np.ndarray
    names: Sequence[str] = ()
    view: np.ndarray | None = None
    offset: np.ndarray | None = None

    @classmethod
    def uniform(cls, dim: int) -> Unknowns:
        """Unknowns of one kind, about which nothing is known."""
        return cls((Quantity('state', 1e-100),), np.zeros(dim, int))

    def subset(self, rows: np.ndarray) -> Unknowns:
        view, offset = (None if part is None else part[rows] for part in (self.view, self.offset))
        names = tuple(self.names[i] for i in rows) if len(self.names) else ()
        return Unknowns(self.quantities, self.kinds[rows], names, view, offset)

    def name(self, row: int) -> str:
        return self.names[row] if len(self.names) else f'unknown {row}'

    def scales(self, start: np.ndarray | None = None) -> Scales:
        """Fresh scales for one run. With the state at its `start`, they zoom in on unknowns that hardly leave it."""
        kinds = np.array(self.kinds, int)
        view = np.zeros((0, 0)) if self.view is None else np.array(self.view.T, float, order='C')
        offset = np.zeros(len(kinds)) if self.offset is None else np.array(self.offset, float)
        starts = np.flatnonzero(np.diff(kinds, prepend=-1, append=-1))
        runs = np.column_stack([starts[:-1], starts[1:], kinds[starts[:-1]]]).astype(np.uint64, order='C')
        settings = np.array([(quantity.floor, quantity.share, quantity.zoom) for quantity in self.quantities], float)
        floors, shares, zooms = settings.T.copy()
        if start is None:
            zooms[:] = 1.0
            first = np.zeros(len(kinds))
        else:
            first = np.array(start, float) if self.view is None else offset + start @ view
        return Scales(view, offset, runs, shares, floors, zooms, np.array([first, first]), np.zeros(len(kinds)))


def physical_unknowns(system: Any) -> Unknowns:
    """The `unknowns` of a model or a problem if they describe the state itself, as those of a reduced model do not."""
    unknowns = system.unknowns
    return Unknowns.uniform(system.operator.source.dim) if unknowns is None or unknowns.view is not None else unknowns


@jitable_methods
class Scales(NamedTuple):
    """The running size of each unknown, for arrays. Each of the `runs` is a first and an end row, and their kind.

    `extremes` holds the lowest and the highest value of each unknown so far, and `weights` the inverse sizes.
    """

    sample: np.ndarray
    offset: np.ndarray
    runs: np.ndarray
    shares: np.ndarray
    floors: np.ndarray
    zooms: np.ndarray
    extremes: np.ndarray
    weights: np.ndarray

    def observe(self, x: np.ndarray, remember: bool) -> None:
        """Measure against x from now on; with `remember`, also after later calls."""
        _observe(self, x, remember)

    def distance(self, change: np.ndarray) -> float:
        """The largest relative entry of `change`; infinite if one is not a number."""
        return _distance(self.sample, self.weights, change)


class VectorArrayScales:
    """Like `Scales`, for VectorArrays of any backend: all entries are measured against the largest."""

    def __init__(self) -> None:
        self._peak = self._size = 1e-100

    def observe(self, x: VectorArray, remember: bool) -> None:
        self._size = max(self._peak, x.sup_norm()[0])
        self._peak = self._size if remember else self._peak

    def distance(self, change: VectorArray) -> float:
        return change.sup_norm()[0] / self._size if np.isfinite(change.norm()[0]) else np.inf


#: Measures changes of the state against its size.
Norm = Scales | VectorArrayScales


def worst_unknown(scales: Scales, change: np.ndarray) -> int:
    """The row that decides `scales.distance(change)`."""
    return int(np.argmax(abs(change @ scales.sample if len(scales.sample) else change) * scales.weights))


@kernel
def _observe(scales: Scales, x: np.ndarray, remember: bool) -> None:
    view, offset, runs, shares, floors, zooms, extremes, weights = scales
    if len(view):
        physical = offset.copy()
        add_product(physical, 1.0, view, x)
        x = physical
    floors = floors if remember else floors.copy()
    for run in range(len(runs)):
        largest = 0
        for i in range(runs[run, 0], runs[run, 1]):
            largest = max(largest, magnitude_bits(x[i]))
        kind = runs[run, 2]
        floors[kind] = max(floors[kind], shares[kind] * np.int64(largest).view(np.float64))
    for run in range(len(runs)):
        floor = floors[runs[run, 2]]
        least_share = 1 / zooms[runs[run, 2]]
        for i in range(runs[run, 0], runs[run, 1]):
            low = _smaller(x[i], extremes[0, i])
            high = _larger(x[i], extremes[1, i])
            size = _larger(_larger(high, -low), floor)
            zoomed = _larger(_SIZE_PER_SWING * (high - low), least_share * size)
            weights[i] = 1 / _smaller(zoomed, size)
            extremes[0, i] = low if remember else extremes[0, i]
            extremes[1, i] = high if remember else extremes[1, i]


@jitable
def _larger(a: float, b: float) -> float:
    return a if a > b else b  # unlike `max`, this vectorises


@jitable
def _smaller(a: float, b: float) -> float:
    return a if a < b else b


@kernel
def _distance(view: np.ndarray, weights: np.ndarray, change: np.ndarray) -> float:
    if len(view):
        physical = np.zeros(len(weights))
        add_product(physical, 1.0, view, change)
        change = physical
    largest = 0
    for i in range(len(change)):
        largest = max(largest, magnitude_bits(change[i] * weights[i]))
    distance = np.int64(largest).view(np.float64)
    return distance if distance < np.inf else np.inf
