"""The error of a transient, relative to the swing of each output."""

import math
from collections.abc import Sequence

import numpy as np

from pymor_mess.core.errors import InputError


def output_swings(reference: np.ndarray, names: Sequence[str] = ()) -> np.ndarray:
    """Each output's peak-to-peak swing, but at least 1e-3 of its peak, and 1 nA for `i(...)` or else 1 µV."""
    floors = np.array([1e-9 if name.startswith('i(') else 1e-6 for name in names] or [1e-6])
    return np.maximum(np.maximum(np.ptp(reference, axis=1), 1e-3 * abs(reference).max(axis=1)), floors)


def output_error(reference: np.ndarray, approximation: np.ndarray, names: Sequence[str] = ()) -> float:
    """The largest, over the outputs, of max_t |reference - approximation| divided by that output's swing.

    Both arrays have shape (outputs, times). The error is infinite if a value is not finite.
    """
    if reference.shape != approximation.shape or not reference.size:
        raise InputError(f'cannot compare outputs of shapes {reference.shape} and {approximation.shape}')
    error = float((abs(reference - approximation).max(axis=1) / output_swings(reference, names)).max())
    return error if math.isfinite(error) else math.inf
