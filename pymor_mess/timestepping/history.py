"""The last few states and charges of a multistep method."""

from typing import Any, NamedTuple

import numpy as np

from pymor_mess.core.jit import jitable_methods, kernel

_CACHED_ENTRIES = 1024


@jitable_methods
class ArraySlots(NamedTuple):
    """A fixed number of vectors, as the rows of an array."""

    rows: np.ndarray

    def store(self, slot: int, x: np.ndarray) -> None:
        _store(self.rows, slot, x)

    def combine(self, weights: np.ndarray) -> np.ndarray:
        return _combine(self.rows, weights)

    def as_array(self, space: Any, count: int) -> Any:
        return space.make_array(self.rows[:count].T)


class VectorArraySlots:
    """Like `ArraySlots`, for VectorArrays of any backend."""

    def __init__(self, like: Any, count: int) -> None:
        self._vectors = [like] * count

    def store(self, slot: int, x: Any) -> None:
        self._vectors[slot] = x

    def combine(self, weights: np.ndarray) -> Any:
        total = self._vectors[0].zeros()
        for slot in np.flatnonzero(weights):
            total.axpy(weights[slot], self._vectors[slot])
        return total

    def as_array(self, space: Any, count: int) -> Any:
        array = space.empty(reserve=count)
        for vector in self._vectors[:count]:
            array.append(vector)
        return array


def make_slots(like: Any, count: int) -> Any:
    return ArraySlots(np.empty((count, len(like)))) if isinstance(like, np.ndarray) else VectorArraySlots(like, count)


@jitable_methods
class History(NamedTuple):
    """A ring of past points. `ages[slot]` is the time from that point to the newest one, whose slot is `newest[0]`."""

    states: Any
    charges: Any
    ages: np.ndarray
    newest: np.ndarray

    def push(self, step: float, x: Any, q: Any) -> None:
        slot = _age(self.ages, self.newest, step)
        self.states.store(slot, x)
        self.charges.store(slot, q)

    def extrapolation(self, step: float, points: int) -> tuple[np.ndarray, np.ndarray]:
        """Weights by slot for the value and the slope, `step` ahead, of the polynomial through the last `points`."""
        return _extrapolation(self.ages, self.newest[0], step, points)


def steady_history(x: Any, q: Any, step: float, length: int) -> History:
    """The history of a state that has not changed over `length` steps."""
    history = History(make_slots(x, length), make_slots(q, length), np.zeros(length), np.zeros(1, np.int64))
    for _ in range(length):
        history.push(step, x, q)
    return history


@kernel
def _store(rows: np.ndarray, slot: int, x: np.ndarray) -> None:
    for i in range(len(x)):
        rows[slot, i] = x[i]


@kernel
def _combine(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted sum, a piece at a time, so that long rows pass through the cache once."""
    total = np.empty(rows.shape[1])
    for start in range(0, len(total), _CACHED_ENTRIES):
        first, last = np.uint64(start), np.uint64(min(start + _CACHED_ENTRIES, len(total)))
        for i in range(first, last):
            total[i] = 0.0
        for slot in range(len(weights)):
            weight = weights[slot]
            if weight != 0:
                for i in range(first, last):
                    total[i] += weight * rows[slot, i]
    return total


@kernel
def _age(ages: np.ndarray, newest: np.ndarray, step: float) -> int:
    newest[0] = (newest[0] + 1) % len(ages)
    for slot in range(len(ages)):
        ages[slot] = 0.0 if slot == newest[0] else ages[slot] + step
    return newest[0]


@kernel
def _extrapolation(ages: np.ndarray, newest: int, step: float, points: int) -> tuple[np.ndarray, np.ndarray]:
    values, slopes = np.zeros(len(ages)), np.zeros(len(ages))
    inverse_sum = 0.0
    for i in range(newest - points + 1, newest + 1):  # negative slots wrap around the ring
        inverse_sum += 1 / (step + ages[i])
    for i in range(newest - points + 1, newest + 1):
        above = below = 1.0
        for j in range(newest - points + 1, newest + 1):
            if j != i:
                above *= step + ages[j]
                below *= ages[j] - ages[i]
        values[i] = above / below
        slopes[i] = values[i] * (inverse_sum - 1 / (step + ages[i]))
    return values, slopes
