"""What goes to standard error: warnings, the notice of compiling, and progress bars on a terminal."""

from __future__ import annotations

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from numba.core import event
from pymor.core.logger import log_levels
from pymor.tools import progress

from pymor_mess.core.errors import PymorMessWarning
from pymor_mess.core.interrupts import interruptible

if TYPE_CHECKING:
    from rich.progress import TaskID


@contextmanager
def reporting() -> Iterator[None]:
    with ExitStack() as stack:
        stack.enter_context(interruptible())
        stack.enter_context(log_levels({'pymor': 'WARNING'}))
        stack.enter_context(warnings.catch_warnings(action='always', category=PymorMessWarning))
        warnings.showwarning = _WarningPrinter()
        stack.enter_context(event.install_listener('numba:run_pass', _CompileNotice()))
        if sys.stderr.isatty():
            stack.callback(setattr, progress, 'progress_display', progress.progress_display)
            progress.progress_display = bars = _Bars()
            stack.callback(bars.rich.stop)
        yield


class _WarningPrinter:
    def __init__(self) -> None:
        self._shown: set[str] = set()

    def __call__(self, message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in self._shown:
            self._shown.add(str(message))
            print(f'warning: {message}', file=sys.stderr)


class _CompileNotice(event.Listener):
    _shown = False

    def on_start(self, _: event.Event) -> None:
        if not self._shown:
            self._shown = True
            print('compiling; this takes about a minute, and is cached for later runs', file=sys.stderr)

    def on_end(self, _: event.Event) -> None:
        pass


class _Bars(progress.ProgressDisplay):
    """pyMOR's own display draws on standard output, where the results go."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

        columns = TextColumn('{task.description}', markup=False), BarColumn(), TaskProgressColumn()
        self.rich = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)

    def add_task(self, label: str | None = None, total: float | None = None) -> Any:
        # Short runs within a loop that has a bar of its own would only flicker.
        if self.rich.tasks or threading.current_thread() is not threading.main_thread():
            return progress.DummyProgressDisplay().add_task()
        task = self.rich.add_task((label or '')[:50], total=total)
        self.rich.start()
        return progress.Task(self, task)

    def _update_task(self, task_id: TaskID, value: float, total: float | None = None) -> None:
        self.rich.update(task_id, completed=value, total=total)

    def _task_finished(self, task_id: TaskID) -> None:
        self.rich.remove_task(task_id)
        self.rich.stop()
