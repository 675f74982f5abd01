"""The voltages at which a device on a mesh is trained: all that lie within those of its training runs."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pymor_mess.devices.box_integration.block import Pins, watched_pairs

# A trusted voltage lies beyond the trained one by this share, and by a millivolt.
_MARGIN = 0.05
_LEAST_MARGIN = 1e-3
# Junctions and channels turn on within about this many volts, so the points are denser there than beyond.
_KNEE = 0.5
_MOST_LEVELS = 36
_MOST_STEADY_STATES = 90
# The swing is this much faster than the training, and the fastest contact takes so many steps for a cycle.
_SPEED_UP = 2.0
_STEPS_PER_CYCLE = 36


class BiasRegion:
    """A range for each of the `watched_pairs` of contacts, which includes zero.

    Ranges for single contacts would not do: a corner of their box may bias a junction forward by volts.

    Parameters
    ----------
    pins
        The contacts.
    runs
        For each run, its times and the pins' voltages, with a row for each pin.
    """

    def __init__(self, pins: Pins, runs: Sequence[tuple[np.ndarray, np.ndarray]]) -> None:
        self._pins = pins
        self._runs = runs
        self._pairs = watched_pairs(pins.ohmic)
        voltages = np.hstack([np.zeros((len(pins.names), 1)), *(voltages for _, voltages in runs)])
        differences = np.array([voltages[plus] - voltages[minus] for plus, minus in self._pairs])
        self._bounds = np.column_stack([differences.min(axis=1), differences.max(axis=1)])
        self._swings = np.ptp(voltages - voltages[pins.reference], axis=1)
        self._moving = np.flatnonzero(self._swings > _LEAST_MARGIN)

    @property
    def trusted(self) -> np.ndarray:
        """The lowest and the highest voltage of each pair, with a margin."""
        return (1 + _MARGIN) * self._bounds + _LEAST_MARGIN * np.array([-1, 1])

    @property
    def is_point(self) -> bool:
        """Whether no contact ever leaves the reference's voltage."""
        return not len(self._moving)

    @cached_property
    def angular_frequency(self) -> float:
        """That of a sine over a contact's whole range, which is somewhat steeper than all training."""
        steepest = 0.0
        for times, voltages in self._runs:
            biases = (voltages - voltages[self._pins.reference])[self._moving] / self._swings[self._moving, None]
            steepest = max(steepest, (abs(np.diff(biases)) / np.diff(times)).max(initial=0.0))
        return 2 * _SPEED_UP * steepest

    def grid(self) -> np.ndarray:
        """The pins' voltages on a grid over the region, in an order in which each is a neighbour of the one before."""
        levels = np.linspace(0, 1, max(min(int(_MOST_STEADY_STATES ** (1 / len(self._moving))), _MOST_LEVELS), 2))
        path = np.zeros((0, 1))
        for _ in self._moving:
            sweeps = [path[:, :: (-1) ** i] for i in range(len(levels))]
            path = np.vstack([np.hstack(sweeps), np.repeat(levels, path.shape[1])])
        return self._voltages(path[::-1])

    def swing(self) -> tuple[np.ndarray, np.ndarray]:
        """Times and the pins' voltages of a run through the region, in which each contact has its own frequency."""
        cycles = 2 + np.arange(len(self._moving))
        progress = np.linspace(0, 1, _STEPS_PER_CYCLE * cycles.max() + 1)
        shares = (1 - np.cos(2 * np.pi * np.outer(cycles, progress))) / 2
        return 2 * np.pi * cycles.max() * progress / self.angular_frequency, self._voltages(shares)

    def _voltages(self, shares: np.ndarray) -> np.ndarray:
        """Map the unit cube onto the region: each contact takes its share of the range that those before it leave."""
        voltages = np.zeros((len(self._pins.names), shares.shape[1]))
        placed = set(range(len(voltages))) - set(self._moving.tolist())
        for contact, share in zip(self._moving.tolist(), shares, strict=True):
            lows = []
            highs = []
            for (plus, minus), (low, high) in zip(self._pairs, self._bounds, strict=True):
                if plus == contact and minus in placed:
                    lows.append(voltages[minus] + low)
                    highs.append(voltages[minus] + high)
                elif minus == contact and plus in placed:
                    lows.append(voltages[plus] - high)
                    highs.append(voltages[plus] - low)
            start = np.arcsinh(np.max(lows, axis=0) / _KNEE)
            end = np.arcsinh(np.min(highs, axis=0) / _KNEE)
            voltages[contact] = _KNEE * np.sinh(start + share * (end - start))
            placed.add(contact)
        return voltages
