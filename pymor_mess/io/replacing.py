"""Writing files so that nothing is lost: neither to a failure or an interrupt, nor to a mistaken name."""

import itertools
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from pymor_mess.core.errors import InputError

_OUTPUTS: ContextVar[tuple[Path, ...]] = ContextVar('outputs', default=())


@contextmanager
def planned_outputs(*paths: Path | None) -> Iterator[None]:
    """Declare the files that a command will write. They must differ, and inside the block no reader opens one."""
    outputs = tuple(path for path in paths if path is not None)
    for first, second in itertools.combinations(outputs, 2):
        if _same_file(first, second):
            raise InputError(f'{second} is named twice: writing it would destroy another result of this command')
    token = _OUTPUTS.set(_OUTPUTS.get() + outputs)
    try:
        yield
    finally:
        _OUTPUTS.reset(token)


def check_not_an_output(path: str | Path) -> None:
    """Refuse to read one of the `planned_outputs`. Every reader calls this, since only it knows what an input names."""
    for output in _OUTPUTS.get():
        if output.is_file() and _same_file(output, Path(path)):
            raise InputError(f'writing {output} would destroy {path}, which this command reads: choose another name')


def _same_file(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return os.path.normcase(os.path.realpath(first)) == os.path.normcase(os.path.realpath(second))


def check_writable(path: str | Path) -> None:
    """Refuse a path that cannot be written, before any work is spent on its content."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f'cannot write {path}: it is a folder')
    if not path.parent.is_dir():
        raise InputError(f'cannot write {path}: there is no folder {path.parent}')
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f'cannot write {path}: permission denied')


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix. It takes the place of `path` if the block succeeds."""
    check_writable(path)
    if Path(path).exists() and not Path(path).is_file():  # a pipe or a device cannot be replaced
        yield Path(path)
        return
    target = Path(path).resolve()
    temporary = target.with_name(f'.{secrets.token_hex(8)}{Path(path).suffix}')
    try:
        yield temporary
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
