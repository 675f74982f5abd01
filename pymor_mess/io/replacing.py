"""Writing files so that a failure or an interrupt leaves an existing file as it was."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pymor_mess.core.errors import InputError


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
