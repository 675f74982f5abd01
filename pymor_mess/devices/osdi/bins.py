"""Binned models: a card for each range of a transistor's length and width."""

from collections.abc import Mapping, Sequence

from pymor_mess.core.errors import InputError
from pymor_mess.core.expressions import Value, apply

#: The parameters of a card that give its range.
LIMITS = 'lmin', 'lmax', 'wmin', 'wmax'

_EDGE = 1e-15  # metres; round-off must not put a size outside a bin on whose edge it lies


def bin_sizes(parameters: Mapping[str, Value], scale: Value) -> dict[str, Value]:
    """The length of an element with these `parameters`, and the width of one of its fingers, in metres."""
    if 'l' not in parameters or 'w' not in parameters:
        raise InputError('an element of a binned model needs L and W')
    return {'l': parameters['l'] * scale, 'w': apply('/', parameters['w'] * scale, parameters.get('nf', 1.0))}


def is_within(size: float, low: float, high: float) -> bool:
    return low - _EDGE < size < high + _EDGE


def choose_bin(limits: Sequence[Sequence[float]], length: float, width: float) -> int:
    """The number of the bin for these sizes in metres. On an edge it is the first that holds it, as in ngspice."""
    for number, (lmin, lmax, wmin, wmax) in enumerate(limits):
        if is_within(length, lmin, lmax) and is_within(width, wmin, wmax):
            return number
    shortest, longest, narrowest, widest = zip(*limits, strict=True)
    raise InputError(
        f'no bin of its model holds L = {length:g} m and W = {width:g} m for each finger; they span '
        f'L from {min(shortest):g} to {max(longest):g} and W from {min(narrowest):g} to {max(widest):g}. '
        'Check the units and .option scale'
    )
