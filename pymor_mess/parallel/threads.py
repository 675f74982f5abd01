"""Many runs on threads. Compiled time loops release the interpreter's lock, so these use all cores."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

from threadpoolctl import threadpool_limits

from pymor_mess.core.checks import check_count

Item = TypeVar('Item')
Answer = TypeVar('Answer')

#: Enough that a slow run leaves no thread idle, and few enough that waiting results take little memory.
_ITEMS_AHEAD_PER_THREAD = 8
_CANCELLED: ContextVar[threading.Event | None] = ContextVar('cancelled', default=None)


def map_on_threads(
    function: Callable[[Item], Answer], items: Iterable[Item], workers: int | None = None
) -> Generator[Answer, None, None]:
    """Yield `function(item)` for each item, in order. The default is one thread for each core.

    Closing the generator drops the items that wait, and ends running ones at their next `stop_if_cancelled`.
    """
    count = _cores() if workers is None else check_count('workers', workers)
    cancelled = threading.Event()
    threads = ThreadPoolExecutor(count, initializer=_CANCELLED.set, initargs=(cancelled,))
    submitted: deque[Future[Answer]] = deque()
    with threadpool_limits(1):
        try:
            for item in items:
                submitted.append(threads.submit(function, item))
                if len(submitted) > _ITEMS_AHEAD_PER_THREAD * count:
                    yield submitted.popleft().result()
            while submitted:
                yield submitted.popleft().result()
        finally:
            cancelled.set()
            threads.shutdown(cancel_futures=True)


def stop_if_cancelled() -> None:
    """End a long run whose result nobody waits for any more. Ctrl-C itself reaches only the main thread."""
    cancelled = _CANCELLED.get()
    if cancelled is not None and cancelled.is_set():
        raise CancelledError


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, 'sched_getaffinity') else os.cpu_count() or 1
