"""Checks of the arrays that users give."""

import numpy as np

from pymor_mess.core.errors import InputError


def finite_array(name: str, values: object) -> np.ndarray:
    """Return `values` as a new array of floats, if they are all finite numbers."""
    try:
        array = np.array(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f'{name} must be an array of numbers: {error}') from None
    if not np.isfinite(array).all():
        raise InputError(f'{name} has values that are not finite')
    return array
