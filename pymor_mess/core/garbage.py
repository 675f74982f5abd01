"""Pausing the garbage collector."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """The collector would walk millions of new objects again and again, and find nothing."""
    enabled = gc.isenabled()
    if enabled:  # else another thread may have ended its pause by now, and nobody would end this one
        gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
