"""Timing and reporting for the benchmarks. Import this first: it pins every library to one thread."""

import os
import resource
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from unittest import mock

for variable in ('OPENBLAS_NUM_THREADS', 'OMP_NUM_THREADS', 'MKL_NUM_THREADS'):
    os.environ[variable] = '1'

PUBLIC_DATA = Path(__file__).parents[2] / 'shared' / 'data'


def best_time(work: Callable[[], Any], repeats: int = 3, budget: float = 5.0) -> tuple[float, Any]:
    """The shortest of up to `repeats` runs, in seconds, and the last result. Repeats stop after `budget` seconds."""
    times: list[float] = []
    while not times or (len(times) < repeats and sum(times) < budget):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def best_in_turn(works: Sequence[Callable[[], Any]], rounds: int) -> list[float]:
    """The shortest time of each. They take turns, so that a slow spell of the machine meets them all."""
    return list(map(min, zip(*([best_time(work, 1)[0] for work in works] for _ in range(rounds)), strict=True)))


def with_solver_time(work: Callable[[], Any]) -> tuple[float, float, Any]:
    """The time of `work`, the part of it spent in sparse factorisations and solves, and its result."""
    from pymor_mess.solvers.sparse_lu import SparseLU  # after the threads are pinned

    spent = []

    def timed(method: Any) -> Any:
        def wrapper(*arguments: Any, **keywords: Any) -> Any:
            start = time.perf_counter()
            try:
                return method(*arguments, **keywords)
            finally:
                spent.append(time.perf_counter() - start)

        return wrapper

    methods = {name: timed(getattr(SparseLU, name)) for name in ('__init__', 'factor', 'solve')}
    with mock.patch.multiple(SparseLU, **methods):
        seconds, result = best_time(work, repeats=1)
    return seconds, sum(spent), result


def peak_gigabytes() -> float:
    """Of this process so far."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == 'darwin' else 1e6)


def compare(work: str, ours: float, peer: str, theirs: float, accuracy: str = '') -> None:
    """Print one row of a Markdown table: our time, the peer's, and how many times faster we are."""
    print(f'| {work} | {ours:.3g} s | {peer} | {theirs:.3g} s | {theirs / ours:.3g}x | {accuracy} |', flush=True)


def note(text: str) -> None:
    print(f'  {text}', flush=True)
