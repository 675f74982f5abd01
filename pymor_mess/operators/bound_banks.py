"""Banks of devices at fixed parameters, and their evaluation in compiled code."""

from typing import NamedTuple

import numpy as np
from numba import carray, float64, void

from pymor_mess.core.jit import call_address, jitable, jitable_methods, kernel, pointer_into

#: Where devices are evaluated: at the given values; at values limited against the last ones; at the laws' `start`.
#: `STICKY` is `LIMITED`, but a discontinuous device whose terminals have hardly moved stays where it was.
EXACT, LIMITED, START, STICKY = range(4)
_STICKING_DISTANCE = 1e-6  # absolute, plus relative to the value

_TABLE = float64[:, ::1]
EVALUATE_SIGNATURE = void(_TABLE, _TABLE, float64[::1], float64, _TABLE, float64[:, :, ::1])
LIMIT_SIGNATURE = void(_TABLE, _TABLE, _TABLE)

_ADDRESSES = 'evaluate', 'limit'
_FLAGS = 'discontinuous', 'may_wait', 'waiting'
_SIZES = 'count', 'inputs', 'outputs', 'width', 'shared_size'
_PLACES = 'first_device', 'first_input', 'first_output', 'first_derivative', 'first_parameter', 'first_shared'
#: A bank's compiled functions, its sizes, and its places in the flat arrays of all banks.
LAYOUT = np.dtype([(name, np.int64) for name in (*_ADDRESSES, *_FLAGS, *_SIZES, *_PLACES)], align=True)


@jitable_methods
class BoundBanks(NamedTuple):
    """Banks at fixed parameters. `evaluate` leaves its results in `f` and `jacobian`.

    `safe` holds the terminal values at which the laws were last called. `start` and `waits` are as in `DeviceLaw`.
    """

    layout: np.ndarray
    parameters: np.ndarray
    shared: np.ndarray
    start: np.ndarray
    waits: np.ndarray
    safe: np.ndarray
    f: np.ndarray
    jacobian: np.ndarray

    def evaluate(self, v: np.ndarray, t: float, mode: int, derivatives: bool = True) -> bool:
        """Return whether any device was held back from `v`, in which case f is not yet the true value.

        Only lazy laws may go without `derivatives`.
        """
        return _evaluate(self, v, t, mode, derivatives)

    def extrapolate(self, change: np.ndarray) -> np.ndarray:
        """f after this `change` of the terminal values, to first order."""
        return _extrapolate(self.layout, self.f, self.jacobian, change)


@kernel
def _evaluate(banks: BoundBanks, terminals: np.ndarray, t: float, mode: int, derivatives: bool) -> bool:
    limited = False
    for number in range(len(banks.layout)):
        bank = banks.layout[number]
        count, inputs, outputs = bank['count'], bank['inputs'], bank['outputs']
        first, end = np.uint64(bank['first_input']), np.uint64(bank['first_input'] + count * inputs)
        v = carray(pointer_into(terminals, first), (count, inputs))
        safe = carray(pointer_into(banks.safe, first), (count, inputs))
        p = carray(pointer_into(banks.parameters, bank['first_parameter']), (count, bank['width']))
        if bank['waiting'] or (bank['may_wait'] and mode == START):
            bank['waiting'] = _count_down(p, banks.waits[bank['first_device'] :], mode)

        sticky = mode == STICKY and bank['discontinuous'] != 0
        target = _stuck_or_new(v, safe) if sticky else v
        if bank['limit'] != 0 and mode in (LIMITED, STICKY):
            call_address(bank['limit'], (target, safe, p))
        else:
            source = (
                pointer_into(banks.start, first) if bank['limit'] != 0 and mode == START else pointer_into(target, 0)
            )
            for i in range(first, end):
                banks.safe[i] = source[i - first]
        moved = _differ(safe, v)
        limited |= bank['waiting'] != 0 or (_differ(safe, target) if sticky else moved)

        f = carray(pointer_into(banks.f, bank['first_output']), (count, outputs))
        rows = count if derivatives or moved else 0
        jacobian = carray(pointer_into(banks.jacobian, bank['first_derivative']), (rows, outputs, inputs))
        shared = carray(pointer_into(banks.shared, bank['first_shared']), (bank['shared_size'],))
        call_address(bank['evaluate'], (safe, p, shared, t, f, jacobian))
        if moved:
            for d in range(count):
                for o in range(outputs):
                    for i in range(inputs):
                        f[d, o] += jacobian[d, o, i] * (v[d, i] - safe[d, i])
    return limited


@jitable
def _count_down(p: np.ndarray, waits: np.ndarray, mode: int) -> bool:
    """Keep the last column of `p`: the iterations that each device still waits. Return whether any does."""
    waiting = False
    for d in range(len(p)):
        if mode == START:
            p[d, -1] = waits[d]
        else:
            p[d, -1] = 0.0 if mode == EXACT else max(p[d, -1] - 1, 0.0)
        waiting |= p[d, -1] > 0
    return waiting


@jitable
def _stuck_or_new(v: np.ndarray, safe: np.ndarray) -> np.ndarray:
    """`v`, but `safe` for each device whose terminals are all next to it."""
    target = np.empty(v.shape)
    for d in range(len(v)):
        stuck = True
        for i in range(v.shape[1]):
            stuck &= abs(v[d, i] - safe[d, i]) <= _STICKING_DISTANCE * (1 + abs(v[d, i]))
        for i in range(v.shape[1]):
            target[d, i] = safe[d, i] if stuck else v[d, i]
    return target


@jitable
def _differ(a: np.ndarray, b: np.ndarray) -> bool:
    flat_a, flat_b = pointer_into(a, 0), pointer_into(b, 0)
    differ = False
    for i in range(a.size):
        differ |= flat_a[i] != flat_b[i]
    return differ


@kernel
def _extrapolate(layout: np.ndarray, f: np.ndarray, jacobian: np.ndarray, change: np.ndarray) -> np.ndarray:
    values = np.empty(len(f))
    output = entry = first = np.uint64(0)
    one = np.uint64(1)  # devices have few terminals, and a `for` loop over them would be vectorised at a loss
    for number in range(len(layout)):
        inputs = np.uint64(layout[number]['inputs'])
        for _ in range(layout[number]['count']):
            for _ in range(layout[number]['outputs']):
                total = f[output]
                terminal = first
                while terminal < first + inputs:
                    total += jacobian[entry] * change[terminal]
                    terminal += one
                    entry += one
                values[output] = total
                output += one
            first += inputs
    return values
