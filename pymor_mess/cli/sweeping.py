"""The runs of a sweep, side by side. A run that fails is reported, and the others go on."""

import math
import re
import sys
import threading
import warnings
from collections import Counter
from collections.abc import Generator, Mapping
from contextlib import ExitStack, closing
from typing import Any, NamedTuple, cast

from pymor.core.exceptions import InversionError
from pymor.tools.progress import track

from pymor_mess.circuits.simulation import Result
from pymor_mess.cli.measure_table import report_measures
from pymor_mess.cli.runner import Runner, SimulationRequest
from pymor_mess.cli.sweep_plan import SweepPlan
from pymor_mess.core.errors import InputError
from pymor_mess.io.results import CSVWriter, ResultWriter, describe_values, result_writer
from pymor_mess.parallel.threads import map_on_threads

#: More curves than this only blacken a plot.
_MOST_PLOTTED_RUNS = 200
_MOST_FAILURES_LISTED = 20
_NUMBER = re.compile(r'(?<![\w.])[-+]?\d[\d.]*(?:e[-+]?\d+)?')


class _FinishedRun(NamedTuple):
    number: int
    swept: dict[str, float]
    result: Result | Exception
    warned: list[str]

    def __str__(self) -> str:
        return f'run {self.number} ({describe_values(self.swept)})'


def run_sweep(runner: Runner, plan: SweepPlan, fixed: Mapping[str, float], request: SimulationRequest) -> bool:
    """Write the results of the runs that succeed, and return whether all did. If none did, raise the first error."""
    log = _SweepLog(len(plan))
    measure_names = runner.measurements.names
    measures = []
    plotted = []
    stride = 1 if runner.analysis == 'op' else math.ceil(len(plan) / _MOST_PLOTTED_RUNS)
    with ExitStack() as stack:
        write = _writer(request, stack)
        outcomes = stack.enter_context(closing(_outcomes(runner, plan, fixed, request.workers)))
        for outcome in track(outcomes, label=f'{len(plan)} runs', total=len(plan)):
            log.add(outcome)
            found: Mapping[str, float] = {}
            if isinstance(outcome.result, Result):
                found = outcome.result.measures
                write(outcome.result, outcome.swept)
                if request.plot is not None and (log.successes - 1) % stride == 0:
                    plotted.append((outcome.swept, outcome.result))
            measures.append([*outcome.swept.values(), *(found.get(name, math.nan) for name in measure_names)])
        log.finish()
    if measure_names:
        report_measures([*plan.names, *measure_names], measures, request)
    if request.plot is not None:
        from pymor_mess.io.family_plot import plot_family

        plot_family(request.plot, plotted, log.successes)
    return log.successes == len(plan)


def _writer(request: SimulationRequest, stack: ExitStack) -> ResultWriter:
    if request.out is not None:
        return stack.enter_context(result_writer(request.out))
    return CSVWriter(sys.stdout) if request.measures is None else lambda result, swept: None


def _outcomes(
    runner: Runner, plan: SweepPlan, fixed: Mapping[str, float], workers: int | None
) -> Generator[_FinishedRun, None, None]:
    """Run the plan, and keep each warning with the run that gave it."""
    current = threading.local()

    def attempt(numbered: tuple[int, dict[str, float]]) -> _FinishedRun:
        number, swept = numbered
        warned: list[str] = []
        current.warned = warned
        try:
            return _FinishedRun(number, swept, runner.run({**fixed, **swept}), warned)
        except Exception as error:  # of whatever kind, it must not cost the other runs
            return _FinishedRun(number, swept, error.with_traceback(None) if _is_expected(error) else error, warned)

    def keep_warning(message: Warning | str, *details: Any, **keywords: Any) -> None:
        if hasattr(current, 'warned'):
            current.warned.append(str(message))
        else:
            show_warning(message, *details, **keywords)

    show_warning = warnings.showwarning
    with warnings.catch_warnings():
        warnings.showwarning = keep_warning
        yield from map_on_threads(attempt, enumerate(plan, 1), workers)


def _is_expected(error: Exception) -> bool:
    return isinstance(error, InputError | InversionError)


class _SweepLog:
    """Tells of failures and warnings. Warnings that differ only in their numbers are shown once, and counted."""

    def __init__(self, runs: int) -> None:
        self._runs = runs
        self.successes = 0
        self._failures: list[_FinishedRun] = []
        self._warning_counts: Counter[str] = Counter()
        self._first_warnings: dict[str, tuple[str, str]] = {}

    def add(self, outcome: _FinishedRun) -> None:
        for kind, message in {_NUMBER.sub('', message): message for message in reversed(outcome.warned)}.items():
            self._warning_counts[kind] += 1
            self._first_warnings.setdefault(kind, (message, str(outcome)))
        if isinstance(outcome.result, Result):
            self.successes += 1
        elif len(self._failures) < _MOST_FAILURES_LISTED:
            self._failures.append(outcome)

    def finish(self) -> None:
        for kind, (message, first_run) in self._first_warnings.items():
            count = self._warning_counts[kind]
            runs = first_run if count == 1 else f'{count} runs, first in {first_run}'
            print(f'warning: {message}; in {runs}', file=sys.stderr)
        if not self.successes:
            first = self._failures[0]
            print(f'every run failed; this is why {first} did', file=sys.stderr)
            raise cast(Exception, first.result)
        for outcome in self._failures:
            error = cast(Exception, outcome.result)
            print(f'error: {outcome} failed: {error if _is_expected(error) else repr(error)}', file=sys.stderr)
        if self._failures:
            failed = self._runs - self.successes
            print(f'{failed} of {self._runs} runs failed; the results of the others are written', file=sys.stderr)
