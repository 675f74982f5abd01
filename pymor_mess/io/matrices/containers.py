"""What the formats share: nested containers as named variables, and the signs of a damaged file."""

import struct
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io as spio
import scipy.sparse as sps

DAMAGE = (
    *(ValueError, TypeError, LookupError, OSError, EOFError, RuntimeError, ArithmeticError, MemoryError),
    *(zlib.error, zipfile.BadZipFile, struct.error, spio.matlab.MatReadError),
)


class Text(str):
    """A text that a file holds, as opposed to our description of something else."""


def first_bytes(path: Path) -> bytes:
    with path.open('rb') as file:
        return file.read(520)


def flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if sps.issparse(value):
        yield name, checked_sparse(value)
    elif isinstance(value, spio.matlab.MatlabFunction):
        try:
            yield name, str(value['function_handle'].item()['function'].item().item()).removeprefix('sf%0')
        except DAMAGE:
            yield name, 'function'
    elif isinstance(value, spio.matlab.MatlabOpaque) or not isinstance(value, np.ndarray):
        yield name, 'MATLAB object; save its matrices instead'
    elif value.dtype.names:
        for i, entry in enumerate(value.ravel('F')):
            for field in value.dtype.names:
                yield from flattened(f'{name}{i + 1 if value.size > 1 else ""}.{field}', entry[field])
    elif value.dtype == object:
        for i, entry in enumerate(value.ravel('F')):
            yield from flattened(f'{name}{i + 1 if value.size > 1 else ""}', entry)
    elif value.dtype.kind in 'biufc':
        yield name, value
    else:
        yield name, Text(value.item()) if value.dtype.kind == 'U' and value.size == 1 else 'text'


def checked_sparse(matrix: Any) -> Any:
    """SciPy's compiled routines trust the indices, and a file may be damaged."""
    if matrix.format in ('csc', 'csr'):
        matrix.check_format(full_check=True)
    return sps.csc_array(matrix)
