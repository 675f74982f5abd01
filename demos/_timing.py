"""Times for the demos' tables."""

import time
from collections.abc import Callable
from typing import TypeVar

from numba.core import event

Result = TypeVar('Result')


def timed(function: Callable[..., Result], *arguments: object, **options: object) -> tuple[Result, float]:
    """The result of a call, and its time in seconds less that of compiling and of loading compiled code."""
    compiling: list[float] = []
    start = time.perf_counter()
    with event.install_timer('numba:compiler_lock', compiling.append):
        result = function(*arguments, **options)
    return result, time.perf_counter() - start - sum(compiling)
