"""Lets a law hold a terminal at zero during the first iterations of the search for an operating point.

A law keeps no state but its last terminal values. So its `start` returns a marker that is zero for all purposes, and
its `limit` doubles the marker in each iteration, until it leaves the markers' range.
"""

from pymor_mess.core.jit import jitable

FIRST_MARKER = 2.0**-1000
LAST_MARKER = 2.0**12 * FIRST_MARKER


@jitable
def is_marker(value: float) -> bool:
    return FIRST_MARKER <= value <= LAST_MARKER


@jitable
def may_wait(last_value: float) -> bool:
    return is_marker(2 * last_value) and is_marker(last_value)
