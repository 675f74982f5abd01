"""The last few states and charges of a multistep method."""

from typing import NamedTuple

import numpy as np
from pymor.vectorarrays.interface import VectorArray, VectorSpace

from pymor_mess.core.jit import jitable_methods, kernel
from pymor_mess.solvers.equations import Vector

_CACHED_ENTRIES = 1024


@jitable_methods
class ArraySlots(NamedTuple):
    """A fixed number of vectors, as the rows of an array."""

    rows: np.ndarray

    def store(self, slot: int, x: np.ndarray) -> None:
        _store(self.rows, slot, x)

    def combine(self, weights: np.ndarray) -> np.ndarray:
        return _combine(self.rows, weights)

    def as_array(self, space: VectorSpace, count: int) -> VectorArray:
        return space.make_array(self.rows[:count].T)


class VectorArraySlots:
    """Like `ArraySlots`, for VectorArrays of any backend."""

    def __init__(self, like: VectorArray, count: int) -> None:
        self._vectors = [like] * count

    def store(self, slot: int, x: VectorArray) -> None:
        self._vectors[slot] = x

    def combine(self, weights: np.ndarray) -> VectorArray:
        total = self._vectors[0].zeros()
        for slot in np.flatnonzero(weights):
            total.axpy(weights[slot], self._vectors[slot])
        return total

    def as_array(self, space: VectorSpace, count: int) -> VectorArray:
        array = space.empty(reserve=count)
        for vector in self._vectors[:count]:
            array.append(vector)
        return array


Slots = ArraySlots | VectorArraySlots


def make_slots(like: Vector, count: int) -> Slots:
    """Room for `count` vectors of the kind of `like`."""
    if isinstance(like, np.ndarray):
        return ArraySlots(np.empty((count, len(like))))
    return VectorArraySlots(like, count)


@jitable_methods
class History(NamedTuple):
    """A ring of past points, each with its state and with the change of charge in the step that led to it.

    `ages[slot]` is the time from that point to the newest one, whose slot is `newest[0]`.
    """

    states: Slots
    charge_changes: Slots
    ages: np.ndarray
    newest: np.ndarray

    def push(self, step: float, x: Vector, charge_change: Vector) -> None:
        slot = _age(self.ages, self.newest, step)
        self.states.store(slot, x)
        self.charge_changes.store(slot, charge_change)

    def extrapolate_state(self, step: float, degree: int) -> Vector:
        """The polynomial of this `degree` through the last states, `step` ahead."""
        return self.states.combine(_lagrange_weights(self.ages, self.newest[0], step, degree, 1.0, 0.0))

    def extrapolate_charge(self, step: float, degree: int, value_factor: float, slope_factor: float) -> Vector:
        """The same for the charges less the newest one, as a combination of the polynomial's value and its slope."""
        weights = _lagrange_weights(self.ages, self.newest[0], step, degree, value_factor, slope_factor)
        return self.charge_changes.combine(_weights_of_changes(weights, self.newest[0], degree))


def steady_history(x: Vector, no_charge: Vector, step: float, length: int) -> History:
    """The history of a state x that has not changed over `length` steps. `no_charge` is a charge of zero."""
    history = History(make_slots(x, length), make_slots(no_charge, length), np.zeros(length), np.zeros(1, np.int64))
    for _ in range(length):
        history.push(step, x, no_charge)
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
def _lagrange_weights(
    ages: np.ndarray, newest: int, step: float, degree: int, value_factor: float, slope_factor: float
) -> np.ndarray:
    """By slot, the weights of the last degree + 1 points in a combination of the value and the slope, `step` ahead."""
    weights = np.zeros(len(ages))
    inverse_sum = 0.0
    for i in range(newest - degree, newest + 1):  # negative slots wrap around the ring
        inverse_sum += 1 / (step + ages[i])
    for i in range(newest - degree, newest + 1):
        above = below = 1.0
        for j in range(newest - degree, newest + 1):
            if j != i:
                above *= step + ages[j]
                below *= ages[j] - ages[i]
        weights[i] = above / below * (value_factor + slope_factor * (inverse_sum - 1 / (step + ages[i])))
    return weights


@kernel
def _weights_of_changes(weights: np.ndarray, newest: int, degree: int) -> np.ndarray:
    """A past charge, less the newest one, is minus the sum of the changes since."""
    of_changes = np.zeros(len(weights))
    total = 0.0
    for i in range(newest - degree, newest):
        total -= weights[i]
        of_changes[i + 1] = total
    return of_changes
