"""The values of options: numbers with SPICE suffixes, assignments and ranges."""

from collections.abc import Iterable

import numpy as np

from pymor_mess.core import limits
from pymor_mess.core.errors import InputError
from pymor_mess.io.spice.numbers import parse_number


def number(option: str, text: str) -> float:
    try:
        return parse_number(text.strip())
    except InputError as error:
        raise InputError(f'{option}: {error}') from None


def interval(option: str, text: str) -> tuple[float, float]:
    parts = text.split(':')
    if len(parts) != 2:
        raise InputError(f'{option} needs LO:HI, got {text!r}')
    low, high = (number(option, part) for part in parts)
    if low > high:
        raise InputError(f'{option} needs LO <= HI, got {text!r}')
    return low, high


def band(text: str | None) -> tuple[float, float] | None:
    return None if text is None else interval('--band', text)


def assignments(option: str, texts: Iterable[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition('='))
        if not name or not value:
            raise InputError(f'{option} needs NAME=VALUE, got {text!r}')
        if name.lower() in map(str.lower, found):
            raise InputError(f'{option} gives {name} twice')
        found[name] = value
    return found


def settings(texts: Iterable[str] | None) -> dict[str, float]:
    return {name.lower(): number(f'--set {name}', text) for name, text in assignments('--set', texts).items()}


def ranges(texts: Iterable[str] | None) -> dict[str, tuple[float, float]]:
    return {name.lower(): interval(f'--vary {name}', text) for name, text in assignments('--vary', texts).items()}


def sweeps(texts: Iterable[str] | None) -> dict[str, list[float]]:
    """The equally spaced values of each NAME=LO:HI:N."""
    found = {}
    for name, text in assignments('--sweep', texts).items():
        option = f'--sweep {name}'
        *ends, count_text = text.split(':')
        if len(ends) != 2:
            raise InputError(f'{option} needs LO:HI:N, got {text!r}')
        low, high, count = (number(option, part) for part in (*ends, count_text))
        least = 1 if low == high else 2
        if count < least or not count.is_integer():
            raise InputError(f'{option} needs a whole number N of at least {least} values, got {count_text!r}')
        limits.check_limit('runs', count, limits.MAX_RUNS)
        found[name.lower()] = np.linspace(low, high, int(count)).tolist()
    return found


def refuse(reason: str, **options: object) -> None:
    """Refuse the options that were given, rather than ignore them."""
    given = [f'--{name.replace("_", "-")}' for name, value in options.items() if value]
    if given:
        raise InputError(f'{" and ".join(given)} cannot be used {reason}')
