"""What the formats share: nested containers as named variables, and the signs of a damaged file."""

from __future__ import annotations

import lzma
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import scipy.io as spio
import scipy.sparse as sps

from pymor_mess.io.sparse_indices import check_compressed, check_sparse_shape

if TYPE_CHECKING:  # the process that reads HDF5 starts faster without pyMOR
    from pymor_mess.core.arrays import Matrix

#: What NumPy's and SciPy's readers raise for a damaged file.
DAMAGE = (
    *(ValueError, TypeError, LookupError, OSError, EOFError, RuntimeError, ArithmeticError, MemoryError, SyntaxError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, struct.error, tokenize.TokenError, spio.matlab.MatReadError),
)
OBJECT = 'MATLAB object; save its matrices instead'

#: The content of a variable: numbers, or else a description.
Variable: TypeAlias = 'Matrix | str'


class Text(str):
    """A text that a file holds, as opposed to our description of something else."""


class Unreadable(str):
    """Why a file that belongs to a set could not be read. It is an error unless the caller leaves that matrix out."""


def first_bytes(path: Path) -> bytes:
    with path.open('rb') as file:
        return file.read(520)


def entry_name(name: str, index: int, count: int) -> str:
    """The name of an entry in a cell or struct array of `count`, as MATLAB counts."""
    return f'{name}{index + 1}' if count > 1 else name


def flattened(name: str, value: object) -> Iterator[tuple[str, Variable]]:
    """The variables in a value that SciPy or NumPy has read."""
    if sps.issparse(value):
        yield name, checked_sparse(value)
    elif isinstance(value, spio.matlab.MatlabFunction):
        try:
            yield name, str(value['function_handle'].item()['function'].item().item()).removeprefix('sf%0')
        except DAMAGE:
            yield name, 'function'
    elif isinstance(value, spio.matlab.MatlabOpaque) or not isinstance(value, np.ndarray):
        yield name, OBJECT
    elif value.dtype.names:
        for i, entry in enumerate(value.ravel('F')):
            for field in value.dtype.names:
                yield from flattened(f'{entry_name(name, i, value.size)}.{field}', entry[field])
    elif value.dtype == object:
        for i, entry in enumerate(value.ravel('F')):
            yield from flattened(entry_name(name, i, value.size), entry)
    elif value.dtype.kind in 'biufc':
        yield name, value
    else:
        yield name, Text(value.item()) if value.dtype.kind == 'U' and value.size == 1 else 'text'


def checked_sparse(matrix: sps.sparray) -> sps.csc_array:
    """SciPy's compiled routines trust the indices, and a file may be damaged."""
    check_sparse_shape(matrix.shape)
    if matrix.dtype.kind not in 'biufc':
        raise ValueError('a sparse matrix holds something other than numbers')
    if matrix.format in ('csc', 'csr', 'bsr'):
        check_compressed(matrix)
    return sps.csc_array(matrix)
