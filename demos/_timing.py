"""Times for the demos' tables."""

import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar('Result')

# Loading compiled code takes a part of a second, once in a process. A longer call can bear that.
_SHORT_SECONDS = 2.0


def timed(function: Callable[..., Result], *arguments: object, **options: object) -> tuple[Result, float]:
    """The result of a call, and its time in seconds. A short call is repeated, and timed again."""
    for _ in range(2):
        start = time.perf_counter()
        result = function(*arguments, **options)
        seconds = time.perf_counter() - start
        if seconds > _SHORT_SECONDS:
            break
    return result, seconds
