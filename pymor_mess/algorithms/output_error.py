"""The error of a transient, relative to the swing of each output, with or without a tolerance in time."""

import math
from collections.abc import Sequence

import numpy as np

from pymor_mess.core.checks import check_positive
from pymor_mess.core.errors import InputError


def output_swings(reference: np.ndarray, names: Sequence[str] = ()) -> np.ndarray:
    """Each output's peak-to-peak swing, but at least 1e-3 of its peak, and 1 nA for `i(...)` or else 1 µV."""
    floors = np.array([1e-9 if name.startswith('i(') else 1e-6 for name in names] or [1e-6])
    return np.maximum(np.maximum(np.ptp(reference, axis=1), 1e-3 * abs(reference).max(axis=1)), floors)


def output_error(
    reference: np.ndarray,
    approximation: np.ndarray,
    names: Sequence[str] = (),
    *,
    times: np.ndarray | None = None,
    timing_tol: float | None = None,
) -> float:
    """The largest, over the outputs, of max_t |reference - approximation| divided by that output's swing.

    Parameters
    ----------
    reference, approximation
        The outputs y and z, both of shape (outputs, times).
    names
        The outputs' names. The swing of a current, `i(...)`, counts as at least 1 nA, and any other as at least 1 µV.
    times
        The ascending times of the columns, in seconds. Only `timing_tol` needs them.
    timing_tol
        A time d by which edges may shift. The difference at t is then min |y(t + s) - z(t)| over |s| <= d, or the same
        with y and z exchanged if that is larger. Outputs are taken as linear between the `times`.

    Returns
    -------
    The error. It is infinite if a value is not finite.

    Raises
    ------
    InputError
        If the shapes differ, or `timing_tol` is negative or has no `times`.
    """
    if reference.shape != approximation.shape or not reference.size:
        raise InputError(f'cannot compare outputs of shapes {reference.shape} and {approximation.shape}')
    shift = check_positive('timing_tol', timing_tol) if timing_tol else 0.0
    times = np.zeros(0) if times is None else np.asarray(times, float)
    if shift and (times.shape != reference.shape[1:] or len(times) < 2 or (np.diff(times) <= 0).any()):
        raise InputError(f'timing_tol needs the {reference.shape[1]} ascending times of the outputs')
    differences = deviations(reference, approximation, times, shift)
    error = float((differences.max(axis=1) / output_swings(reference, names)).max())
    return error if math.isfinite(error) else math.inf


def deviations(first: np.ndarray, second: np.ndarray, times: np.ndarray, shift: float) -> np.ndarray:
    """At each time, how far either set of outputs lies outside of what the other passes through within `shift`."""
    if not shift:
        return abs(first - second)
    largest = np.zeros(first.shape)
    for shifted, fixed in ((first, second), (second, first)):
        low, high = envelope(shifted, times, shift)
        largest = np.maximum(largest, np.maximum(low - fixed, fixed - high))
    return largest


def envelope(values: np.ndarray, times: np.ndarray, shift: float) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest value of each row within `shift` of each time."""
    if not shift:
        return values, values
    # An edge may be under way at the end, so each output goes on with its last slope.
    earlier = times[-1] - min(shift, times[-1] - times[0]) / 8
    slopes = np.array([(row[-1] - np.interp(earlier, times, row)) / (times[-1] - earlier) for row in values])
    extended = np.column_stack([values, values[:, -1] + 2 * shift * slopes])
    extended_times = np.append(times, times[-1] + 2 * shift)

    windows = np.column_stack([np.searchsorted(times, times - shift), np.searchsorted(times, times + shift, 'right')])
    low = np.minimum.reduceat(extended, windows.ravel(), axis=1)[:, ::2]
    high = np.maximum.reduceat(extended, windows.ravel(), axis=1)[:, ::2]
    for ends in (times - shift, times + shift):
        at_ends = np.array([np.interp(ends, extended_times, row) for row in extended])
        low = np.minimum(low, at_ends)
        high = np.maximum(high, at_ends)
    return low, high
