"""What a model's unknowns are, and the relative norm in which updates and local errors are measured."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pymor_mess.core.jit import jitable_methods, kernel, magnitude_bits
from pymor_mess.solvers.dense_kernels import add_product


@dataclass(frozen=True)
class Quantity:
    """A kind of unknown. One of them is measured against the largest of: its own peak so far, `share` times the peak
    of all of its kind, and `floor`."""

    name: str
    floor: float
    share: float = 1.0


VOLTAGE = Quantity('voltage', 1e-3, 0.1)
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

    def scales(self) -> Scales:
        """Fresh scales for one run."""
        kinds = np.array(self.kinds, int)
        floors, shares = np.array([(quantity.floor, quantity.share) for quantity in self.quantities], float).T.copy()
        view = np.zeros((0, 0)) if self.view is None else np.array(self.view.T, float, order='C')
        offset = np.zeros(len(kinds)) if self.offset is None else np.array(self.offset, float)
        starts = np.flatnonzero(np.diff(kinds, prepend=-1, append=-1))
        runs = np.column_stack([starts[:-1], starts[1:], kinds[starts[:-1]]]).astype(np.uint64, order='C')
        return Scales(view, offset, runs, shares, floors, np.zeros(len(kinds)), np.zeros(len(kinds)))


def physical_unknowns(system: Any) -> Unknowns:
    """The `unknowns` of a model or a problem if they describe the state itself, as those of a reduced model do not."""
    unknowns = system.unknowns
    return Unknowns.uniform(system.operator.source.dim) if unknowns is None or unknowns.view is not None else unknowns


@jitable_methods
class Scales(NamedTuple):
    """The running size of each unknown, for arrays. Each of the `runs` is a first and an end row, and their kind."""

    sample: np.ndarray
    offset: np.ndarray
    runs: np.ndarray
    shares: np.ndarray
    floors: np.ndarray
    peaks: np.ndarray
    weights: np.ndarray

    def observe(self, x: np.ndarray, remember: bool) -> None:
        """Measure against x from now on; with `remember`, also after later calls."""
        _observe(self.sample, self.offset, self.runs, self.shares, self.floors, self.peaks, self.weights, x, remember)

    def distance(self, change: np.ndarray) -> float:
        """The largest relative entry of `change`; infinite if one is not a number."""
        return _distance(self.sample, self.weights, change)


class VectorArrayScales:
    """Like `Scales`, for VectorArrays of any backend: all entries are measured against the largest."""

    def __init__(self) -> None:
        self._peak = self._size = 1e-100

    def observe(self, x: Any, remember: bool) -> None:
        self._size = max(self._peak, x.sup_norm()[0])
        self._peak = self._size if remember else self._peak

    def distance(self, change: Any) -> float:
        return change.sup_norm()[0] / self._size if np.isfinite(change.norm()[0]) else np.inf


def worst_unknown(scales: Scales, change: np.ndarray) -> int:
    """The row that decides `scales.distance(change)`."""
    return int(np.argmax(abs(change @ scales.sample if len(scales.sample) else change) * scales.weights))


@kernel
def _observe(
    view: np.ndarray,
    offset: np.ndarray,
    runs: np.ndarray,
    shares: np.ndarray,
    floors: np.ndarray,
    peaks: np.ndarray,
    weights: np.ndarray,
    x: np.ndarray,
    remember: bool,
) -> None:
    if len(view):
        physical = offset.copy()
        add_product(physical, 1.0, view, x)
        x = physical
    floors = floors if remember else floors.copy()
    for run in range(len(runs)):
        largest, kind = 0, runs[run, 2]
        for i in range(runs[run, 0], runs[run, 1]):
            largest = max(largest, magnitude_bits(x[i]))
        floors[kind] = max(floors[kind], shares[kind] * np.int64(largest).view(np.float64))
    for run in range(len(runs)):
        floor = floors[runs[run, 2]]
        for i in range(runs[run, 0], runs[run, 1]):
            size = abs(x[i]) if abs(x[i]) > peaks[i] else peaks[i]
            peaks[i] = size if remember else peaks[i]
            weights[i] = 1 / (size if size > floor else floor)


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
