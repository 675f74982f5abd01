"""Keeps Numba's cache true to the sources.

Numba watches only a function's own file, and would keep stale copies of what it calls in others. It names a cache
file after the function, so here the name includes a digest of all the sources that the function can reach.
"""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

#: The modules that define compiled code, a user's too.
COMPILED_MODULES: set[str] = set()

_PACKAGE = __name__.partition('.')[0]
_IMPORT = re.compile(rb'^from ([\w.]+) import ', re.MULTILINE)


def with_cache(decorator: Callable[[bool], Callable[..., Any]], function: Callable[..., Any]) -> Any:
    """Apply Numba's `decorator(cached)` to `function`, with caching if that is possible."""
    renamed = FunctionType(function.__code__, function.__globals__, None, function.__defaults__, function.__closure__)
    renamed.__qualname__ = f'{function.__qualname__}_{_digest(function.__module__)}'
    try:
        return decorator(True)(renamed)
    except RuntimeError:  # no writable cache folder, or no source file: compile in every process
        return decorator(False)(function)


@cache
def _digest(module: str) -> str:
    """Of the source of `module`, and of those that it imports from this package or from other compiled code."""
    source = _source(module)
    digest = hashlib.sha256(module.encode() + source)  # cached code imports its module by this name
    for name in map(bytes.decode, _IMPORT.findall(source)):
        if name.startswith(f'{_PACKAGE}.'):
            digest.update(_digest(name).encode())
        elif name in COMPILED_MODULES:  # these may import each other in a circle
            digest.update(_source(name))
    return digest.hexdigest()[:12]


def _source(module: str) -> bytes:
    path = Path(getattr(sys.modules.get(module), '__file__', None) or '')
    return path.read_bytes() if path.is_file() else b''
