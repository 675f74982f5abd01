"""Checks of users' arguments, with messages that name the value."""

import importlib
import math
from collections.abc import Collection
from numbers import Integral, Real
from types import ModuleType
from typing import Any

from pymor_mess.core.errors import InputError, MissingExtraError


def check_positive(name: str, value: object) -> float:
    """Return `value` if it is a finite number above zero."""
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f'{name} must be a positive number, got {value!r}')
    return float(value)


def check_fraction(name: str, value: object) -> float:
    """Return `value` if it lies between 0 and 1, and is neither."""
    fraction = check_positive(name, value)
    if fraction >= 1:
        raise InputError(f'{name} must be below 1, got {value!r}')
    return fraction


def check_count(name: str, value: object, least: int = 1) -> int:
    """Return `value` if it is a whole number of at least `least`."""
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f'{name} must be a whole number of at least {least}, got {value!r}')
    return int(value)


def check_choice(name: str, value: object, choices: Collection[Any]) -> None:
    if value not in choices:
        raise InputError(f'{name} must be one of {", ".join(map(repr, choices))}, got {value!r}')


def chosen_name(what: str, known: Collection[str], name: str | None) -> str:
    """`name` in lower case, as one of those `known`. It may be left out if there is only one."""
    key = next(iter(known)) if name is None and len(known) == 1 else str(name).lower()
    if key not in known:
        raise InputError(f'name one of the {what} {abridged(known)}; got {name!r}')
    return key


def abridged(names: Collection[Any], most: int = 8) -> str:
    """List the first few names, for a message."""
    shown = ', '.join(str(name) for name, _ in zip(names, range(most), strict=False))
    return shown + (f' and {len(names) - most} more' if len(names) > most else '') or 'none'


def import_extra(module: str, package: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install `package`, which provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(f'{purpose} needs {package}; install it with: pip install {package}') from error
