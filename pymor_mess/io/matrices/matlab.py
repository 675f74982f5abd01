"""The variables of MATLAB files up to version 7."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.io as spio

from pymor_mess.io.matrices.containers import Variable, flattened

_HEADER_BYTES = 128
# Types of data elements and classes of arrays, by their numbers in MathWorks' "MAT-File Format".
_ARRAY, _COMPRESSED = 14, 15
_DATA_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})
_CELL = 1
_STRUCT = 2
_OBJECT = 3
_CHARACTERS = 4
_SPARSE = 5
_FUNCTION = 16
_OPAQUE = 17
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX_FLAG = 0x800
#: For the classes that hold further arrays, the data elements before those.
_LEADING_ELEMENTS = {_CELL: 3, _STRUCT: 5, _OBJECT: 6, _FUNCTION: 3, _OPAQUE: 4}
_MOST_LEVELS = 100
_MOST_EMPTY_ENTRIES = 2**20


def read_mat(path: Path) -> Iterator[tuple[str, Variable]]:
    data = path.read_bytes()
    if spio.matlab.matfile_version(io.BytesIO(data))[0] == 1:
        _check_version_5(memoryview(data))
    with warnings.catch_warnings():
        # SciPy would pass over a variable, or go on with numbers in a format that it does not know.
        warnings.simplefilter('error', UserWarning)
        try:
            content = spio.loadmat(io.BytesIO(data), spmatrix=False)
        except UserWarning as warning:
            raise ValueError(warning) from None
    for name, value in content.items():
        if not name.startswith('__'):
            yield from flattened(name, value)


def _check_version_5(data: memoryview) -> None:
    """SciPy's compiled reader trusts the type and the place of each element, and crashes where they are wrong."""
    byte_order = '<' if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b'IM' else '>'
    for kind, content in _elements(data[_HEADER_BYTES:], byte_order, padded=False):
        if kind == _COMPRESSED:
            unpacked = memoryview(zlib.decompressobj().decompress(content))
            kind, content = next(_elements(unpacked, byte_order, padded=False), (0, content))
        if kind != _ARRAY:
            raise ValueError(f'a variable has the unknown type {kind}')
        _check_array(content, byte_order, level=1)


def _elements(data: memoryview, byte_order: str, padded: bool = True) -> Iterator[tuple[int, memoryview]]:
    """The type and the content of each of the data elements that fill `data`."""
    position = 0
    while position < len(data):
        kind, size = struct.unpack_from(f'{byte_order}II', data, position)
        if kind >> 16:  # up to four bytes share one word of eight with their size and type
            size, kind = divmod(kind, 2**16)
            start = position + 4
            room = 4 if kind in _DATA_TYPES else -1
            position += 8
        else:
            start = position + 8
            room = len(data) - position - 8
            position = start + size + (-size % 8 if padded else 0)
        if size > room:
            raise ValueError('an element is longer than what holds it, as in a file that is cut off')
        yield kind, data[start : start + size]


def _check_array(content: memoryview, byte_order: str, level: int) -> None:
    if not content:
        return
    if level > _MOST_LEVELS:
        raise ValueError(f'its structs or cells are nested more than {_MOST_LEVELS} deep')
    elements = list(_elements(content, byte_order))
    flags, _ = struct.unpack(f'{byte_order}II', elements[0][1])
    array_class = flags & 0xFF
    value_parts = 2 if flags & _COMPLEX_FLAG else 1
    data_counts = {_CHARACTERS: 4, _SPARSE: 5 + value_parts} | dict.fromkeys(_NUMERIC_CLASSES, 3 + value_parts)
    data_count = (data_counts | _LEADING_ELEMENTS).get(array_class)
    if data_count is None:
        raise ValueError(f'an array has the unknown class {array_class}')
    data = elements[:data_count]
    arrays = elements[data_count:]
    data_fits = len(data) == data_count and all(kind in _DATA_TYPES for kind, _ in data)
    arrays_fit = all(kind == _ARRAY and array_class in _LEADING_ELEMENTS for kind, _ in arrays)
    if not data_fits or not arrays_fit:
        raise ValueError('the parts of an array do not fit its class')
    if array_class != _OPAQUE:
        dimensions = np.frombuffer(data[1][1], f'{byte_order}i4').tolist()
        entries = 0 if array_class == _SPARSE else math.prod(dimensions)
        if min(dimensions, default=-1) < 0 or entries > max(len(content), _MOST_EMPTY_ENTRIES):
            raise ValueError(f'an array of {len(content)} bytes cannot have the dimensions {dimensions}')
    for _, array in arrays:
        _check_array(array, byte_order, level + 1)
